"""Turn a request's option, market and model into the solvers' inputs.

Dates become years and ids become parameters, so requests that mean the same come out equal.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime
from http import HTTPStatus

import solvers
from app.problems import ProblemError
from app.storage.base import StoreUnavailableError
from app.storage.calibrations import FindCalibration, StoredCalibration
from cev_pricer.schemas import contract as schemas
from solvers import InputError, Notice, VolatilityCurve, ZeroCurve
from solvers.contracts.dates import Clock
from solvers.contracts.ranges import VOLATILITY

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
        implied = stored.reply["dividend_yield"]
        if implied is not None and "dividend_yield" not in market.model_fields_set:
            resolved = replace(resolved, dividend_yield=implied)
        return resolved, _calibrated_model(stored, market), notices
    if model.sigma is not None:
        volatility = _at_spot(model.sigma, model.beta, market.spot, "model.sigma")
        return resolved, solvers.Model(volatility, model.beta), notices
    if isinstance(model.volatility, list):
        points = ((point.time, point.volatility) for point in model.volatility)
        curve = VolatilityCurve(*_curve(points, clock_of(market), "model.volatility"))
        return resolved, solvers.Model(curve, model.beta), notices
    return resolved, solvers.Model(model.volatility or 0.0, model.beta), notices


def find_calibration(find: FindCalibration, identifier: str, field: str) -> StoredCalibration:
    """A 404 if it is not there; a 503 if that cannot be known."""
    try:
        stored = find(identifier)
    except StoreUnavailableError as error:
        raise ProblemError.unavailable(f"The calibration could not be read: {error}.") from None
    if stored is None:
        message = (
            "No calibration has this id. If it has expired, post its quotes to /calibrate again."
        )
        raise ProblemError.in_fields([(field, message)], HTTPStatus.NOT_FOUND)
    return stored


def _calibrated_model(stored: StoredCalibration, market: schemas.Market) -> solvers.Model:
    """A curve stays with its dates when both markets have one; otherwise it rolls with today."""
    beta, sigma = stored.reply["model"]["beta"], stored.reply["model"]["sigma"]
    field = "model.calibration_id"
    if not isinstance(sigma, list):
        return solvers.Model(_at_spot(sigma, beta, market.spot, field), beta)
    elapsed = 0.0
    if (fitted_on := stored.reply["valuation_date"]) and market.valuation_date:
        parse = datetime.fromisoformat if "T" in fitted_on else date.fromisoformat
        clock = Clock(parse(fitted_on), stored.day_count)
        elapsed = clock.years(market.valuation_date, "market.valuation_date")
    ahead = [step for step in sigma if step["time"] > elapsed]
    levels = [_at_spot(step["sigma"], beta, market.spot, field) for step in ahead or sigma[-1:]]
    if not ahead:
        return solvers.Model(levels[0], beta)
    times = tuple(step["time"] - elapsed for step in ahead)
    return solvers.Model(VolatilityCurve(times, tuple(levels)), beta)


def _at_spot(sigma: float, beta: float, spot: float, field: str) -> float:
    volatility = float(sigma * spot ** (beta - 1))
    if volatility > VOLATILITY.high * (1 + 1e-12):
        hint = " It looks like a percentage; give a decimal." if beta == 1 else ""
        raise InputError(
            field,
            f"At this spot, sigma {sigma:.6g} with beta {beta:.6g} is a volatility of "
            f"{volatility:.4g}, above {VOLATILITY.high:g}.{hint} Check the spot, or give "
            "model.volatility.",
        )
    return min(volatility, VOLATILITY.high)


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
