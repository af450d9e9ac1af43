"""The experiments of the five papers, rerun against the service: `python -m examples.papers`."""
