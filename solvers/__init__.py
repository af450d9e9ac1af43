"""Option pricing and calibration under the constant elasticity of variance model.

>>> from solvers import Market, Model, Option, price
>>> put = Option("put", "american", strike=100, expiry=1)
>>> round(price(put, Market(spot=100, rate=0.05, dividend_yield=0.01), Model(0.25, 0.5)).price, 3)
8.24

The names listed here are the public interface. Submodules may change between releases.
"""

from solvers.analytic.method import Analytic
from solvers.auto.method import Auto
from solvers.calibration.calibrate import Calibration, calibrate
from solvers.calibration.quotes import Filters, Quote
from solvers.errors import InputError, Notice
from solvers.inputs import (
    Dividend,
    Market,
    Model,
    Option,
    TransactionCosts,
    VolatilityCurve,
    ZeroCurve,
)
from solvers.parallel import set_threads
from solvers.pricing import Greeks, Valuation, price

__all__ = [
    "Analytic",
    "Auto",
    "Calibration",
    "Dividend",
    "Filters",
    "Greeks",
    "InputError",
    "Market",
    "Model",
    "Notice",
    "Option",
    "Quote",
    "TransactionCosts",
    "Valuation",
    "VolatilityCurve",
    "ZeroCurve",
    "calibrate",
    "price",
    "set_threads",
]
