"""What one cell can hold: a number, a date, a ticker or an option's symbol."""
