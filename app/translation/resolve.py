"""Turn a request's option, market and model into the solvers' inputs.

Dates become years and ids become parameters, so requests that mean the same come out equal.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import solvers
from app.storage.calibrations import FindCalibration
from app.translation.calibrated import calibrated, find_calibration, volatility_at_spot
from cev_pricer.schemas import contract as schemas
from solvers import InputError, Notice, VolatilityCurve, ZeroCurve
from solvers.contracts.dates import Clock, Moment
from solvers.contracts.event_order import NEAR, Event, in_calendar_order

Setting = tuple[solvers.Market, solvers.Model, list[Notice]]


class Life(NamedTuple):
    """When an option expires and, if it has such dates, when it is exercised or monitored."""

    expiry: Moment
    exercise_times: Sequence[Moment] | None
    field: str  # the expiry's, for a refusal
    monitoring_times: Sequence[Moment] = ()

    @classmethod
    def of(cls, terms: schemas.Terms, expiry: Moment, field: str) -> "Life":
        """`field` is the option's or the quote's."""
        times = terms.exercise_times if terms.exercise == "bermudan" else None
        watches = getattr(getattr(terms, "barrier", None), "monitoring_times", None)
        return cls(expiry, times, f"{field}.expiry", watches or ())


class Years(NamedTuple):
    """A life in years. Its times are those that remain, in order. Exercise times end at expiry."""

    expiry: float
    exercise_times: tuple[float, ...]
    monitoring_times: tuple[float, ...] = ()


def clock_of(market: schemas.Market) -> Clock:
    """What turns this market's dates into years."""
    return Clock(
        market.valuation_date, market.day_count, frozenset(market.holidays), market.expiry_time
    )


def market_of(market: schemas.Market) -> tuple[solvers.Market, list[Notice]]:
    """The market, and a warning if some of its dividends are already past."""
    clock = clock_of(market)
    dividends = _dividend_events(market, clock)
    future = _still_to_pay(market, [dividend.years for dividend in dividends])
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
    return solvers.Market(market.spot, rate, dividend_yield, future, market.underlying), notices


def option_of(
    option: schemas.Option, given: schemas.Market, market: solvers.Market
) -> tuple[solvers.Option, solvers.Market, list[Notice]]:
    """The option, the market as `lives_of` leaves it, and any warning about the expiry."""
    expiry, notices = option.expiry, []
    times: tuple[float, ...] = ()
    watched: tuple[float, ...] = ()
    if isinstance(expiry, date) or option.exercise == "bermudan" or option.barrier:
        ((years, times, watched),), market = lives_of(
            [Life.of(option, expiry, "option")], given, market
        )
        if years < 0:
            raise InputError(
                "option.expiry", f"{expiry} is before the valuation date. Give a later expiry."
            )
        clock = clock_of(given)
        expiry, notices = years, clock.expiry_notices(clock.expiry(expiry), years)
    terms = option.type, option.exercise, option.strike, expiry, times
    barrier = _barrier_of(option.barrier, watched) if option.barrier else None
    return solvers.Option(*terms, option.payoff, option.cash, barrier), market, notices


def _barrier_of(given: schemas.Barrier, watched: tuple[float, ...]) -> solvers.Barrier:
    times = None if given.monitoring_times is None else watched
    return solvers.Barrier(given.knock, given.lower, given.upper, given.rebate, times)


def lives_of(
    lives: Sequence[Life], given: schemas.Market, market: solvers.Market
) -> tuple[list[Years], solvers.Market]:
    """Each life in years. `market` is the `given` one resolved, and comes back with each dividend
    on the side of every time of a life that the calendar puts it."""
    clock = clock_of(given)
    moments = [clock.expiry(life.expiry) for life in lives]
    expiries = [
        Event(moment, clock.years(moment, life.field))
        for life, moment in zip(lives, moments, strict=True)
    ]
    schedules = [_schedules(*pair, clock) for pair in zip(lives, expiries, strict=True)]
    flat = [event for chances, watches in schedules for event in (*chances, *watches)]
    # A batch comes here for each item, and few of its items expire close to a dividend.
    if len(lives) == 1 and not flat:
        gaps = (abs(dividend.time - expiries[0].years) for dividend in market.dividends)
        if min(gaps, default=math.inf) > NEAR:
            only = expiries[0].years
            return [Years(only, () if lives[0].exercise_times is None else (only,))], market
    times = in_calendar_order(clock, _dividend_events(given, clock), flat, expiries)
    found, ordered = [], iter(times.exercise_times)
    for life, schedule, expiry in zip(lives, schedules, times.expiries, strict=True):
        chances, watches = ({min(next(ordered), expiry) for _ in events} for events in schedule)
        exercise_times = () if life.exercise_times is None else _remaining({expiry, *chances})
        found.append(Years(expiry, exercise_times, _remaining(watches)))
    if not given.dividends:  # but the market may have a calibration's
        return found, market
    return found, replace(market, dividends=_still_to_pay(given, times.dividends))


def _remaining(times: Iterable[float]) -> tuple[float, ...]:
    return tuple(sorted(time for time in times if time >= 0))


def _schedules(life: Life, expiry: Event, clock: Clock) -> tuple[list[Event], list[Event]]:
    """The exercise times and the monitoring times. A plain date is watched at `expiry_time`."""
    owner, watches = life.field.removesuffix("expiry"), map(clock.expiry, life.monitoring_times)
    return (
        _events(life.exercise_times or (), f"{owner}exercise_times", expiry, clock),
        _events(watches, f"{owner}barrier.monitoring_times", expiry, clock),
    )


def _events(moments: Iterable[Moment], field: str, expiry: Event, clock: Clock) -> list[Event]:
    events = []
    for index, moment in enumerate(moments):
        place = f"{field}[{index}]"
        years = clock.years(moment, place)
        if isinstance(moment, date) and isinstance(expiry.moment, date):
            is_late = clock.is_after(moment, expiry.moment)
        else:
            is_late = years > expiry.years + 1e-6
        if is_late:
            raise InputError(
                place, f"{moment} is after the expiry. Remove it, or extend the expiry."
            )
        events.append(Event(moment, years))
    return events


def _dividend_events(market: schemas.Market, clock: Clock) -> list[Event]:
    return [
        Event(paid.time, clock.years_to_dividend(paid.time, f"market.dividends[{index}].time"))
        for index, paid in enumerate(market.dividends)
    ]


def _still_to_pay(market: schemas.Market, times: Sequence[float]) -> tuple[solvers.Dividend, ...]:
    dividends = map(solvers.Dividend, times, (dividend.amount for dividend in market.dividends))
    return tuple(sorted(dividend for dividend in dividends if dividend.time > 0))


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


def optional_setting(
    market: schemas.Market, model: schemas.Model | None, find: FindCalibration
) -> tuple[solvers.Market, solvers.Model | None, list[Notice]]:
    """As `setting_of`, for a request that may do without a model."""
    if model is not None:
        return setting_of(market, model, find)
    resolved, notices = market_of(market)
    return resolved, None, notices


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
            raise InputError(
                place,
                f"{moment} comes to a time that appears twice, with different values. Keep one.",
            )
    times = tuple(sorted(time for time in by_time if time > 0))
    if not times:
        raise InputError(field, "Give a point after today, or a plain number.")
    return times, tuple(by_time[time] for time in times)
