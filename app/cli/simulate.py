"""`cev-pricer simulate`."""

from typing import Annotated

import typer

from app.cli import flag_groups, flags
from app.cli.fields import Fields
from app.cli.flags import Text, flag, number

_FILE = (
    "A JSON request, as for a local volatility; - reads standard input. Flags replace its fields."
)


def simulate(
    *,
    request: Annotated[Text, typer.Argument(metavar="REQUEST.json", help=_FILE)] = None,
    spot: flags.Spot = None,
    drift: Annotated[Text, flag("Annual: 0.05 means 5%.", "NUMBER", "Market")] = None,
    model: flag_groups.Model,
    horizon: Annotated[Text, flag("In years; 1 by default.", "NUMBER", "Paths")] = None,
    steps: Annotated[Text, flag("252 by default.", "COUNT", "Paths")] = None,
    paths: Annotated[Text, flag("10000 by default.", "COUNT", "Paths")] = None,
    seed: Annotated[Text, flag("The same seed gives the same paths.", "COUNT", "Paths")] = None,
    output: flag_groups.Output,
) -> None:
    """Simulate paths of the spot, and describe them."""
    fields = {
        "spot": number(spot),
        "drift": number(drift),
        **model,
        "horizon": number(horizon),
        "steps": _count(steps),
        "paths": _count(paths),
        "seed": _count(seed),
    }
    from app.cli.local import simulation  # noqa: PLC0415

    simulation.simulate(request, Fields(fields), output)


def _count(text: Text) -> float | str | None:
    """A long seed would lose digits as a float."""
    return int(text) if text and text.isdecimal() and len(text) < 100 else number(text)
