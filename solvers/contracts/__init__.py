"""What is priced. A contract is one option with its market and model, and a book is many.

Here are the inputs, their checks, and the tables that kernels read and fill in.
"""
