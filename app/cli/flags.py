"""Flags that several commands share.

Numbers arrive as text, so that the request schemas judge them and word the complaint.
"""

from typing import Annotated, Any

import typer


def flag(description: str, metavar: str, panel: str, *names: str) -> Any:
    """A flag with a value, shown under the heading `panel`."""
    return typer.Option(*names, help=description, metavar=metavar, rich_help_panel=panel)


def switch(name: str, description: str, panel: str) -> Any:
    """A flag with no value."""
    return typer.Option(name, help=description, rich_help_panel=panel)


Text = str | None

RequestFile = Annotated[
    Text,
    typer.Argument(
        metavar="REQUEST.json",
        help="A JSON request or batch; - reads standard input. Flags replace its fields.",
    ),
]

Kind = Annotated[Text, flag("C and P also serve.", "call|put", "Option", "--type")]
Exercise = Annotated[Text, flag("american or european.", "STYLE", "Option")]
Strike = Annotated[Text, flag("In the spot's units.", "NUMBER", "Option")]
Expiry = Annotated[Text, flag("Years, or an ISO date with --valuation-date.", "TIME", "Option")]

_EXOTIC = "Barriers and digitals"
Payoff = Annotated[Text, flag("vanilla, cash_or_nothing or asset_or_nothing.", "NAME", _EXOTIC)]
Cash = Annotated[Text, flag("What cash_or_nothing pays; 1 by default.", "NUMBER", _EXOTIC)]
Knock = Annotated[Text, flag("What a hit does to the option.", "out|in", _EXOTIC)]
Lower = Annotated[Text, flag("A barrier below.", "NUMBER", _EXOTIC)]
Upper = Annotated[Text, flag("A barrier above.", "NUMBER", _EXOTIC)]
Rebate = Annotated[Text, flag("Paid if it is knocked out, or never in.", "NUMBER", _EXOTIC)]
MonitoringTimes = Annotated[
    Text, flag("With commas between; continuous by default.", "TIMES", _EXOTIC)
]

Spot = Annotated[Text, flag("The price of the underlying.", "NUMBER", "Market")]
Rate = Annotated[Text, flag("Continuously compounded: 0.05 means 5%.", "NUMBER", "Market")]
DividendYield = Annotated[Text, flag("Continuous; 0 by default.", "NUMBER", "Market")]
Dividends = Annotated[
    list[str] | None,
    flag("A cash dividend; repeat for each.", "TIME=AMOUNT", "Market", "--dividend"),
]
ValuationDate = Annotated[Text, flag("Today, as an ISO date or date-time.", "DATE", "Market")]
DayCount = Annotated[
    Text,
    flag("act/365f (the default), act/360, act/act, 30/360, 30e/360 or bus/252.", "NAME", "Market"),
]
Holidays = Annotated[Text, flag("Those of bus/252, with commas between.", "DATES", "Market")]
ExpiryTime = Annotated[Text, flag("Such as 16:00, for expiries that are dates.", "TIME", "Market")]
Underlying = Annotated[Text, flag("stock by default.", "stock|future", "Market")]

Volatility = Annotated[Text, flag("At the spot: 0.25 means 25%.", "NUMBER", "Model")]
Sigma = Annotated[Text, flag("The raw coefficient, instead.", "NUMBER", "Model")]
Beta = Annotated[Text, flag("The exponent; 1, the default, is Black-Scholes.", "NUMBER", "Model")]
CalibrationId = Annotated[Text, flag("A stored fit, instead.", "ID", "Model")]

