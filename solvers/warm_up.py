"""Compile every kernel, or load it from the disk cache, by running small jobs."""

from collections.abc import Callable

from solvers.analytic.method import Analytic
from solvers.calibration.calibrate import calibrate
from solvers.calibration.quotes import Quote
from solvers.inputs import Market, Model, Option
from solvers.pricing import price

_MARKET, _MODEL = Market(100, 0.05), Model(0.25, 0.5)
_EUROPEAN, _AMERICAN = Option("put", "european", 100, 1), Option("put", "american", 100, 1)

STEPS: dict[str, Callable[[], object]] = {
    "closed form": lambda: price(_EUROPEAN, _MARKET, _MODEL, Analytic()),
    "American engine": lambda: price(_AMERICAN, _MARKET, _MODEL),
    "calibration": lambda: calibrate([Quote("put", "american", 100, 1, price=8.0)], _MARKET),
}
