"""`cev-pricer price` and `cev-pricer implied-vol`."""

from typing import Annotated

from app.cli import flags
from app.cli.fields import Fields
from app.cli.flags import Text, flag, number, switch
from app.cli.output import Format


def price(
    request: flags.RequestFile = None,
    kind: flags.Kind = None,
    exercise: flags.Exercise = None,
    strike: flags.Strike = None,
    expiry: flags.Expiry = None,
    payoff: flags.Payoff = None,
    cash: flags.Cash = None,
    knock: flags.Knock = None,
    lower: flags.Lower = None,
    upper: flags.Upper = None,
    rebate: flags.Rebate = None,
    monitoring_times: flags.MonitoringTimes = None,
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
    method: Annotated[Text, flag("auto by default.", "NAME", "Method")] = None,
    tolerance: Annotated[Text, flag("Of auto, in price units.", "NUMBER", "Method")] = None,
    greeks: Annotated[bool, switch("--greeks", "Add the five Greeks.", "Output")] = False,
    as_json: flags.AsJson = False,
    as_csv: flags.AsCsv = False,
) -> None:
    """Price an option, or a batch of them."""
    fields = {
        **flags.option_fields(kind, exercise, strike, expiry),
        **flags.exotic_fields(payoff, cash, knock, lower, upper, rebate, monitoring_times),
        **flags.market_fields(
            spot,
            rate,
            dividend_yield,
            dividends,
            valuation_date,
            day_count,
            holidays,
            expiry_time,
            underlying,
        ),
        **flags.model_fields(volatility, sigma, beta, calibration_id),
        "method.name": method,
        "method.tolerance": number(tolerance),
        "greeks": greeks,
    }
    from app.cli.local import options  # noqa: PLC0415

    options.price(request, Fields(fields), Format.of(as_json, as_csv))


def implied_vol(
    request: flags.RequestFile = None,
    quoted: Annotated[Text, flag("What it trades at.", "NUMBER", "Option", "--price")] = None,
    kind: flags.Kind = None,
    exercise: flags.Exercise = None,
    strike: flags.Strike = None,
    expiry: flags.Expiry = None,
    spot: flags.Spot = None,
    rate: flags.Rate = None,
    dividend_yield: flags.DividendYield = None,
    dividends: flags.Dividends = None,
    valuation_date: flags.ValuationDate = None,
    day_count: flags.DayCount = None,
    holidays: flags.Holidays = None,
    expiry_time: flags.ExpiryTime = None,
    underlying: flags.Underlying = None,
    beta: flags.Beta = None,
    as_json: flags.AsJson = False,
    as_csv: flags.AsCsv = False,
) -> None:
    """Find the volatility that gives a price, or a batch of them."""
    fields = {
        **flags.option_fields(kind, exercise, strike, expiry),
        **flags.market_fields(
            spot,
            rate,
            dividend_yield,
            dividends,
            valuation_date,
            day_count,
            holidays,
            expiry_time,
            underlying,
        ),
        "price": number(quoted),
        "beta": number(beta),
    }
    from app.cli.local import options  # noqa: PLC0415

    options.implied_volatility(request, Fields(fields), Format.of(as_json, as_csv))
