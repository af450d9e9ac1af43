"""Given the boundary, the premium is what the exercised position earns (Kim, 1990):

∫ r e^(−rt) N(−d₋(t, S / B)) − q S e^(−qt) N(−d₊(t, S / B)) dt,   B = B(T − t).
"""

import math
from typing import NamedTuple

from solvers.methods.integral.boundary import Put, d_minus_and_plus, depth_at, log_final_boundary
from solvers.methods.integral.rules import Rule
from solvers.runtime.compilation import compiled
from solvers.runtime.simd.arrays import lane_array, sum_of_lanes
from solvers.runtime.simd.functions import exp, normal_density, normal_distribution
from solvers.runtime.simd.lanes import broadcast
from solvers.runtime.typing import Floats


class Premium(NamedTuple):
    """Over the strike."""

    value: float
    slope: float  # S ∂/∂S
    curvature: float  # S² ∂²/∂S²
    log_boundary: float  # today's


@compiled
def premium_of(put: Put, rule: Rule, boundary: Floats) -> Premium:
    """The derivatives are taken under the integral."""
    cosine, weight, basis = rule.from_today
    r, q, log_final = put.rate, put.dividend_yield, log_final_boundary(put)
    value = slope = curvature = broadcast(0.0)
    for block in range(len(basis)):
        root_time, span = lane_array(cosine)[block], lane_array(weight)[block]
        time, deviation = root_time * root_time, put.deviation * root_time
        log_boundary = log_final - depth_at(basis, block, boundary)
        d_minus, d_plus = d_minus_and_plus(put, put.log_spot - log_boundary, root_time)
        interest = r * exp(-r * time) * normal_distribution(-d_minus)
        income = q * exp(put.log_spot - q * time) * normal_distribution(-d_plus)
        density = exp(-r * time) * normal_density(d_minus) / deviation
        earnings = r - q * exp(log_boundary)  # of the exercised position, at the boundary
        value = value + span * (interest - income)
        slope = slope - span * (income + density * earnings)
        curvature = curvature + span * density * (r + earnings * d_minus / deviation)
    log_today = log_final - math.sqrt(boundary[-1])
    return Premium(sum_of_lanes(value), sum_of_lanes(slope), sum_of_lanes(curvature), log_today)
