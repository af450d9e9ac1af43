"""The `auto` optimizer: search on the closed form, corrected by grids.

What early exercise and dividends add to the closed form changes slowly with the parameters. So
measure it and its slopes, minimise the closed form plus that linear correction, and repeat from
there until nothing moves. The first rounds measure on rough grids, and the last by exact solves.
"""

import numpy as np

from solvers.calibration.closed_form import on_closed_form, tilt_of
from solvers.calibration.descent import Minimum, descend, distance, linearised
from solvers.calibration.fitting import Fitting, Pricer
from solvers.calibration.pricers import Exact, on_coarse_grids, roughly
from solvers.methods.analytic.method import european_prices
from solvers.methods.auto.method import Auto
from solvers.runtime.typing import Flags, Floats

_ROUGH_ROUNDS, _ROUNDS = 8, 12
_NEAR, _STILL = 1e-2, 1e-5  # moves, in `scales_of`, that end the rough rounds and the exact ones
# Shares of the loss. To gain less is not worth another rough round, or measuring slopes again.
_SLIGHT, _STEADY = 0.05, 1e-4
_ROUGH_BUMP = 2e-3  # for a named method, whose nodes move with the parameters
_VOLATILITY_SCAN = np.geomspace(0.01, 8, 24)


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

        return descend(fitting, lambda at: fitting.prices(exact, at), slopes, vector, free)

    here = Minimum(vector, fitting.prices(exact, vector), False)
    tilt = None
    for _ in range(_ROUNDS):
        vector, loss = here.vector, fitting.loss(here.prices)
        if tilt is None:
            slopes_here = linearised(fitting, on_coarse_grids(fitting, vector), vector, free)[1]
            tilt = tilt_of(fitting, vector, free, slopes_here)
        better = on_closed_form(fitting, here, free, tilt, accuracy=1e-6)
        gain = loss - fitting.loss(better.prices)
        if distance(vector, better.vector) <= _STILL or gain <= 1e-7 * loss + 1e-14:
            return here._replace(settled=True)
        if (there := _downhill(fitting, exact, here, better.vector)) is None:
            is_near = distance(vector, better.vector) <= _NEAR
            return here._replace(settled=is_near or gain < _STEADY * loss)
        here, tilt = there, tilt if gain < _STEADY * loss else None
    return here


def _approach(fitting: Fitting, vector: Floats, free: Flags) -> Floats:
    """The rounds on rough grids."""
    for _ in range(_ROUGH_ROUNDS):
        rough = on_coarse_grids(fitting, vector, rough=True)
        prices, slopes = linearised(fitting, rough, vector, free)
        here, tilt = Minimum(vector, prices, False), tilt_of(fitting, vector, free, slopes)
        better = on_closed_form(fitting, here, free, tilt, accuracy=1e-3)
        is_slight = fitting.loss(better.prices) > (1 - _SLIGHT) * fitting.loss(prices)
        if is_slight or distance(vector, better.vector) <= _NEAR:
            return better.vector
        if (there := _downhill(fitting, roughly, here, better.vector)) is None:
            break
        vector = there.vector
    return vector


def _downhill(fitting: Fitting, pricer: Pricer, here: Minimum, vector: Floats) -> Minimum | None:
    """`vector`, or a point on the way to it, if the pricer agrees that it is better."""
    while distance(here.vector, vector) > _STILL:
        prices = fitting.prices(pricer, vector)
        if fitting.loss(prices) <= fitting.loss(here.prices):
            return Minimum(vector, prices, False)
        vector = here.vector + (vector - here.vector) / 3
    return None
