"""How far model prices lie from market prices."""

from typing import NamedTuple

import numpy as np

from solvers.runtime.typing import Floats


class Fit(NamedTuple):
    """Relative errors are (model − market) / market, as fractions."""

    rmsre: float  # root mean square relative error
    rmse: float  # root mean square error, in price units
    rpe: float  # mean relative error
    arpe: float  # mean absolute relative error


def fit_of(model: Floats, market: Floats) -> Fit:
    """Compare prices. Market prices must be positive."""
    errors = model - market
    relative = errors / market
    return Fit(
        rmsre=_root_mean_square(relative),
        rmse=_root_mean_square(errors),
        rpe=float(np.mean(relative)),
        arpe=float(np.mean(np.abs(relative))),
    )


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
