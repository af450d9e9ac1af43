"""`cev-pricer chain` and `cev-pricer portfolio`."""

from typing import Annotated

import typer

from app.cli import flag_groups
from app.cli.fields import Fields
from app.cli.flags import Text, flag, numbers, switch
from app.cli.output import Format

_CHAIN = "A saved option chain (CSV, JSON, Excel) or a JSON request; - reads standard input."
_Units = Annotated[Text, flag("trader: theta a day, vega a point.", "plain|trader", "Output")]
_Live = Annotated[
    bool,
    switch("--live", "Read a spot from each line of standard input, and answer in JSON.", "Output"),
]


def chain(
    *,
    file: Annotated[str, typer.Argument(metavar="FILE", help=_CHAIN)],
    market: flag_groups.Market,
    model: flag_groups.Model,
    contracts: flag_groups.Contracts,
    reading: flag_groups.Reading,
    units: _Units = None,
    live: _Live = False,
    output: flag_groups.Output,
) -> None:
    """List each quote's implied volatilities and Greeks, and a model's price and edge."""
    fields = {**market, **model, "units": units}
    reading = contracts | reading
    printed = _output(file, live, output)
    from app.cli.local import risk  # noqa: PLC0415

    risk.chain(file, Fields(fields), Fields(reading), printed)


def portfolio(
    *,
    file: Annotated[
        str,
        typer.Argument(
            metavar="REQUEST.json",
            help="A JSON request; - reads standard input. Flags replace its fields.",
        ),
    ],
    market: flag_groups.Market,
    model: flag_groups.Model,
    spots: Annotated[Text, flag("With commas between.", "NUMBERS", "Scenarios")] = None,
    volatility_shifts: Annotated[Text, flag("0.05 is five points.", "NUMBERS", "Scenarios")] = None,
    times: Annotated[Text, flag("Years from today, or dates.", "TIMES", "Scenarios")] = None,
    cells: Annotated[
        bool, switch("--cells", "List the scenarios in place of the positions.", "Output")
    ] = False,
    units: _Units = None,
    live: _Live = False,
    output: flag_groups.Output,
) -> None:
    """Value positions, with their Greeks, breakevens and scenarios."""
    fields = {
        **market,
        **model,
        "scenarios.spots": numbers(spots),
        "scenarios.volatility_shifts": numbers(volatility_shifts),
        "scenarios.times": numbers(times),
        "units": units,
    }
    printed = _output(file, live, output)
    from app.cli.local import risk  # noqa: PLC0415

    risk.portfolio(file, Fields(fields), printed, cells=cells)


def _output(file: str, live: bool, output: Format) -> Format | None:
    """None for a stream."""
    if live and file == "-":
        raise typer.BadParameter("The spots take standard input. Name a file.", param_hint="--live")
    if live and output is Format.CSV:
        raise typer.BadParameter(
            "It answers in lines of JSON. Leave out --csv.", param_hint="--live"
        )
    return None if live else output
