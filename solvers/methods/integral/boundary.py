"""The exercise boundary B(τ), as the fixed point of B = cash(τ) / asset(τ), with

    cash  = e^(−rτ) (N + n)(d₋(τ, B))   + r ∫ e^(−rt) (N + n √(τ/t))(d₋(t, B / B(τ − t))) dt,
    asset = e^(−qτ) (λ N + n)(d₊(τ, B)) + q ∫ e^(−qt) (λ N + n √(τ/t))(d₊(t, B / B(τ − t))) dt,

and λ = 1 + σ√τ. That is the sum of the paper's two conditions: the put's value meets the payoff,
and its slope does. The first alone converges slowly, and the second alone diverges in a drift.

What is kept is ln²(B / B(0)) at each node, which is nearly linear in τ.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.methods.integral.rules import COARSE, COARSE_TO_FINE, FINE, Rule
from solvers.runtime.compilation import compiled, inlined
from solvers.runtime.simd.arrays import allocate, lane_array
from solvers.runtime.simd.functions import exp, log, normal_density, normal_distribution
from solvers.runtime.simd.lanes import WIDTH, Lanes, broadcast, maximum, minimum, sqrt
from solvers.runtime.typing import Floats


class Put(NamedTuple):
    """Struck at 1, with its life as the unit of time."""

    log_spot: float
    rate: float
    dividend_yield: float
    deviation: float


@compiled
def boundaries_of(put: Put) -> tuple[Floats, Floats]:
    """On the coarse rule, and then from there on the fine one."""
    coarse, fine = _first_guess(put), np.empty(len(FINE.nodes))
    work = allocate(2, len(FINE.from_nodes.basis))
    _iterate(put, COARSE, coarse, work)
    for block in range(len(COARSE_TO_FINE)):
        depth = depth_at(COARSE_TO_FINE, block, coarse)
        lane_array(fine)[block] = depth * depth
    _iterate(put, FINE, fine, work)
    return coarse, fine


@compiled
def log_final_boundary(put: Put) -> float:
    """ln B(0). At the last moment, exercise needs the interest to exceed the yield."""
    return math.log(put.rate / put.dividend_yield) if put.dividend_yield > put.rate else 0.0


@inlined
def depth_at(basis: Floats, block: int, boundary: Floats) -> Lanes:
    """ln(B(0) / B) at eight points."""
    weights, square = lane_array(basis), broadcast(0.0)
    for node in range(len(boundary)):
        square = square + weights[block * len(boundary) + node] * boundary[node]
    return sqrt(maximum(0.0, square))


@inlined
def d_minus_and_plus(put: Put, log_ratio: Lanes, root_time: Lanes) -> tuple[Lanes, Lanes]:
    """Black and Scholes's two arguments."""
    deviation = put.deviation * root_time
    d = (log_ratio + (put.rate - put.dividend_yield) * root_time * root_time) / deviation
    return d - 0.5 * deviation, d + 0.5 * deviation


@compiled
def _first_guess(put: Put) -> Floats:
    """From B(0) towards the perpetual put's boundary, after Bjerksund and Stensland (1993)."""
    tilt = (put.rate - put.dividend_yield) / put.deviation**2 - 0.5
    power = tilt + math.sqrt(tilt**2 + 2 * put.rate / put.deviation**2)
    deepest = log_final_boundary(put) + math.log1p(1 / power)
    boundary = np.empty(WIDTH)
    depth = deepest * (1 - exp(lane_array(COARSE.nodes)[0] * (-2 * put.deviation / deepest)))
    lane_array(boundary)[0] = depth * depth
    return boundary


@compiled
def _iterate(put: Put, rule: Rule, boundary: Floats, work: Floats) -> None:
    """Eight nodes at a time, earliest first, since each depends on the earlier ones."""
    cosine, weight, basis = rule.from_nodes
    nodes, points, log_final = lane_array(rule.nodes), len(cosine), log_final_boundary(put)
    interest, income = lane_array(work[0]), lane_array(work[1])
    for sample in range(len(basis)):
        tau = nodes[sample // points] * nodes[sample // points]
        span, time = tau * weight[sample % points], tau * cosine[sample % points] ** 2
        interest[sample] = put.rate * span * exp(-put.rate * time)
        income[sample] = put.dividend_yield * span * exp(-put.dividend_yield * time)

    for _ in range(rule.sweeps):
        for block in range(len(boundary) // WIDTH):
            root_tau, depth = nodes[block], sqrt(lane_array(boundary)[block])
            cash, asset = _terms(put, log_final - depth, root_tau, 1.0)
            cash = cash * exp(-put.rate * root_tau * root_tau)
            asset = asset * exp(-put.dividend_yield * root_tau * root_tau)
            for point in range(points):
                sample = block * points + point
                log_ratio = depth_at(basis, sample, boundary) - depth
                to_cash, to_asset = _terms(put, log_ratio, root_tau, cosine[point])
                cash, asset = cash + interest[sample] * to_cash, asset + income[sample] * to_asset
            log_depth = minimum(0.0, log(cash / asset) - log_final)
            lane_array(boundary)[block] = log_depth * log_depth


@inlined
def _terms(put: Put, log_ratio: Lanes, root_tau: Lanes, cosine: float) -> tuple[Lanes, Lanes]:
    """The two brackets, at t = τ cos²θ."""
    d_minus, d_plus = d_minus_and_plus(put, log_ratio, root_tau * cosine)
    lift, secant = 1 + put.deviation * root_tau, 1 / cosine
    return (
        normal_distribution(d_minus) + secant * normal_density(d_minus),
        lift * normal_distribution(d_plus) + secant * normal_density(d_plus),
    )
