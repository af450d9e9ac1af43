"""The matrix of each time step, factorised once for all the strikes.

With values discounted to today, U_τ = A U = ½ (v² + ℓ v) S² U_SS + (r − q) S U_S. A step of length
Δ is Alexander's (1977) two implicit stages, which share a matrix:

    (1 − γ Δ A) Z = U,      (1 − γ Δ A) U′ = (1 + √2) Z − √2 U,      γ = 1 − √½.

It is of second order from its first step, and damps what is stiff. So it suits a life that
dividends and slices cut into many short periods. The drift is adjusted to make a step exact for
values linear in S.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.runtime.compilation import compiled
from solvers.runtime.simd.arrays import gather, lane_of
from solvers.runtime.simd.lanes import broadcast
from solvers.runtime.typing import Floats, Record, Table

GAMMA, LEAP = 1 - math.sqrt(0.5), 1 + math.sqrt(2)  # the second stage starts from U + LEAP (Z − U)

STEP = np.dtype(
    [
        ("span", "f8"),  # γ Δ
        ("growth", "f8"),  # γ Δ (r − q)
        # In each stage, the payoff loses slope × S − offset × K by waiting.
        ("slope", "f8", (2,)),
        ("offset", "f8", (2,)),
        # After each stage: the discount to today, and the forward's growth to the period's end.
        ("discount", "f8", (2,)),
        ("carry", "f8", (2,)),
    ]
)

# With base = scale × source + lift × base[the node after], w = base + pull × w[the node before].
FACTOR = np.dtype([("scale", "f8"), ("lift", "f8"), ("pull", "f8"), ("node", "f8")])

WEIGHT = np.dtype([("back", "f8"), ("ahead", "f8"), ("drift_back", "f8"), ("drift_ahead", "f8")])

_WIDE = 0.3  # a cell this share of its spot lies where the value is straight


class Span(NamedTuple):
    """A period on one level. `discount` is that of its end."""

    period: Record
    steps: int
    grading: float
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
    """The eight steps after the first `done`. Spare ones repeat the period's last."""
    period = span.period
    rate, drift = period.rate, period.rate - period.dividend_yield
    start = _elapsed(span, done)
    discount, carry = span.discount * math.exp(rate * start), math.exp(drift * start)
    for index, step in enumerate(steps):
        if done + index >= span.steps:
            steps[index] = steps[index - 1]
            continue
        length = _elapsed(span, done + index + 1) - _elapsed(span, done + index)
        whole = math.expm1(drift * length)
        # Each stage multiplies S by 1 + part, where (1 + part) (1 + LEAP × part) = 1 + whole.
        part = 2 * whole / (1 + LEAP + math.sqrt((1 + LEAP) ** 2 + 4 * LEAP * whole))
        step.span, step.growth = GAMMA * length, part / (1 + part)
        first, second = math.expm1(rate * step.span), math.expm1(rate * length)
        step.offset[0] = sign * discount * first
        step.offset[1] = sign * discount * (second - LEAP * first)
        step.carry[0], step.carry[1] = carry * (1 + part), carry * (1 + whole)
        step.discount[0], step.discount[1] = discount * (1 + first), discount * (1 + second)
        for stage in range(2):
            step.slope[stage] = step.offset[stage] - sign * step.growth * step.discount[stage]
        discount, carry = step.discount[1], step.carry[1]


@compiled
def _elapsed(span: Span, steps: int) -> float:
    s = steps / span.steps
    return float(span.period.duration * s * (1 + span.grading * (s - 1)))


@compiled
def factorise(factors: Table, steps: Table, weights: Table, nodes: Floats) -> None:
    """Fill in `factors`, as [step, node]. Here the lanes are steps."""
    span, growth = gather(steps.span), gather(steps.growth)
    behind = scale = broadcast(0.0)
    for i in range(len(nodes) - 2, 0, -1):
        weight = weights[i]
        before = span * weight.ahead + growth * weight.drift_ahead
        coupling, behind = before * behind, span * weight.back + growth * weight.drift_back
        scale = 1 / (1 + behind + before - coupling * scale)
        lift, pull = before * scale, behind * scale
        for step in range(len(factors)):
            factor = factors[step, i]
            factor.scale, factor.lift = lane_of(scale, step), lane_of(lift, step)
            factor.pull, factor.node = lane_of(pull, step), nodes[i]
