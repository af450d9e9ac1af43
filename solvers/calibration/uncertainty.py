"""How well the quotes pin the parameters down."""

import math

import numpy as np

from solvers.calibration.fitting import BETA, Fitting
from solvers.calibration.gauss_newton import Minimum, linearised
from solvers.calibration.pricers import on_coarse_grids
from solvers.runtime.errors import Notice
from solvers.runtime.typing import Flags, Floats

_VAGUE_BETA = 0.5  # a standard error this large cannot tell the lognormal from the square root
_LEAST_NOISE = 2e-5  # of the spot: what rounding to a tick does to a quote with no spread


def assess(fitting: Fitting, minimum: Minimum, free: Flags) -> tuple[Floats, list[Notice]]:
    """Standard errors s² (JᵀJ)⁻¹, NaN where there is none, and the warnings that they call for."""
    vector = minimum.vector
    _, slopes = linearised(fitting, on_coarse_grids(fitting, vector), vector, free)
    response = np.full((len(vector), len(slopes)), math.nan)  # of each parameter to each residual
    response[free] = _left_inverse(slopes)

    spare = len(slopes) - free.sum()
    scatter = fitting.loss(minimum.prices) / spare if spare > 0 else math.nan
    errors = np.sqrt(scatter * np.sum(response**2, axis=1))

    notices = _on_bounds(fitting, vector, free)
    if free[BETA]:
        # A perfect fit has no scatter, yet a move within the spreads might change β entirely.
        noise = np.fmax(
            fitting.spreads / math.sqrt(12), _LEAST_NOISE * fitting.book.contracts["spot"]
        )
        doubt = np.fmax(errors[BETA], np.linalg.norm(response[BETA] * noise / fitting.weights))
        if not doubt <= _VAGUE_BETA:
            notices.append(beta_not_identified("A wide range of beta fits about equally well."))
    return errors, notices


def beta_not_identified(detail: str) -> Notice:
    """The warning, with its remedy."""
    return Notice(
        "beta_not_identified",
        f"These quotes cannot identify beta. {detail} Add quotes at strikes further apart, or fix "
        "beta.",
    )


def _left_inverse(slopes: Floats) -> Floats:
    """(JᵀJ)⁻¹ Jᵀ, with NaN for each parameter that the quotes leave undetermined."""
    lengths = np.maximum(np.linalg.norm(slopes, axis=0), 1e-12)
    inverse = np.linalg.pinv(slopes / lengths, rcond=1e-7)
    determined = np.diag(inverse @ (slopes / lengths)) > 1 - 1e-6
    return np.where(determined[:, None], inverse / lengths[:, None], math.nan)


def _on_bounds(fitting: Fitting, vector: Floats, free: Flags) -> list[Notice]:
    volatilities = [f"volatility up to {time:.4g}" for time in fitting.curve_times]
    names = [*(volatilities or ["volatility"]), "beta", "dividend_yield"]
    return [
        Notice(
            "parameter_on_bound",
            f"{name} ended on its bound of {bound:.4g}, so the best fit lies outside the model's "
            "range. Check the spot, the rate and the quotes with the largest errors.",
        )
        for bounds in (fitting.lower, fitting.upper)
        for name, value, bound, varied in zip(names, vector, bounds, free, strict=True)
        if varied and abs(value - bound) <= 1e-3 * max(abs(bound), 0.1)
    ]
