"""Time steps: backward differences of third order, even in the square root of the time left.

The exercise boundary leaves the strike like √τ, so in that variable the solution is smooth.
Every quantity that depends on time alone goes through the same difference formula as the solution,
which makes a step exact for values linear in X and for their growth with the variance.
"""

from typing import NamedTuple

from solvers.contracts.reach import LARGEST_DEVIATION
from solvers.runtime.compilation import compiled, inlined
from solvers.runtime.simd.arrays import gather
from solvers.runtime.simd.functions import exp, exprel
from solvers.runtime.simd.lanes import Lanes, Mask, broadcast, maximum, minimum, where
from solvers.runtime.typing import Table

# Weights of the three previous time levels, newest first, as the order builds up.
_BACKWARD_DIFFERENCES = ((1.0, 0.0, 0.0), (4 / 3, -1 / 3, 0.0), (18 / 11, -9 / 11, 2 / 11))
_LARGEST_VARIANCE = LARGEST_DEVIATION**2


class Period(NamedTuple):
    """A period of eight options, in which exercise is worth slope(t) X − offset(t)."""

    duration: Lanes
    slope: Lanes
    slope_rate: Lanes
    offset: Lanes
    offset_rate: Lanes
    volatility: Lanes
    volatility_rate: Lanes


class Moment(NamedTuple):
    """A time since the start of the period, and the payoff then."""

    time: Lanes
    slope: Lanes
    offset: Lanes


class Change(NamedTuple):
    """What accrues over a step back in time: ∫v² dt, ∫ℓ v dt, and the payoff's rise."""

    variance: Lanes
    cost_variance: Lanes
    slope: Lanes
    offset: Lanes


@compiled
def period_in_lanes(rows: Table, sign: Lanes, p: Lanes, mirrored: Mask) -> Period:
    """From a `PERIOD` row for each lane. In the mirror, asset and cash change places."""
    asset, cash = sign * gather(rows.asset), sign * gather(rows.cash)
    rate, dividend_yield = gather(rows.rate), gather(rows.dividend_yield)
    exponent = where(mirrored, p, -p)
    return Period(
        duration=gather(rows.duration),
        slope=where(mirrored, -cash, asset),
        slope_rate=-where(mirrored, rate, dividend_yield),
        offset=where(mirrored, -asset, cash),
        offset_rate=-where(mirrored, dividend_yield, rate),
        volatility=gather(rows.volatility) * exp(exponent * gather(rows.log_growth)),
        volatility_rate=exponent * (rate - dividend_yield),
    )


@compiled
def moment_at(period: Period, progress: float, urgency: Lanes) -> Moment:
    """`progress` runs from 0 at the end of the period to 1 at its start."""
    u = 1 - progress * progress
    time = period.duration * u * exprel(urgency * u) / exprel(urgency)
    return Moment(
        time,
        period.slope * exp(period.slope_rate * time),
        period.offset * exp(period.offset_rate * time),
    )


@compiled
def change_between(period: Period, friction: Lanes, later: Moment, earlier: Moment) -> Change:
    """The exact integrals between two moments."""
    span = later.time - earlier.time
    volatility = period.volatility * exp(period.volatility_rate * earlier.time)
    growth = period.volatility_rate * span
    mean = exprel(growth)
    mean_square = mean * (1 + growth * mean * 0.5)
    return Change(
        minimum(volatility * volatility * span * mean_square, _LARGEST_VARIANCE),
        friction * minimum(volatility * span * mean, _LARGEST_VARIANCE),
        earlier.slope - later.slope,
        earlier.offset - later.offset,
    )


@inlined
def no_change() -> Change:
    """What accrued before the first step."""
    zero = broadcast(0.0)
    return Change(zero, zero, zero, zero)


@inlined
def weights_at(step: int) -> tuple[float, float, float]:
    """The weights of step 1, 2, 3... of a period."""
    return _BACKWARD_DIFFERENCES[min(step, 3) - 1]


@inlined
def differenced(step: int, newest: Change, older: Change, oldest: Change) -> Change:
    """The backward difference of each quantity, from its last three changes."""
    first, _, third = weights_at(step)
    a, b = 1 - first, third
    return Change(
        maximum(newest.variance + a * older.variance + b * oldest.variance, 0.0),
        newest.cost_variance + a * older.cost_variance + b * oldest.cost_variance,
        newest.slope + a * older.slope + b * oldest.slope,
        newest.offset + a * older.offset + b * oldest.offset,
    )
