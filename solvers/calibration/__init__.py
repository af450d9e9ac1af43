"""Fit the model to option quotes."""
