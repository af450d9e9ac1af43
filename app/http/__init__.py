"""What all routes share: reading bodies, writing replies and reporting problems."""
