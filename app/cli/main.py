"""The commands of `cev-pricer`."""

import typer

from app.cli.calibrate import calibrate
from app.cli.estimate import estimate
from app.cli.price import implied_vol, price
from app.cli.serve import serve
from app.cli.worker import worker

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.command()(price)
cli.command()(implied_vol)
cli.command()(calibrate)
cli.command()(estimate)
cli.command()(serve)
cli.command()(worker)


@cli.callback()
def _describe() -> None:
    """Price and calibrate options under the constant elasticity of variance model."""
