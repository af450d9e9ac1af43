"""Trust-region Gauss-Newton steps on the parameters of CEV."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from solvers.calibration.fitting import BETA, VOLATILITIES, Fitting, Pricer
from solvers.runtime.typing import Flags, Floats

SMOOTH_BUMP = 1e-6


class Minimum(NamedTuple):
    """Where a search ended, with the prices there."""

    vector: Floats
    prices: Floats
    settled: bool


def linearised(
    fitting: Fitting, pricer: Pricer, vector: Floats, free: Flags, bump: float = SMOOTH_BUMP
) -> tuple[Floats, Floats]:
    """The prices, and ∂residual/∂parameter as [quote, free parameter], from one solve."""
    bumps = bump * scales_of(vector)
    bumps = np.where(vector + bumps > fitting.upper, -bumps, bumps)
    prices = fitting.prices(pricer, np.vstack([vector, vector + np.diag(bumps)[free]]))
    return prices[0], (prices[1:] - prices[0]).T / bumps[free] / fitting.weights[:, None]


def scales_of(vector: Floats) -> Floats:
    """Changes of each parameter that move prices by similar amounts."""
    scales = np.ones(len(vector))
    scales[VOLATILITIES], scales[BETA] = np.maximum(vector[VOLATILITIES], 0.05), 10
    return scales


def distance(vector: Floats, other: Floats) -> float:
    """The largest move of a parameter, in its scale."""
    return float(np.max(np.abs(other - vector) / scales_of(vector)))


def descend(
    fitting: Fitting,
    prices: Callable[[Floats], Floats],
    slopes: Callable[[Floats], Floats],
    start: Floats,
    free: Flags,
    accuracy: float = 1e-6,
) -> Minimum:
    """Vary the `free` entries of `start`. `slopes` are as `linearised` gives them."""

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
        x_scale=scales_of(start)[free],
        xtol=accuracy,
        ftol=accuracy / 100,
        gtol=1e-14,
        max_nfev=60,
    )
    return Minimum(whole(found.x), prices(whole(found.x)), bool(found.success))
