"""The steps from the tables of a chain to its quotes. `readers/chain.py` takes them in turn."""
