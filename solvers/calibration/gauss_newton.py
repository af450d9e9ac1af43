"""The `auto` optimizer: search on cheap prices, corrected by exact ones.

A cheap pricer's error changes slowly with the parameters. So measure it once with an exact solve,
minimise the cheap prices plus that fixed correction, and repeat from there until nothing moves.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from solvers.calibration.fitting import BETA, VOLATILITIES, Fitting, Pricer
from solvers.calibration.pricers import Exact, on_coarse_grids
from solvers.methods.analytic.method import european_prices
from solvers.methods.auto.method import Auto
from solvers.runtime.typing import Flags, Floats

_ROUNDS = 8
_SMOOTH_BUMP = 1e-6
_ROUGH_BUMP = 2e-3  # for a named method, whose nodes move with the parameters
_VOLATILITY_SCAN = np.geomspace(0.01, 8, 24)


class Minimum(NamedTuple):
    """Where a search ended, with the prices there."""

    vector: Floats
    prices: Floats
    settled: bool


def first_guess(fitting: Fitting, beta: float, dividend_yield: float) -> Floats:
    """The best of a scan. Relative errors level off at −100%, where a local search would stall."""
    scan = np.array([fitting.vector(level, beta, dividend_yield) for level in _VOLATILITY_SCAN])
    scan = np.clip(scan, fitting.lower, fitting.upper)
    losses = fitting.loss(fitting.prices(european_prices, scan))
    best: Floats = scan[np.nanargmin(losses)]
    return best


def minimise(fitting: Fitting, exact: Exact, start: Floats, free: Flags) -> Minimum:
    """Vary the `free` entries of `start`."""
    near = fitting.prices(on_coarse_grids(fitting, start), start)
    vector = _descend(fitting, european_prices, start, free, near, accuracy=1e-3).vector
    if not isinstance(exact.method, Auto):
        vector = _descend(fitting, on_coarse_grids(fitting, vector), vector, free).vector
        vector, _, settled = _descend(fitting, exact, vector, free, bump=_ROUGH_BUMP)
        return Minimum(vector, fitting.prices(exact, vector), settled)

    for _ in range(_ROUNDS):
        prices = fitting.prices(exact, vector)
        better = _descend(fitting, on_coarse_grids(fitting, vector), vector, free, prices)
        still = np.all(np.abs(better.vector - vector) <= 1e-5 * _scales(vector))
        loss = fitting.loss(prices)
        if still or loss - fitting.loss(better.prices) <= 1e-7 * loss + 1e-14:
            return Minimum(vector, prices, True)
        vector = better.vector
    return Minimum(vector, fitting.prices(exact, vector), False)


def linearised(
    fitting: Fitting, pricer: Pricer, vector: Floats, free: Flags, bump: float = _SMOOTH_BUMP
) -> tuple[Floats, Floats]:
    """The prices, and ∂residual/∂parameter as [quote, free parameter], from one solve."""
    bumps = bump * _scales(vector)
    bumps = np.where(vector + bumps > fitting.upper, -bumps, bumps)
    prices = fitting.prices(pricer, np.vstack([vector, vector + np.diag(bumps)[free]]))
    return prices[0], (prices[1:] - prices[0]).T / bumps[free] / fitting.weights[:, None]


def _scales(vector: Floats) -> Floats:
    """Changes of each parameter that move prices by similar amounts."""
    scales = np.ones(len(vector))
    scales[VOLATILITIES], scales[BETA] = np.maximum(vector[VOLATILITIES], 0.05), 10
    return scales


def _descend(
    fitting: Fitting,
    pricer: Pricer,
    start: Floats,
    free: Flags,
    anchor: Floats | None = None,
    *,
    bump: float = _SMOOTH_BUMP,
    accuracy: float = 1e-6,
) -> Minimum:
    """With an `anchor`, the pricer is corrected so as to give those prices at the start."""

    def whole(values: Iterable[float]) -> Floats:
        vector = start.copy()
        vector[free] = [*values]
        return vector

    @functools.lru_cache(maxsize=2)
    def at(*values: float) -> tuple[Floats, Floats]:
        return linearised(fitting, pricer, whole(values), free, bump)

    correction = 0.0 if anchor is None else anchor - at(*start[free])[0]

    def residuals(values: Floats) -> Floats:
        return fitting.residuals(at(*values)[0] + correction)

    def slopes(values: Floats) -> Floats:
        return at(*values)[1]

    found = least_squares(
        residuals,
        start[free],
        slopes,
        bounds=(fitting.lower[free], fitting.upper[free]),
        x_scale=_scales(start)[free],
        xtol=accuracy,
        ftol=accuracy / 100,
        gtol=1e-14,
        max_nfev=60,
    )
    return Minimum(whole(found.x), at(*found.x)[0] + correction, bool(found.success))
