"""What the named numerical methods share. Each prices one option at a time, exactly as asked."""
