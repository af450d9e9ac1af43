"""`cev-pricer estimate`."""

from typing import Annotated

import typer

from app.cli import flag_groups
from app.cli.fields import Fields
from app.cli.flags import Text, flag, number, switch

_FILE = "A saved price history (CSV, JSON, Excel) or a JSON request; - reads standard input."


def estimate(
    *,
    file: Annotated[str, typer.Argument(metavar="FILE", help=_FILE)],
    periods_per_year: Annotated[
        Text, flag("252 by default; 52 for weekly closes.", "NUMBER", "Closes")
    ] = None,
    start: Annotated[Text, flag("The first day to use.", "DATE", "Closes")] = None,
    end: Annotated[Text, flag("The last day to use.", "DATE", "Closes")] = None,
    adjusted: Annotated[bool, switch("--adjusted", "Use adjusted closes.", "Closes")] = False,
    column: Annotated[Text, flag("Use the column with this heading.", "NAME", "Closes")] = None,
    reading: flag_groups.Reading,
    output: flag_groups.Output,
) -> None:
    """Estimate drift, volatility and beta from a price history."""
    fields = {"periods_per_year": number(periods_per_year)}
    reading = {
        "start": start,
        "end": end,
        "adjusted": adjusted,
        "column": column,
        **reading,
    }
    from app.cli.local import history  # noqa: PLC0415

    history.estimate(file, Fields(fields), Fields(reading), output)
