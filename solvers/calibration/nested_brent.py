"""The optimizer of Ballestra and Cecere (2016): Brent's search on β, around one on volatility."""

import functools
import math

from scipy.optimize import minimize_scalar

from solvers.calibration.descent import Minimum
from solvers.calibration.fitting import BETA, YIELD, Fitting
from solvers.calibration.pricers import Exact
from solvers.runtime.typing import Flags, Floats

_BRACKET = math.log(3)  # the inner search covers this factor either side of its guess


def minimise(fitting: Fitting, exact: Exact, start: Floats, free: Flags) -> Minimum:
    """Every trial point is priced by `exact`."""
    least, most = math.log(fitting.lower[0]), math.log(fitting.upper[0])

    def loss(log_volatility: float, beta: float) -> float:
        vector = fitting.vector(math.exp(log_volatility), beta, start[YIELD])
        return float(fitting.loss(fitting.prices(exact, vector)))

    @functools.cache
    def best_volatility(beta: float) -> tuple[float, float]:
        guess = math.log(start[0])
        for _ in range(math.ceil((most - least) / _BRACKET)):
            bounds = (max(guess - _BRACKET, least), min(guess + _BRACKET, most))
            found = minimize_scalar(loss, bounds=bounds, args=(beta,), options={"xatol": 1e-5})
            inside, guess = abs(found.x - guess) < 0.99 * _BRACKET, float(found.x)
            if inside:
                break
        return math.exp(guess), float(found.fun)

    beta, settled = float(start[BETA]), True
    if free[BETA]:
        found = minimize_scalar(
            lambda beta: best_volatility(beta)[1],
            bounds=(fitting.lower[BETA], fitting.upper[BETA]),
            options={"xatol": 1e-3},
        )
        beta, settled = float(found.x), bool(found.success)
    vector = fitting.vector(best_volatility(beta)[0], beta, start[YIELD])
    return Minimum(vector, fitting.prices(exact, vector), settled)
