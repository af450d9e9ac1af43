"""Damped Gauss-Newton steps, within bounds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.blas import dsyrk

from solvers.calibration.whole_chain.bands import Bands, Loss
from solvers.calibration.whole_chain.corrected import Corrected
from solvers.calibration.whole_chain.parameters import SPOT
from solvers.calibration.whole_chain.priors import Prior
from solvers.runtime.budget import current_budget
from solvers.runtime.typing import Floats

_WORTHWHILE = 3e-3  # a step that lowers the objective by less than this share is the last
_SHORTEST = 0.02


@dataclass
class Descent:
    """The objective is the quotes' `loss` plus the prior's penalty."""

    bands: Bands
    prior: Prior
    bounds: Floats
    evaluations: int = 0

    def run(
        self, model: Corrected, loss: Callable[[Floats], Loss], vector: Floats, steps: int
    ) -> tuple[Floats, Floats]:
        """A better vector, and the model's prices there."""
        damping, prices = 1.0, None
        for _ in range(steps):
            current_budget().checkpoint()
            total, step = self._step(model, loss, vector, damping)
            length = 1.0
            while length > _SHORTEST:
                trial = np.clip(vector + (length * step).clip(-1, 1), *self.bounds)
                found, self.evaluations = model.prices(trial), self.evaluations + 1
                lower = loss(self.bands.misses(found)).total + self.prior.penalty(trial)
                if lower < total:
                    break
                length /= 2.5
            else:
                break
            vector, prices = trial, found
            if length == 1 and total - lower < _WORTHWHILE * total:
                break
            damping *= 1 / 3 if length == 1 else 4 / length
        return vector, model.prices(vector) if prices is None else prices

    def _step(
        self, model: Corrected, loss: Callable[[Floats], Loss], vector: Floats, damping: float
    ) -> tuple[float, Floats]:
        """The objective at `vector`, and the step to the least of its quadratic model."""
        total, (gradient, hessian) = self.prior.penalty(vector), self.prior.slopes(vector)
        for rows, prices, slopes in model.priced(vector, True):
            found, widths = loss(self.bands.misses(prices, rows)), self.bands.half_width[rows]
            size, total = slopes.shape[1], total + found.total
            gradient[:size] += (found.slopes / widths) @ slopes
            slopes[:] *= (np.sqrt(found.curvatures) / widths)[:, None]
            hessian[:size, :size] += dsyrk(1.0, slopes.T).T  # only the lower triangle is read
        lower, upper = self.bounds
        held = ((vector <= lower) & (gradient > 0)) | ((vector >= upper) & (gradient < 0))
        stiffness = damping + 1e30 * held + 1e-12 * hessian.diagonal()
        stiffness[SPOT] += 1e4 * damping
        hessian[np.diag_indices(len(vector))] += stiffness
        factors = cho_factor(hessian.T, overwrite_a=True, check_finite=False)
        return total, -cho_solve(factors, gradient, check_finite=False)
