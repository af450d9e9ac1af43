"""An option's life as periods of constant coefficients, seen from the forward.

Divide the spot by its forward and discount all values to today, in units of today's spot:

    X = S / (S₀ G(t)),   G = exp ∫(r − q) dt,   dX = v(t) X^β dW,   v = volatility × G^(β−1)

X starts at 1 and has no drift, and exercise at t is worth ±(asset(t) X − cash(t)), where
asset = exp(−∫q dt) and cash = (K / S₀) exp(−∫r dt). No power of the spot can overflow.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.contracts.book import BERMUDAN
from solvers.runtime.compilation import compiled, inlined
from solvers.runtime.typing import Record, Table

PERIOD = np.dtype(
    [
        ("start", "f8"),
        ("duration", "f8"),
        ("rate", "f8"),
        ("dividend_yield", "f8"),
        ("volatility", "f8"),
        # At the start of the period:
        ("asset", "f8"),
        ("cash", "f8"),
        ("log_growth", "f8"),
        # At its end: X drops by `drop`, a barrier may be monitored, and a Bermudan exercisable.
        ("drop", "f8"),
        ("monitored", "?"),
        ("exercisable", "?"),
    ],
    align=True,
)


class Variance(NamedTuple):
    """∫ v(t)² dt over the option's life, and how its logarithm moves with the inputs."""

    log_total: float
    per_volatility: float
    per_rate: float


@compiled
def periods_of(contract: Record, knots: Table) -> Table:
    """The `PERIOD` rows from today to expiry. There is always at least one."""
    count = 1
    while knots[contract.first_knot + count - 1].time < contract.expiry:
        count += 1
    periods = np.empty(count, PERIOD)
    start = log_growth = 0.0
    asset, cash = 1.0, contract.strike / contract.spot
    for index in range(count):
        knot, period = knots[contract.first_knot + index], periods[index]
        period.start, period.duration = start, min(knot.time, contract.expiry) - start
        period.rate = contract.rate + knot.rate
        period.dividend_yield = contract.dividend_yield + knot.dividend_yield
        if contract.is_future:
            period.dividend_yield = period.rate
        period.volatility = contract.volatility + knot.volatility
        period.asset, period.cash, period.log_growth = asset, cash, log_growth
        period.drop, period.exercisable = 0.0, False
        # The last of n dates at i T / n can round to just after the expiry.
        period.monitored = knot.monitored and knot.time <= contract.expiry * (1 + 1e-12)
        if knot.time <= contract.expiry:
            start, log_growth = knot.time, final_log_growth(period)
            asset, cash = final_asset(period), final_cash(period)
            if knot.dividend > 0:
                period.drop = knot.dividend / contract.spot * math.exp(-log_growth)
            period.exercisable = knot.exercisable and contract.exercise == BERMUDAN
    return periods


@compiled
def final_asset(period: Record) -> float:
    """`asset` at the end of the period."""
    return float(period.asset * math.exp(-period.dividend_yield * period.duration))


@compiled
def final_cash(period: Record) -> float:
    """`cash` at the end of the period."""
    return float(period.cash * math.exp(-period.rate * period.duration))


@compiled
def final_log_growth(period: Record) -> float:
    """ln G at the end of the period."""
    return float(period.log_growth + (period.rate - period.dividend_yield) * period.duration)


@compiled
def largest_asset(periods: Table) -> float:
    """The largest `asset` from today to expiry."""
    largest = final_asset(periods[-1])
    for period in periods:
        largest = max(largest, period.asset)
    return largest


@compiled
def largest_cash(periods: Table) -> float:
    """The largest `cash` from today to expiry."""
    largest = final_cash(periods[-1])
    for period in periods:
        largest = max(largest, period.cash)
    return largest


@compiled
def total_drop(periods: Table) -> float:
    """All the cash dividends, as a fall in X."""
    total = 0.0
    for period in periods:
        total += period.drop
    return total


@compiled
def variance_of(periods: Table, beta: float, friction: float) -> Variance:
    """Summed over the largest G^(2β−2): in a century that spans thousands of orders of magnitude.

    `friction` adds Leland's term, which has the same shape as the variance only if β = 1.
    """
    power, log_scale = 2 * (beta - 1), -math.inf
    for period in periods:
        if _is_lively(period, friction):
            log_scale = max(log_scale, power * period.log_growth, power * final_log_growth(period))
    total = per_volatility = timed = 0.0
    for period in periods:
        if _is_lively(period, friction):
            start, end = power * period.log_growth, power * final_log_growth(period)
            mean, centre = _exponential_weight(end - start)
            weight = period.duration * mean * math.exp(max(start, end) - log_scale)
            part = weight * period.volatility * (period.volatility + friction)
            total += part
            per_volatility += weight * (2 * period.volatility + friction)
            timed += part * (period.start + centre * period.duration)
    if total == 0:
        return Variance(-math.inf, 0.0, 0.0)
    return Variance(log_scale + math.log(total), per_volatility / total, power * timed / total)


@inlined
def _is_lively(period: Record, friction: float) -> bool:
    return bool(period.volatility * (period.volatility + friction) > 0 and period.duration > 0)


@compiled
def _exponential_weight(growth: float) -> tuple[float, float]:
    """The mean of e^(growth u) on [0, 1] over its largest value, and the mean of u under it."""
    size = abs(growth)
    if size < 1e-4:
        return 1 - size / 2 + size**2 / 6 - size**3 / 24, 0.5 + growth / 12
    rise = -math.expm1(-size)
    centre = 1 / rise - 1 / size
    return rise / size, centre if growth > 0 else 1 - centre
