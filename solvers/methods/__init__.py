"""The ways to price a book. `method.py` says what they have in common."""
