"""From bytes to rows of text, for each way of saving a table."""
