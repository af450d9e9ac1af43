"""The library's inputs, with every date and time span turned into years."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from solvers.contracts.dates import Clock, Moment
from solvers.contracts.event_order import Event, in_calendar_order
from solvers.contracts.frames import columns_in, is_frame
from solvers.contracts.inputs import Dividend, Market, Model, Option, VolatilityCurve, ZeroCurve
from solvers.contracts.moments import clock_of, moment_of
from solvers.contracts.numbers import as_array
from solvers.runtime.errors import InputError, Notice
from solvers.runtime.typing import Integers

_NO_CALENDAR: dict[str, Any] = {
    name: getattr(Market, name)
    for name in ("valuation_date", "day_count", "expiry_time", "holidays")
}


class InYears(NamedTuple):
    """`notices` are those of each distinct expiry, and `which` says which each expiry is.
    `exercise_times` has all that were given, in their order, past ones too."""

    option: Option
    market: Market
    model: Model
    notices: Sequence[list[Notice]] = ()
    which: Integers | int = 0
    exercise_times: Sequence[float] = ()

    def warnings(self, shape: tuple[int, ...]) -> dict[int, list[Notice]]:
        """The notices of each row of a book of this shape."""
        if not any(self.notices):
            return {}
        rows = enumerate(np.broadcast_to(self.which, shape).reshape(-1).tolist())
        return {row: [*self.notices[index]] for row, index in rows if self.notices[index]}


def in_years(option: Option, market: Market, model: Model) -> InYears:
    """The market that comes back has no calendar left."""
    if _is_undated(option, market, model):
        return InYears(option, market, model)
    if is_frame(market.dividends):
        columns = columns_in(market.dividends, "market.dividends", Dividend._fields)
        market = replace(market, dividends=list(map(Dividend, *columns.values())))
    clock, field = clock_of(market), "option.exercise_times"
    given, which = _distinct(option.expiry)
    expiries = [_expiry(value, clock, index, which) for index, value in enumerate(given)]
    chances = [
        moment_of(value, clock, field) for value in as_array(field, option.exercise_times).flat
    ]
    watches = _monitoring_events(option, clock)
    times = in_calendar_order(
        clock,
        [_dividend(time, clock) for time, _ in market.dividends],
        [Event(moment, clock.years(moment, field)) for moment in chances] + watches,
        expiries,
    )
    years = np.take(times.expiries, which) if given else option.expiry
    exercise_times = times.exercise_times[: len(chances)]
    remaining = _still_to_come(chances, exercise_times)
    if option.barrier and watches:
        moments = [watch.moment for watch in watches]
        watched = tuple(_still_to_come(moments, times.exercise_times[len(chances) :]))
        option = replace(option, barrier=replace(option.barrier, monitoring_times=watched))
    if chances and not remaining:
        remaining = [float(np.nanmax(np.clip(years, 0, 100)))]
    amounts = [amount for _, amount in market.dividends]
    return InYears(
        replace(option, expiry=years, exercise_times=tuple(remaining)),
        replace(
            market,
            rate=_curve(market.rate, clock, "market.rate"),
            dividend_yield=_curve(market.dividend_yield, clock, "market.dividend_yield"),
            dividends=tuple(map(Dividend, times.dividends, amounts)),
            **_NO_CALENDAR,
        ),
        replace(model, volatility=_curve(model.volatility, clock, "model.volatility")),
        [clock.expiry_notices(*expiry) for expiry in expiries],
        which,
        exercise_times,
    )


def _monitoring_events(option: Option, clock: Clock) -> list[Event]:
    """A plain date is watched at the market's `expiry_time`."""
    field = "option.barrier.monitoring_times"
    given = as_array(field, option.monitoring_times).flat
    moments = [clock.expiry(moment_of(value, clock, field)) for value in given]
    return [Event(moment, clock.years(moment, field)) for moment in moments]


def _still_to_come(moments: Sequence[Moment], years: Sequence[float]) -> list[float]:
    """A date that has passed is dropped. A negative number is a mistake, and is refused later."""
    pairs = zip(moments, years, strict=True)
    return [time for moment, time in pairs if time >= 0 or isinstance(moment, float)]


def _is_undated(option: Option, market: Market, model: Model) -> bool:
    """A quick test for the commonest inputs, so that they pay nothing for dates."""
    curves = ZeroCurve, VolatilityCurve
    return (
        market.valuation_date is market.expiry_time is None
        and market.day_count == Market.day_count
        and not (len(option.exercise_times) or len(market.dividends) or len(market.holidays))
        and getattr(option.barrier, "monitoring_times", None) is None
        and not isinstance(market.rate, curves)
        and not isinstance(market.dividend_yield, curves)
        and not isinstance(model.volatility, curves)
        and (type(option.expiry) in (float, int) or _are_numbers(option.expiry))
    )


def _are_numbers(expiries: Any) -> bool:
    return as_array("option.expiry", expiries).dtype.kind in "fiu"


def _distinct(expiries: Any) -> tuple[list[Any], Integers]:
    """The values that need a clock, and which of them each expiry is."""
    if _are_numbers(expiries):
        return [], np.zeros((), np.int64)
    array = as_array("option.expiry", expiries)
    if array.dtype.kind != "O":
        values, which = np.unique(array, return_inverse=True)
        return list(values), which.reshape(array.shape)
    # Equal values need not mean the same: one instant falls on two dates in two zones.
    keys = [(type(value), str(value)) for value in array.flat]
    by_key = dict(zip(keys, array.flat, strict=True))
    indices = {key: index for index, key in enumerate(by_key)}
    return [*by_key.values()], np.array([indices[key] for key in keys], int).reshape(array.shape)


def _expiry(value: Any, clock: Clock, index: int, which: Integers) -> Event:
    try:
        moment = clock.expiry(moment_of(value, clock, "option.expiry"))
        return Event(moment, clock.years_at_any_distance(moment, "option.expiry"))
    except InputError as error:
        raise error.in_row(int(np.argmax(which == index))) if which.ndim else error from None


def _dividend(time: Any, clock: Clock) -> Event:
    moment = moment_of(time, clock, "market.dividends")
    return Event(moment, clock.years_to_dividend(moment, "market.dividends"))


def _curve(given: Any, clock: Clock, field: str) -> Any:
    if not isinstance(given, ZeroCurve | VolatilityCurve):
        return given
    moments = [moment_of(value, clock, field) for value in as_array(field, given.times).flat]
    return replace(given, times=tuple(clock.years(moment, field) for moment in moments))
