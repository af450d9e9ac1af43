"""The HTTP service and the command line, built on `solvers`."""

__version__ = "0.1.0"
