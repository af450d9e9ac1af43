"""The HTTP service and the command line, built on `cev_pricer` and `solvers`."""
