"""Turn a request's option, market and model into the solvers' inputs.

Dates become years and ids become parameters, so requests that mean the same come out equal.
"""

from collections.abc import Iterable, Sequence
from datetime import date, datetime

import solvers
from app.storage.calibrations import FindCalibration
from app.translation.calibrated import calibrated, find_calibration, volatility_at_spot
from cev_pricer.schemas import contract as schemas
from solvers import InputError, Notice, VolatilityCurve, ZeroCurve
from solvers.contracts.dates import Clock

Setting = tuple[solvers.Market, solvers.Model, list[Notice]]


def clock_of(market: schemas.Market) -> Clock:
    """What turns this market's dates into years."""
    return Clock(market.valuation_date, market.day_count)


def market_of(market: schemas.Market) -> tuple[solvers.Market, list[Notice]]:
    """The market, and a warning if some of its dividends are already past."""
    clock = clock_of(market)
    dividends = sorted(
        solvers.Dividend(clock.years(dividend.time, f"market.dividends[{i}].time"), dividend.amount)
        for i, dividend in enumerate(market.dividends)
    )
    future = tuple(dividend for dividend in dividends if dividend.time > 0)
    notices = []
    if len(future) < len(dividends):
        message = (
            f"{len(dividends) - len(future)} of the dividends fall on or before the valuation "
            "date. They were ignored, since the spot has already dropped."
        )
        notices.append(Notice("past_dividend_ignored", message))
    if any(dividend.amount >= market.spot for dividend in future):
        message = "A dividend is as large as the spot. Check that both are in the same units."
        notices.append(Notice("dividend_exceeds_spot", message))
    rate = _zero_curve(market.rate, clock, "market.rate")
    dividend_yield = _zero_curve(market.dividend_yield, clock, "market.dividend_yield")
    return solvers.Market(market.spot, rate, dividend_yield, future), notices


def option_of(option: schemas.Option, clock: Clock) -> tuple[solvers.Option, list[Notice]]:
    """The option, and a warning if a bare date has cost it its last hours."""
    expiry, notices = clock.years(option.expiry, "option.expiry"), []
    if expiry < 0:
        raise InputError(
            "option.expiry", f"{option.expiry} is before the valuation date. Give a later expiry."
        )
    if expiry == 0 and isinstance(option.expiry, date) and not isinstance(option.expiry, datetime):
        message = (
            "The expiry is the valuation date, so the price is the payoff. To keep the hours that "
            "are left, give both as date-times."
        )
        notices.append(Notice("expires_today", message))
    times = exercise_times(option, expiry, clock, "option")
    return solvers.Option(option.type, option.exercise, option.strike, expiry, times), notices


def exercise_times(
    terms: schemas.Terms, expiry: float, clock: Clock, field: str
) -> tuple[float, ...]:
    """A Bermudan's remaining times, in order and ending with its expiry."""
    if terms.exercise != "bermudan":
        return ()
    times = {expiry}
    for index, moment in enumerate(terms.exercise_times or ()):
        place = f"{field}.exercise_times[{index}]"
        time = clock.years(moment, place)
        if time > expiry + 1e-6:
            raise InputError(
                place, f"{moment} is after the expiry. Remove it, or extend the expiry."
            )
        times.add(min(time, expiry))
    return tuple(sorted(time for time in times if time >= 0))


def costs_of(costs: schemas.TransactionCosts | None) -> solvers.TransactionCosts | None:
    """The costs, unless there are none to pay."""
    if costs is None or costs.round_trip_cost == 0:
        return None
    return solvers.TransactionCosts(costs.round_trip_cost, costs.rehedge_interval, costs.position)


def setting_of(market: schemas.Market, model: schemas.Model, find: FindCalibration) -> Setting:
    """The market and the model together, since each can affect the other."""
    resolved, notices = market_of(market)
    if model.calibration_id is not None:
        stored = find_calibration(find, model.calibration_id, "model.calibration_id")
        resolved, fitted, more = calibrated(stored, market, resolved)
        return resolved, fitted, notices + more
    if model.local_volatility is not None:
        surface = _local_volatility(model.local_volatility, clock_of(market))
        return resolved, solvers.Model(surface, model.beta), notices
    if model.sigma is not None:
        volatility = volatility_at_spot(model.sigma, model.beta, market.spot, "model.sigma")
        return resolved, solvers.Model(volatility, model.beta), notices
    if isinstance(model.volatility, list):
        points = ((point.time, point.volatility) for point in model.volatility)
        curve = VolatilityCurve(*_curve(points, clock_of(market), "model.volatility"))
        return resolved, solvers.Model(curve, model.beta), notices
    return resolved, solvers.Model(model.volatility or 0.0, model.beta), notices


def _local_volatility(
    slices: Sequence[schemas.VolatilitySlice], clock: Clock
) -> solvers.LocalVolatility:
    return solvers.LocalVolatility(
        solvers.VolatilitySlice(
            clock.years(given.time, f"model.local_volatility[{index}].time"),
            given.spots,
            given.volatilities,
        )
        for index, given in enumerate(slices)
    )


def _zero_curve(
    rate: float | Sequence[schemas.RatePoint], clock: Clock, field: str
) -> float | ZeroCurve:
    if isinstance(rate, float | int):
        return rate
    return ZeroCurve(*_curve(((point.time, point.rate) for point in rate), clock, field))


def _curve(
    points: Iterable[tuple[float | date, float]], clock: Clock, field: str
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Points may come in any order. One at today, as curves often have, says nothing."""
    by_time: dict[float, float] = {}
    for index, (moment, value) in enumerate(points):
        place = f"{field}[{index}].time"
        time = clock.years(moment, place)
        if time < 0:
            raise InputError(place, f"{moment} is before the valuation date. Remove this point.")
        if by_time.setdefault(time, value) != value:
            raise InputError(place, f"{moment} appears twice with different values. Keep one.")
    times = tuple(sorted(time for time in by_time if time > 0))
    if not times:
        raise InputError(field, "Give a point after today, or a plain number.")
    return times, tuple(by_time[time] for time in times)
