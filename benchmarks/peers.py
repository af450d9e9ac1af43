"""The peers, set up as a skilled user would. Each gives a function that does only the pricing."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import QuantLib as ql  # noqa: N813

Request = dict[str, Any]

_TODAY = ql.Date(2, 1, 2025)
_DAYS = ql.Actual365Fixed()
ql.Settings.instance().evaluationDate = _TODAY


def _curve(rate: float) -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, rate, _DAYS))


def _payoff_and_expiry(request: Request) -> tuple[Any, Any]:
    terms = request["option"]
    kind = ql.Option.Call if terms["type"] == "call" else ql.Option.Put
    return ql.PlainVanillaPayoff(kind, terms["strike"]), _TODAY + round(365 * terms["expiry"])


def _pricing(request: Request, engine: Any) -> Callable[[], float]:
    payoff, expiry = _payoff_and_expiry(request)
    return _priced_by(engine, ql.VanillaOption(payoff, ql.AmericanExercise(_TODAY, expiry)))


def _priced_by(engine: Any, option: Any) -> Callable[[], float]:
    option.setPricingEngine(engine)

    def price() -> float:
        try:
            option.recalculate()
            return float(option.NPV())
        except RuntimeError:
            return math.nan

    return price


def _black_scholes(request: Request) -> Any:
    market = request["market"]
    volatility = ql.BlackConstantVol(
        _TODAY, ql.NullCalendar(), request["model"]["volatility"], _DAYS
    )
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(market["spot"])),
        _curve(market["dividend_yield"]),
        _curve(market["rate"]),
        ql.BlackVolTermStructureHandle(volatility),
    )


def finite_differences(request: Request, time_steps: int, space_steps: int) -> Callable[[], float]:
    """`FdCEVVanillaEngine`. It has no drift, so the rate must equal the yield. NaN if it raises."""
    spot, model = request["market"]["spot"], request["model"]
    sigma, curve = (
        model["volatility"] * spot ** (1 - model["beta"]),
        _curve(request["market"]["rate"]),
    )
    return _pricing(
        request, ql.FdCEVVanillaEngine(spot, sigma, model["beta"], curve, time_steps, space_steps)
    )


def fixed_point(request: Request, scheme: str) -> Callable[[], float]:
    """`QdFpAmericanEngine`, with the scheme `fast`, `accurate` or `highPrecision`. β = 1 only."""
    settings = getattr(ql.QdFpAmericanEngine, f"{scheme}Scheme")()
    return _pricing(request, ql.QdFpAmericanEngine(_black_scholes(request), settings))


def tree(request: Request, steps: int) -> Callable[[], float]:
    """`BinomialVanillaEngine` with Cox-Ross-Rubinstein. β = 1 only."""
    return _pricing(request, ql.BinomialVanillaEngine(_black_scholes(request), "crr", steps))


def with_dividends(
    request: Request, dividends: Sequence[tuple[int, float]], steps: int
) -> Callable[[], float]:
    """`FdBlackScholesVanillaEngine` on a square grid. Dividends are (days, amount)."""
    due = [
        (_TODAY + days, cash)
        for days, cash in dividends
        if days <= 365 * request["option"]["expiry"]
    ]
    schedule = ql.DividendVector([day for day, _ in due], [cash for _, cash in due])
    engine = ql.FdBlackScholesVanillaEngine(_black_scholes(request), schedule, steps, steps)
    return _pricing(request, engine)


def andreasen_huge(
    spot: float, rate: float, income: float, points: Sequence[tuple[str, float, float, float]]
) -> tuple[float, Callable[[float, float], float]]:
    """`AndreasenHugeVolatilityInterpl` at its defaults, on (type, strike, expiry, volatility).
    Returns the seconds of its fit, and its implied volatility at an expiry and a strike."""
    quotes = ql.CalibrationSet()
    for kind, strike, expiry, volatility in points:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
        exercise = ql.EuropeanExercise(_TODAY + max(round(365 * expiry), 1))
        quotes.push_back((ql.VanillaOption(payoff, exercise), ql.SimpleQuote(volatility)))
    handle = ql.QuoteHandle(ql.SimpleQuote(spot))
    fit = ql.AndreasenHugeVolatilityInterpl(quotes, handle, _curve(rate), _curve(income))
    started = time.perf_counter()
    fit.calibrationError()
    seconds, surface = time.perf_counter() - started, ql.AndreasenHugeVolatilityAdapter(fit)

    def volatility_at(expiry: float, strike: float) -> float:
        try:
            return float(surface.blackVol(max(round(365 * expiry), 1) / 365, strike, True))
        except RuntimeError:
            return math.nan

    return seconds, volatility_at


def knock_out(request: Request, level: float, size: int | None = None) -> Callable[[], float]:
    """A European one, by `FdBlackScholesBarrierEngine` with `size` steps in time and in space, or
    else by the closed form. β = 1 only."""
    (payoff, expiry), process = _payoff_and_expiry(request), _black_scholes(request)
    kind = ql.Barrier.DownOut if level < request["market"]["spot"] else ql.Barrier.UpOut
    option = ql.BarrierOption(kind, level, 0.0, payoff, ql.EuropeanExercise(expiry))
    if size is None:
        return _priced_by(ql.AnalyticBarrierEngine(process), option)
    return _priced_by(ql.FdBlackScholesBarrierEngine(process, size, size), option)


def numpy_monte_carlo(request: Request, paths: int) -> tuple[float, float]:
    """A European Black-Scholes price and its standard error, by plain vectorised NumPy."""
    option, market, volatility = (
        request["option"],
        request["market"],
        request["model"]["volatility"],
    )
    deviation = volatility * math.sqrt(option["expiry"])
    growth = (market["rate"] - market["dividend_yield"]) * option["expiry"] - deviation**2 / 2
    final = market["spot"] * np.exp(
        growth + deviation * np.random.default_rng(1).standard_normal(paths)
    )
    gain = final - option["strike"] if option["type"] == "call" else option["strike"] - final
    payoffs, discount = np.maximum(gain, 0), math.exp(-market["rate"] * option["expiry"])
    return discount * float(payoffs.mean()), discount * float(payoffs.std()) / math.sqrt(paths)
