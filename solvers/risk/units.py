"""Greeks as plain derivatives, or as traders quote them."""

from typing import Literal

import numpy as np

from solvers.contracts.day_counts import day_count_named
from solvers.contracts.results import GREEKS
from solvers.runtime.errors import InputError
from solvers.runtime.typing import Floats

Units = Literal["plain", "trader"]

ALL_GREEKS = (*GREEKS, "vanna", "volga", "charm")
_POINT = 0.01


def scales_of(units: Units, day_count: str) -> Floats:
    """What each of `ALL_GREEKS` is multiplied by. A day is one that the day count counts."""
    if units not in ("plain", "trader"):
        raise InputError("units", 'Use "plain" or "trader".')
    if units == "plain":
        return np.ones(len(ALL_GREEKS))
    day_count = day_count_named(day_count)
    day = 1 / (252 if day_count.endswith("252") else 360 if day_count.endswith("360") else 365)
    return np.array([1, 1, day, _POINT, _POINT, _POINT, _POINT**2, day])
