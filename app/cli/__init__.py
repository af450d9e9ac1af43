"""The `cev-pricer` command.

A command declares its flags, and imports its work from `app.cli.local` only when it runs, so that
`--help` does not wait for Numba.
"""
