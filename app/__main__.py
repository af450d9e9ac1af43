"""`python -m app` is the same as `cev-pricer`."""

from app.cli.main import cli

if __name__ == "__main__":
    cli(prog_name="cev-pricer")
