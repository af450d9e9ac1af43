"""The `auto` optimizer: search on cheap prices, corrected by exact ones.

A cheap pricer's error changes slowly with the parameters. So measure it once with an exact solve,
minimise the cheap prices plus that fixed correction, and repeat from there until nothing moves.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from solvers.auto.method import Auto
from solvers.calibration.pricers import Exact, european, on_coarse_grids
from solvers.calibration.problem import BETA, VOLATILITIES, FitProblem, Pricer
from solvers.typing import Flags, Floats

_ROUNDS = 8
_SMOOTH_BUMP = 1e-6
_ROUGH_BUMP = 2e-3  # for a named method, whose nodes move with the parameters
_VOLATILITY_SCAN = np.geomspace(0.01, 8, 24)


class Minimum(NamedTuple):
    """Where a search ended, with the exact prices there."""

    vector: Floats
    prices: Floats
    settled: bool


def first_guess(problem: FitProblem, beta: float, dividend_yield: float) -> Floats:
    """The best of a scan. Relative errors level off at −100%, where a local search would stall."""
    scan = np.array([problem.vector(level, beta, dividend_yield) for level in _VOLATILITY_SCAN])
    scan = np.clip(scan, problem.lower, problem.upper)
    losses = np.sum(problem.residuals(problem.prices(european, scan)) ** 2, axis=1)
    best: Floats = scan[np.nanargmin(losses)]
    return best


def minimise(problem: FitProblem, exact: Exact, start: Floats, free: Flags) -> Minimum:
    """Vary the `free` entries of `start`."""
    coarse = on_coarse_grids(problem, start)
    correction = problem.prices(coarse, start) - problem.prices(european, start)
    vector, _ = _descend(problem, european, correction, start, free, _SMOOTH_BUMP)
    if not isinstance(exact.method, Auto):
        coarse = on_coarse_grids(problem, vector)
        vector, _ = _descend(problem, coarse, 0.0, vector, free, _SMOOTH_BUMP)
        vector, settled = _descend(problem, exact, 0.0, vector, free, _ROUGH_BUMP)
        return Minimum(vector, problem.prices(exact, vector), settled)

    for _ in range(_ROUNDS):
        prices, coarse = problem.prices(exact, vector), on_coarse_grids(problem, vector)
        correction = prices - problem.prices(coarse, vector)
        better, _ = _descend(problem, coarse, correction, vector, free, _SMOOTH_BUMP)
        if np.all(np.abs(better - vector) <= 1e-5 * _scales(vector)):
            return Minimum(vector, prices, True)
        gain = _loss(problem, prices) - _loss(problem, problem.prices(coarse, better) + correction)
        if gain <= 1e-7 * _loss(problem, prices) + 1e-14:
            return Minimum(vector, prices, True)
        vector = better
    return Minimum(vector, problem.prices(exact, vector), False)


def jacobian(
    problem: FitProblem, pricer: Pricer, vector: Floats, free: Flags, bump: float = _SMOOTH_BUMP
) -> Floats:
    """∂residual/∂parameter as [quote, free parameter], from one solve of all the bumps."""
    bumps = bump * _scales(vector)
    bumps = np.where(vector + bumps > problem.upper, -bumps, bumps)
    prices = problem.prices(pricer, np.vstack([vector, vector + np.diag(bumps)[free]]))
    slopes: Floats = (prices[1:] - prices[0]).T / bumps[free] / problem.weights[:, None]
    return slopes


def _scales(vector: Floats) -> Floats:
    """Changes of each parameter that move prices by similar amounts."""
    scales = np.ones(len(vector))
    scales[VOLATILITIES], scales[BETA] = np.maximum(vector[VOLATILITIES], 0.05), 10
    return scales


def _loss(problem: FitProblem, prices: Floats) -> float:
    return float(np.sum(problem.residuals(prices) ** 2))


def _descend(
    problem: FitProblem,
    pricer: Pricer,
    correction: Floats | float,
    start: Floats,
    free: Flags,
    bump: float,
) -> tuple[Floats, bool]:
    def whole(values: Floats) -> Floats:
        vector = start.copy()
        vector[free] = values
        return vector

    def residuals(values: Floats) -> Floats:
        return problem.residuals(problem.prices(pricer, whole(values)) + correction)

    def slopes(values: Floats) -> Floats:
        return jacobian(problem, pricer, whole(values), free, bump)

    found = least_squares(
        residuals,
        start[free],
        slopes,
        bounds=(problem.lower[free], problem.upper[free]),
        x_scale=_scales(start)[free],
        xtol=1e-6,
        ftol=1e-8,
        gtol=1e-14,
        max_nfev=60,
    )
    return whole(found.x), bool(found.success)
