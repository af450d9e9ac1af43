"""What the headings of a table mean, by their names or by the caller's word."""
