"""Drift, volatility and β from a series of closes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from solvers.contracts import ranges
from solvers.methods.analytic.chi_square import legs
from solvers.runtime.budget import current_budget
from solvers.runtime.compilation import kernel
from solvers.runtime.errors import InputError, Notice
from solvers.runtime.typing import Floats

_LEAST_FOR_CEV = 10
_JUMP = 0.4  # in the logarithm; a 3-for-2 split is just over this


@dataclass(frozen=True)
class CevEstimate:
    """dS = drift S dt + σ S^β dW. `volatility` is the local one at the last close."""

    drift: float
    volatility: float
    beta: float
    sigma: float
    standard_errors: dict[str, float | None]
    log_likelihood: float
    likelihood_ratio: float  # against β = 1: chi-square with one degree of freedom


@dataclass(frozen=True)
class HistoryEstimate:
    """`drift` and `volatility` are those of geometric Brownian motion."""

    drift: float
    volatility: float
    standard_errors: dict[str, float]
    cev: CevEstimate | None
    warnings: list[Notice]


def estimate(
    closes: ArrayLike, periods_per_year: float = 252, *, dates: Sequence[object] | None = None
) -> HistoryEstimate:
    """From evenly spaced closes, oldest first.

    Volatility is the deviation of log returns, with the divisor N − 1, and drift is their mean plus
    half their variance. The CEV parameters maximise the exact likelihood. `dates` only name a
    close in a warning.
    """
    ranges.PRICE_LEVEL.check("closes", closes)
    ranges.PERIODS_PER_YEAR.check("periods_per_year", periods_per_year)
    log_closes = np.log(np.asarray(closes, np.float64))
    if log_closes.ndim != 1 or len(log_closes) < ranges.LEAST_CLOSES:
        raise InputError("closes", f"Give a list of at least {ranges.LEAST_CLOSES} closes.")
    if dates is not None and len(dates) != len(log_closes):
        raise InputError("dates", "Give one date for each close, or leave the dates out.")
    returns = np.diff(log_closes)
    volatility = float(returns.std(ddof=1)) * math.sqrt(periods_per_year)
    drift = float(returns.mean()) * periods_per_year + volatility**2 / 2
    years = len(returns) / periods_per_year
    errors = {
        "drift": math.sqrt(volatility**2 / years + volatility**4 / (2 * len(returns) - 2)),
        "volatility": volatility / math.sqrt(2 * len(returns) - 2),
    }

    cev, notices = None, []
    if len(log_closes) >= _LEAST_FOR_CEV and returns.std() > 1e-7:
        cev = _most_likely(log_closes, 1 / periods_per_year, drift, volatility, errors["drift"])
    if cev is None or (cev.standard_errors["beta"] or math.inf) > 1:
        message = "These closes are too few, or move too little, to identify beta. Give more."
        notices.append(Notice("beta_not_identified", message))
    if cev and min(cev.beta - ranges.BETA.low, ranges.BETA.high - cev.beta) < 1e-3:
        notices.append(Notice("parameter_on_bound", f"beta ended on its bound of {cev.beta:g}."))
    if abs(returns[largest := int(np.abs(returns).argmax())]) > _JUMP:
        day, (before, after) = largest + 1, np.exp(log_closes[largest : largest + 2])
        which = f"At closes[{day}]" if dates is None else f"On {list(dates)[day]}"
        message = (
            f"{which} the close goes from {before:.6g} to {after:.6g}. If that is a split or a "
            "typing error, it distorts every estimate; use adjusted closes."
        )
        notices.append(Notice("jump_in_closes", message))
    return HistoryEstimate(drift, volatility, errors, cev, notices)


def _most_likely(
    log_closes: Floats, step: float, drift: float, volatility: float, drift_error: float
) -> CevEstimate:
    """The search measures each parameter in rough standard errors, and volatility at the mean
    level, where it is uncorrelated with β."""
    middle, count = float(log_closes.mean()), len(log_closes) - 1
    beta_scale = min(1 / (math.sqrt(2 * count) * float(log_closes.std())), 3.0)
    start = np.array([drift, math.log(volatility), 1.0])
    scales = np.array([drift_error, 1 / math.sqrt(2 * count), beta_scale])

    def loss(offsets: Floats) -> float:
        current_budget().checkpoint()
        return -_log_likelihood(log_closes - middle, step, *(start + scales * offsets))

    beta_range = ((ranges.BETA.low - 1) / beta_scale, (ranges.BETA.high - 1) / beta_scale)
    bounds = [(-50, 50), (-3 / scales[1], 3 / scales[1]), beta_range]
    found = minimize(loss, np.zeros(3), method="L-BFGS-B", bounds=bounds, options={"eps": 1e-5})
    drift, log_volatility, beta = (start + scales * found.x).tolist()

    distance = float(log_closes[-1]) - middle
    volatility = math.exp(log_volatility + (beta - 1) * distance)
    slopes = scales * [[1, 0, 0], [0, volatility, volatility * distance], [0, 0, 1]]
    errors: list[float | None] = [None] * 3
    information = _hessian(loss, found.x)
    if np.linalg.eigvalsh(information).min() > 0:
        errors = np.sqrt(np.diag(slopes @ np.linalg.solve(information, slopes.T))).tolist()

    lognormal_variance = float(np.diff(log_closes).var())
    lognormal = -count / 2 * (math.log(2 * math.pi * lognormal_variance) + 1)
    return CevEstimate(
        drift=drift,
        volatility=volatility,
        beta=beta,
        sigma=volatility * math.exp((1 - beta) * log_closes[-1]),
        standard_errors=dict(zip(("drift", "volatility", "beta"), errors, strict=True)),
        log_likelihood=-float(found.fun),
        likelihood_ratio=max(2 * (-float(found.fun) - lognormal), 0.0),
    )


def _hessian(function: Callable[[Floats], float], at: Floats) -> Floats:
    steps = 0.1 * np.eye(len(at))

    def entry(a: Floats, b: Floats) -> float:
        same, opposed = function(at + a + b) + function(at - a - b), function(at + a - b)
        return (same - opposed - function(at - a + b)) / 0.04

    return np.array([[entry(a, b) for a in steps] for b in steps])


@kernel
def _log_likelihood(
    log_closes: Floats, step: float, drift: float, log_volatility: float, beta: float
) -> float:
    """Of the log returns. The transition density is the closed form's second derivative in the
    strike, which Dupire's equation gives from its `density`."""
    p, growth = 1 - beta, 2 * (beta - 1) * drift * step
    clock = math.log(step * (math.expm1(growth) / growth if abs(growth) > 1e-12 else 1.0))
    total = 0.0
    for index in range(1, len(log_closes)):
        log_variance = 2 * (log_volatility - p * log_closes[index - 1]) + clock
        log_x = log_closes[index] - log_closes[index - 1] - drift * step
        density = legs(1.0, log_x if p >= 0 else -log_x, abs(p), log_variance).density
        mirror = 0.0 if p >= 0 else log_x
        total += math.log(max(density, 1e-300)) + mirror - log_variance + (1 - 2 * beta) * log_x
    return total
