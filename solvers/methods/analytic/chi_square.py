"""The noncentral chi-square price of Schroder (1989), at a cost that is flat in its parameters.

For dX = v(t) X^β dW with X₀ = 1, β < 1 and total variance s² = ∫v² dt, put

    p = 1 − β,   μ = 1 / 2p,   x = 1 / (2 p² s²),   y = k^(2p) x.

With Marcum's functions P and Q = 1 − P, a call struck at k is Q_(μ+1)(x, y) − k P_μ(y, x).
Their series need about x terms, and x has no bound as β nears 1 or the expiry nears 0. But just
there the integrand of their contour integral is a narrow Gaussian, which a short trapezoid rule
sums to machine precision.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.runtime.compilation import compiled, inlined
from solvers.runtime.simd.arrays import lane_array, sum_of_lanes
from solvers.runtime.simd.functions import exp, sine_less_angle, versine_and_sine
from solvers.runtime.simd.lanes import WIDTH, Lanes, broadcast

_LOGNORMAL_BELOW = 1e-14  # an elasticity p this small moves no digit of a price
_CONTOUR_FROM = 20.0  # the integrand's tails, e^(−2 × curvature), are negligible from here
_NODES = np.arange(0.5, 2 * WIDTH, dtype=np.float64)  # of the trapezoid rule
_SPACING = 0.58  # of those, in widths of the Gaussian
_SERIES_REACH = 250.0  # beyond this a Marcum function of the series' range is 0 or 1
_LOG_LIMIT = 600.0


class Legs(NamedTuple):
    """An option is worth sign × (asset − k × cash), each leg being the chance of exercise under
    its own numeraire. `density` is s² ∂²value/∂X₀², which gives every second-order Greek."""

    asset: float
    cash: float
    density: float


@compiled
def legs(sign: float, log_strike: float, p: float, log_variance: float) -> Legs:
    """The legs of a call (sign +1) or a put (−1) on X, for p = 1 − β ≥ 0."""
    if p < _LOGNORMAL_BELOW:
        return _lognormal(sign, log_strike, math.exp(max(log_variance, -_LOG_LIMIT) / 2))
    mu, pole = 1 / (2 * p), p * log_strike
    log_x = -math.log(2 * p * p) - log_variance
    xi = 2 * math.exp(min(log_x + pole, _LOG_LIMIT))  # 2 √(x y)
    if mu * mu + xi * xi >= _CONTOUR_FROM**2:
        return _contour(sign, log_strike, mu, xi)
    return _series(sign, mu, log_x, log_x + 2 * pole)


@compiled
def _lognormal(sign: float, log_strike: float, deviation: float) -> Legs:
    d1 = -log_strike / deviation + deviation / 2
    return Legs(
        math.erfc(-sign * d1 / math.sqrt(2)) / 2,
        math.erfc(-sign * (d1 - deviation) / math.sqrt(2)) / 2,
        deviation * math.exp(-d1 * d1 / 2) / math.sqrt(2 * math.pi),
    )


@compiled
def _contour(sign: float, log_strike: float, mu: float, xi: float) -> Legs:
    """Both legs are integrals of E(t) = exp(ξ (cosh t − cosh a) − μ (t − a)), with a = p ln k,
    against a simple pole at t = a or t = −a. The path runs upwards through the saddle of E.

    A pole near the path spoils the midpoint rule by a known amount: its residue times a logistic
    function of its distance. Adding that back keeps full accuracy at the money.
    """
    pole = log_strike / (2 * mu)
    saddle = math.asinh(mu / xi) if xi > 1e-300 else _LOG_LIMIT
    curvature = math.hypot(mu, xi)
    step = _SPACING / math.sqrt(curvature)
    asset_gap, cash_gap = pole - saddle, pole + saddle
    log_peak = mu * asset_gap - 2 * xi * math.sinh(cash_gap / 2) * math.sinh(asset_gap / 2)

    asset = cash = density = broadcast(0.0)
    if log_peak > -_LOG_LIMIT:
        asset_rise, cash_rise = math.expm1(asset_gap), math.expm1(-cash_gap)
        for block in range(len(_NODES) // WIDTH):
            angle = lane_array(_NODES)[block] * step
            versine, sine = versine_and_sine(angle)
            phase_versine, phase_sine = versine_and_sine(mu * sine_less_angle(angle))
            size = exp(-curvature * versine)
            real, imaginary = size * (1 - phase_versine), size * phase_sine
            asset = asset + real + _over_pole(real, imaginary, asset_rise, versine, sine)
            cash = cash + _over_pole(real, imaginary, cash_rise, versine, sine)
            density = density + real

    weight = math.exp(log_peak) * step / math.pi
    turns, cash_weight = 2 * math.pi / step, weight * math.exp(-log_strike)
    return Legs(
        _logistic(-sign * turns * asset_gap) + sign * weight * sum_of_lanes(asset),
        _logistic(-sign * turns * cash_gap) - sign * cash_weight * sum_of_lanes(cash),
        2 * mu * weight * sum_of_lanes(density),
    )


@inlined
def _over_pole(real: Lanes, imaginary: Lanes, rise: float, versine: Lanes, sine: Lanes) -> Lanes:
    """Re E / ((1 + rise) e^(−iθ) − 1), without cancellation when rise and θ are small."""
    across, up = rise - (1 + rise) * versine, -(1 + rise) * sine
    return (real * across + imaginary * up) / (across * across + up * up)


@compiled
def _logistic(z: float) -> float:
    return 1 / (1 + math.exp(-z))


@compiled
def _series(sign: float, mu: float, log_x: float, log_y: float) -> Legs:
    put_asset, density = _marcum_p(mu + 1, log_x, log_y)
    call_cash, _ = _marcum_p(mu, log_y, log_x)
    if sign > 0:
        return Legs(1 - put_asset, call_cash, 2 * mu * density)
    return Legs(put_asset, 1 - call_cash, 2 * mu * density)


@compiled
def _marcum_p(order: float, log_x: float, log_y: float) -> tuple[float, float]:
    """P_order(x, y) and ∂P/∂y. P = Σ g(order + n) Prob[Poisson(x) ≤ n] has only positive terms,
    with g(a) = e^(−y) y^a / Γ(a + 1). The callers' x y is below 100."""
    if log_y > math.log(_SERIES_REACH):
        return 1.0, 0.0
    x, y = math.exp(min(log_x, _LOG_LIMIT)), math.exp(log_y)
    previous = math.exp(min((order - 1) * log_y - y - math.lgamma(order), _LOG_LIMIT))
    gamma = math.exp(order * log_y - y - math.lgamma(order + 1))
    poisson = cumulative = math.exp(-x)
    total = slope = 0.0
    for n in range(1, int(y + 9 * math.sqrt(y)) + 45):
        total += gamma * cumulative
        slope += previous * poisson
        if n > y and gamma < 1e-17 * total:
            break
        previous, gamma = gamma, gamma * (y / (order + n))
        poisson *= x / n
        cumulative += poisson
    return min(total, 1.0), slope