FileExpiry = Annotated[Text, flag("The expiry to keep, or to assume.", "DATE", "File")]
FileKind = Annotated[Text, flag("The type to keep, or to assume.", "call|put", "File", "--type")]
FileExercise = Annotated[Text, flag("american (the default) or european.", "STYLE", "File")]
StrikeDivisor = Annotated[Text, flag("1000 for thousandths.", "NUMBER", "File")]
DateOrder = Annotated[Text, flag("How to read 01/02/2024.", "dmy|mdy|ymd", "File")]
Decimal = Annotated[Text, flag("The decimal mark.", "point|comma", "File")]
Encoding = Annotated[Text, flag("Such as cp1251, if detection fails.", "NAME", "File")]
Sheet = Annotated[Text, flag("The sheet of a workbook.", "NAME", "File")]
Columns = Annotated[Text, flag("Name columns, as strike:K,price:P.", "PAIRS", "File")]
Symbol = Annotated[Text, flag("The underlying, if the file has several.", "NAME", "File")]

AsJson = Annotated[bool, switch("--json", "Print the service's whole reply.", "Output")]
AsCsv = Annotated[bool, switch("--csv", "Print CSV, with every digit.", "Output")]


def number(text: Text) -> float | str | None:
    """Text that is no number stays text: it may be a date, or earn a complaint."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def option_fields(kind: Text, exercise: Text, strike: Text, expiry: Text) -> dict[str, Any]:
    """The option's flags, by their paths in a request."""
    return {
        "option.type": kind,
        "option.exercise": exercise,
        "option.strike": number(strike),
        "option.expiry": number(expiry),
    }


def exotic_fields(
    payoff: Text, cash: Text, knock: Text, lower: Text, upper: Text, rebate: Text, times: Text
) -> dict[str, Any]:
    """The flags of a digital payoff and of a barrier, by their paths in a request."""
    return {
        "option.payoff": payoff,
        "option.cash": number(cash),
        "option.barrier.knock": knock,
        "option.barrier.lower": number(lower),
        "option.barrier.upper": number(upper),
        "option.barrier.rebate": number(rebate),
        "option.barrier.monitoring_times": [*map(number, times.split(","))] if times else None,
    }


def market_fields(
    spot: Text,
    rate: Text,
    dividend_yield: Text,
    dividends: list[str] | None,
    valuation_date: Text,
    day_count: Text,
    holidays: Text,
    expiry_time: Text,
    underlying: Text,
) -> dict[str, Any]:
    """The market's flags, by their paths in a request."""
    return {
        "market.spot": number(spot),
        "market.rate": number(rate),
        "market.dividend_yield": number(dividend_yield),
        "market.dividends": _dividends_in(dividends),
        "market.valuation_date": valuation_date,
        "market.day_count": day_count,
        "market.holidays": holidays.split(",") if holidays else None,
        "market.expiry_time": expiry_time,
        "market.underlying": underlying,
    }


def model_fields(volatility: Text, sigma: Text, beta: Text, calibration_id: Text) -> dict[str, Any]:
    """The model's flags, by their paths in a request."""
    return {
        "model.volatility": number(volatility),
        "model.sigma": number(sigma),
        "model.beta": number(beta),
        "model.calibration_id": calibration_id,
    }


def chain_fields(expiry: Text, kind: Text, exercise: Text, strike_divisor: Text) -> dict[str, Any]:
    """The flags that give what a chain's file lacks, by their names in a query."""
    given = {"expiry": expiry, "type": kind, "exercise": exercise}
    return given | {"strike_divisor": number(strike_divisor)}


def reading_fields(
    date_order: Text, decimal: Text, encoding: Text, sheet: Text, symbol: Text, columns: Text
) -> dict[str, Any]:
    """The flags that say how to read a table, by their names in a query."""
    return {
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
        "symbol": symbol,
        "columns": columns,
    }


def _dividends_in(given: list[str] | None) -> list[dict[str, Any]] | None:
    dividends = []
    for text in given or ():
        time, equals, amount = text.partition("=")
        if not equals:
            message = "Write it as TIME=AMOUNT, such as 0.25=1.2 or 2025-05-15=1.2."
            raise typer.BadParameter(message, param_hint="--dividend")
        dividends.append({"time": number(time), "amount": number(amount)})
    return dividends or None
