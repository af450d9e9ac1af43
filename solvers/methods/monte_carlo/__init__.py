"""Exact simulation of the CEV process, and pricing by it."""
