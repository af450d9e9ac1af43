"""`cev-pricer chain` and `cev-pricer portfolio`."""

from typing import Annotated, Any

import typer

from app.cli import flags
from app.cli.fields import Fields
from app.cli.flags import Text, flag, number, switch
from app.cli.output import Format

_CHAIN = "A saved option chain (CSV, JSON, Excel) or a JSON request; - reads standard input."
_Units = Annotated[Text, flag("trader: theta a day, vega a point.", "plain|trader", "Output")]
_Live = Annotated[
    bool,
    switch("--live", "Read a spot from each line of standard input, and answer in JSON.", "Output"),
]


def chain(
    file: Annotated[str, typer.Argument(metavar="FILE", help=_CHAIN)],
    rate: flags.Rate = None,
    spot: flags.Spot = None,
    dividend_yield: flags.DividendYield = None,
    dividends: flags.Dividends = None,
    valuation_date: flags.ValuationDate = None,
    day_count: flags.DayCount = None,
    holidays: flags.Holidays = None,
    expiry_time: flags.ExpiryTime = None,
    underlying: flags.Underlying = None,
    volatility: flags.Volatility = None,
    sigma: flags.Sigma = None,
    beta: flags.Beta = None,
    calibration_id: flags.CalibrationId = None,
    expiry: flags.FileExpiry = None,
    kind: flags.FileKind = None,
    exercise: flags.FileExercise = None,
    strike_divisor: flags.StrikeDivisor = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    symbol: flags.Symbol = None,
    columns: flags.Columns = None,
    units: _Units = None,
    live: _Live = False,
    as_json: flags.AsJson = False,
    as_csv: flags.AsCsv = False,
) -> None:
    """List each quote's implied volatilities and Greeks, and a model's price and edge."""
    calendar = valuation_date, day_count, holidays, expiry_time
    fields = {
        **flags.market_fields(spot, rate, dividend_yield, dividends, *calendar, underlying),
        **flags.model_fields(volatility, sigma, beta, calibration_id),
        "units": units,
    }
    reading = {
        **flags.chain_fields(expiry, kind, exercise, strike_divisor),
        **flags.reading_fields(date_order, decimal, encoding, sheet, symbol, columns),
    }
    output = _output(file, live, as_json, as_csv)
    from app.cli.local import risk  # noqa: PLC0415

    risk.chain(file, Fields(fields), Fields(reading), output)


def portfolio(
    file: Annotated[
        str,
        typer.Argument(
            metavar="REQUEST.json",
            help="A JSON request; - reads standard input. Flags replace its fields.",
        ),
    ],
    spot: flags.Spot = None,
    rate: flags.Rate = None,
    dividend_yield: flags.DividendYield = None,
    dividends: flags.Dividends = None,
    valuation_date: flags.ValuationDate = None,
    day_count: flags.DayCount = None,
    holidays: flags.Holidays = None,
    expiry_time: flags.ExpiryTime = None,
    underlying: flags.Underlying = None,
    volatility: flags.Volatility = None,
    sigma: flags.Sigma = None,
    beta: flags.Beta = None,
    calibration_id: flags.CalibrationId = None,
    spots: Annotated[Text, flag("With commas between.", "NUMBERS", "Scenarios")] = None,
    volatility_shifts: Annotated[Text, flag("0.05 is five points.", "NUMBERS", "Scenarios")] = None,
    times: Annotated[Text, flag("Years from today, or dates.", "TIMES", "Scenarios")] = None,
    cells: Annotated[
        bool, switch("--cells", "List the scenarios in place of the positions.", "Output")
    ] = False,
    units: _Units = None,
    live: _Live = False,
    as_json: flags.AsJson = False,
    as_csv: flags.AsCsv = False,
) -> None:
    """Value positions, with their Greeks, breakevens and scenarios."""
    calendar = valuation_date, day_count, holidays, expiry_time
    fields = {
        **flags.market_fields(spot, rate, dividend_yield, dividends, *calendar, underlying),
        **flags.model_fields(volatility, sigma, beta, calibration_id),
        "scenarios.spots": _numbers(spots),
        "scenarios.volatility_shifts": _numbers(volatility_shifts),
        "scenarios.times": _numbers(times),
        "units": units,
    }
    output = _output(file, live, as_json, as_csv)
    from app.cli.local import risk  # noqa: PLC0415

    risk.portfolio(file, Fields(fields), output, cells=cells)


def _numbers(text: Text) -> list[Any] | None:
    return None if text is None else [number(part.strip()) for part in text.split(",")]


def _output(file: str, live: bool, as_json: bool, as_csv: bool) -> Format | None:
    """None for a stream."""
    if live and file == "-":
        raise typer.BadParameter("The spots take standard input. Name a file.", param_hint="--live")
    if live and as_csv:
        raise typer.BadParameter(
            "It answers in lines of JSON. Leave out --csv.", param_hint="--live"
        )
    return None if live else Format.of(as_json, as_csv)
