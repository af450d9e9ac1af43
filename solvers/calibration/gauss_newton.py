"""The `auto` optimizer: search on the closed form, corrected by grids.

What early exercise and dividends add to the closed form changes slowly with the parameters. So
measure it and its slopes, minimise the closed form plus that linear correction, and repeat from
there until nothing moves. The first rounds measure on rough grids, and the last by exact solves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from solvers.calibration.fitting import BETA, VOLATILITIES, YIELD, Fitting, Pricer
from solvers.calibration.pricers import Exact, on_coarse_grids, roughly
from solvers.methods.analytic.method import european_prices
from solvers.methods.auto.method import Auto
from solvers.runtime.typing import Flags, Floats

_ROUGH_ROUNDS, _ROUNDS = 8, 12
_NEAR, _STILL = 1e-2, 1e-5  # moves, in `_scales`, that end the rough rounds and the exact ones
# Shares of the loss. To gain less is not worth another rough round, or measuring slopes again.
_SLIGHT, _STEADY = 0.05, 1e-4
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
    vector = _approach(fitting, start, free)
    if not isinstance(exact.method, Auto):

        def slopes(at: Floats) -> Floats:
            return linearised(fitting, exact, at, free, _ROUGH_BUMP)[1]

        return _descend(fitting, lambda at: fitting.prices(exact, at), slopes, vector, free)

    here = Minimum(vector, fitting.prices(exact, vector), False)
    tilt = None
    for _ in range(_ROUNDS):
        vector, loss = here.vector, fitting.loss(here.prices)
        if tilt is None:
            slopes_here = linearised(fitting, on_coarse_grids(fitting, vector), vector, free)[1]
            tilt = _tilt(fitting, vector, free, slopes_here)
        better = _on_closed_form(fitting, here, free, tilt, accuracy=1e-6)
        gain = loss - fitting.loss(better.prices)
        if _distance(vector, better.vector) <= _STILL or gain <= 1e-7 * loss + 1e-14:
            return here._replace(settled=True)
        if (there := _downhill(fitting, exact, here, better.vector)) is None:
            return here._replace(settled=True)
        here, tilt = there, tilt if gain < _STEADY * loss else None
    return here


def _approach(fitting: Fitting, vector: Floats, free: Flags) -> Floats:
    """The rounds on rough grids."""
    for _ in range(_ROUGH_ROUNDS):
        rough = on_coarse_grids(fitting, vector, rough=True)
        prices, slopes = linearised(fitting, rough, vector, free)
        here, tilt = Minimum(vector, prices, False), _tilt(fitting, vector, free, slopes)
        better = _on_closed_form(fitting, here, free, tilt, accuracy=1e-3)
        is_slight = fitting.loss(better.prices) > (1 - _SLIGHT) * fitting.loss(prices)
        if is_slight or _distance(vector, better.vector) <= _NEAR:
            return better.vector
        if (there := _downhill(fitting, roughly, here, better.vector)) is None:
            break
        vector = there.vector
    return vector


def _downhill(fitting: Fitting, pricer: Pricer, here: Minimum, vector: Floats) -> Minimum | None:
    """`vector`, or a point on the way to it, if the pricer agrees that it is better."""
    while _distance(here.vector, vector) > _STILL:
        prices = fitting.prices(pricer, vector)
        if fitting.loss(prices) <= fitting.loss(here.prices):
            return Minimum(vector, prices, False)
        vector = here.vector + (vector - here.vector) / 3
    return None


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


def _distance(vector: Floats, other: Floats) -> float:
    return float(np.max(np.abs(other - vector) / _scales(vector)))


def _tilt(fitting: Fitting, vector: Floats, free: Flags, slopes: Floats) -> Floats:
    """What these slopes add to the closed form's."""
    tilt: Floats = slopes - _closed_form_slopes(fitting, vector, free)
    return tilt


def _closed_form_slopes(fitting: Fitting, vector: Floats, free: Flags) -> Floats:
    """As `linearised` gives them. The closed form sees a curve only through its total variance, so
    one bump serves all the volatilities."""
    bumps, moves = _SMOOTH_BUMP * _scales(vector), np.zeros((4, len(vector)))
    moves[1, VOLATILITIES] = _SMOOTH_BUMP * vector[VOLATILITIES]
    moves[2, BETA], moves[3, YIELD] = -bumps[BETA], -bumps[YIELD]
    wanted = np.array([True, True, free[BETA], free[YIELD]])
    prices = np.zeros((4, len(fitting.targets)))
    prices[wanted] = fitting.prices(european_prices, vector + moves[wanted])
    wilder, flatter, richer = (prices[1:] - prices[0]) / fitting.weights
    per_volatility = fitting.variance_shares(vector) * wilder[:, None] / moves[1, VOLATILITIES]
    slopes = np.column_stack([per_volatility, -flatter / bumps[BETA], -richer / bumps[YIELD]])
    return slopes[:, free]


def _on_closed_form(
    fitting: Fitting, here: Minimum, free: Flags, tilt: Floats, accuracy: float
) -> Minimum:
    """The minimum of the closed form, once it is corrected to give the prices `here`."""
    correction = here.prices - fitting.prices(european_prices, here.vector)

    def stretch(at: Floats) -> Floats:
        """The correction is linear in the variances, since those are what a curve adds up."""
        ratios = np.ones(len(at))
        ratios[VOLATILITIES] = at[VOLATILITIES] / here.vector[VOLATILITIES]
        return ratios[free]

    def prices(at: Floats) -> Floats:
        moves = (at - here.vector)[free] * (1 + stretch(at)) / 2
        tilted: Floats = correction + tilt @ moves * fitting.weights
        return fitting.prices(european_prices, at) + tilted

    def slopes(at: Floats) -> Floats:
        return _closed_form_slopes(fitting, at, free) + tilt * stretch(at)

    return _descend(fitting, prices, slopes, here.vector, free, accuracy)


def _descend(
    fitting: Fitting,
    prices: Callable[[Floats], Floats],
    slopes: Callable[[Floats], Floats],
    start: Floats,
    free: Flags,
    accuracy: float = 1e-6,
) -> Minimum:
    def whole(values: Floats) -> Floats:
        vector = start.copy()
        vector[free] = values
        return vector

    def residuals(values: Floats) -> Floats:
        return fitting.residuals(prices(whole(values)))

    def jacobian(values: Floats) -> Floats:
        return slopes(whole(values))

    found = least_squares(
        residuals,
        start[free],
        jacobian,
        bounds=(fitting.lower[free], fitting.upper[free]),
        x_scale=_scales(start)[free],
        xtol=accuracy,
        ftol=accuracy / 100,
        gtol=1e-14,
        max_nfev=60,
    )
    return Minimum(whole(found.x), prices(whole(found.x)), bool(found.success))
