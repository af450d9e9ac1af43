"""What NumPy, pandas and Polars users hold, as plain floats.

NumPy will cast a date, a time span or a flag to a float without a word, and 30 days would become 30
years. So only numbers pass, and a missing value of any library becomes NaN.
"""

import math
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.runtime.errors import InputError
from solvers.runtime.typing import Floats

_NOT_NUMBERS = (
    ((bool, np.bool_), "true or false. Give a number"),
    ((complex, np.complexfloating), "a complex number. Give a real one"),
    ((timedelta, np.timedelta64), "a time span. Give a number here, in years if it is a time"),
    ((date, np.datetime64), "a date. Give a number here, in years if it is a time"),
)


def as_array(field: str, values: Any) -> NDArray[Any]:
    """The values with their own dtype, and None where they are masked."""
    if np.ma.is_masked(values):
        cells = np.array(list(values.data.flat), object).reshape(values.shape)
        cells[values.mask] = None
        return cells
    if getattr(getattr(values, "dtype", None), "time_zone", None):
        values = values.to_list()  # Polars would hand NumPy the times in UTC, with no zone
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        raise InputError(field, "Give one value, or an array whose rows are alike.") from None
    # NumPy would turn the numbers of a mixed list into text, or into time spans.
    mixed = isinstance(values, list | tuple) and array.dtype.kind in "Um"
    return np.array(values, object) if mixed else array


def as_numbers(field: str, values: Any) -> Floats:
    """Raises `InputError` unless every value is a number or is missing."""
    array = as_array(field, values)
    if array.dtype.kind in "fiu":
        return array.astype(np.float64, copy=False)
    numbers = np.empty(array.shape)
    for row, value in enumerate(array.flat):
        try:
            numbers.flat[row] = as_number(field, value)
        except InputError as error:
            raise error.in_row(row) if array.ndim else error from None
    return numbers


def as_number(field: str, value: Any) -> float:
    """One value as a float."""
    if is_missing(value):
        return math.nan
    for kinds, complaint in _NOT_NUMBERS:
        if isinstance(value, kinds):
            raise InputError(field, f"{value} is {complaint}.")
    try:
        return float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        message = f"'{value!s:.40}' is not a number. Give a number, or an array of numbers."
        raise InputError(field, message) from None


def is_missing(value: Any) -> bool:
    """None, NaN, NaT, or pandas' NA."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    if isinstance(value, float):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")
