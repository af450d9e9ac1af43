"""The matrix of each time step, factorised once for all the strikes.

With values discounted to today, U_τ = ½ (v² + ℓ v) S² U_SS + (r − q) S U_S. Steps are backward
differences, even in √τ, as in `time_steps.py`. Time, the forward and the discount go through the
same difference formula as the solution, so a step is exact for values linear in S.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.methods.auto.time_steps import weights_at
from solvers.runtime.compilation import compiled
from solvers.runtime.simd.arrays import gather, lane_of
from solvers.runtime.simd.lanes import WIDTH, broadcast
from solvers.runtime.typing import Floats, Record, Table

STEP = np.dtype(
    [
        # Backward differences over the step, of τ and of ln(forward):
        ("span", "f8"),
        ("growth", "f8"),
        # The payoff loses slope × S − offset × K by waiting.
        ("slope", "f8"),
        ("offset", "f8"),
        # After the step: the discount to today, and the forward's growth to the period's end.
        ("discount", "f8"),
        ("carry", "f8"),
    ]
)

# With base = scale × source + lift × base[the node after], w = base + pull × w[the node before].
FACTOR = np.dtype([("scale", "f8"), ("lift", "f8"), ("pull", "f8"), ("decay", "f8")])

WEIGHT = np.dtype([("back", "f8"), ("ahead", "f8"), ("drift_back", "f8"), ("drift_ahead", "f8")])

_WIDE = 0.3  # a cell this share of its spot lies where the value is straight


class Span(NamedTuple):
    """A period on one level. `discount` is that of its end."""

    period: Record
    steps: int
    discount: float


@compiled
def fill_weights(
    weights: Table, nodes: Floats, shape: Floats, period: Record, friction: float
) -> None:
    """Central differences. Only very wide cells add the diffusion that keeps a drift monotone."""
    drift = period.rate - period.dividend_yield
    for i in range(1, len(nodes) - 1):
        behind, before = 1 - nodes[i - 1] / nodes[i], nodes[i + 1] / nodes[i] - 1
        volatility = period.volatility * shape[i]
        variance = max(volatility * (volatility + friction), 0.0)
        if abs(behind + before) > 2 * _WIDE:
            variance = max(variance, drift * before, -drift * behind)
        weight, inverse = weights[i], 1 / ((behind + before) * behind * before)
        weight.back, weight.ahead = variance * before * inverse, variance * behind * inverse
        weight.drift_back, weight.drift_ahead = (
            -before * before * inverse,
            behind * behind * inverse,
        )


@compiled
def fill_steps(steps: Table, span: Span, sign: float, done: int) -> None:
    """The eight steps after the first `done`."""
    period = span.period
    rate, drift = period.rate, period.rate - period.dividend_yield
    times, growths, discounts = np.empty(WIDTH + 3), np.empty(WIDTH + 3), np.empty(WIDTH + 3)
    for index in range(WIDTH + 3):
        tau = period.duration * (min(max(done + index - 2, 0), span.steps) / span.steps) ** 2
        times[index] = tau
        growths[index], discounts[index] = math.expm1(drift * tau), math.expm1(rate * tau)
    for index, step in enumerate(steps):
        count, now = done + index + 1, index + 3
        step.carry, step.discount = 1 + growths[now], span.discount * (1 + discounts[now])
        step.span = _differenced(times, now, count)
        step.growth = _differenced(growths, now, count) / step.carry
        step.offset = sign * span.discount * _differenced(discounts, now, count)
        step.slope = step.offset - sign * step.growth * step.discount


@compiled
def _differenced(values: Floats, now: int, count: int) -> float:
    first, second, third = weights_at(count)
    return float(
        values[now] - first * values[now - 1] - second * values[now - 2] - third * values[now - 3]
    )


@compiled
def factorise(factors: Table, steps: Table, weights: Table, nodes: Floats) -> None:
    """Fill in `factors`, as [step, node]. Here the lanes are steps."""
    span, growth, slope = gather(steps.span), gather(steps.growth), gather(steps.slope)
    behind = scale = broadcast(0.0)
    for i in range(len(nodes) - 2, 0, -1):
        weight = weights[i]
        before = span * weight.ahead + growth * weight.drift_ahead
        coupling, behind = before * behind, span * weight.back + growth * weight.drift_back
        scale = 1 / (1 + behind + before - coupling * scale)
        lift, pull, decay = before * scale, behind * scale, slope * nodes[i]
        for step in range(WIDTH):
            factor = factors[step, i]
            factor.scale, factor.lift = lane_of(scale, step), lane_of(lift, step)
            factor.pull, factor.decay = lane_of(pull, step), lane_of(decay, step)
