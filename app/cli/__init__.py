"""The `cev-pricer` command."""
