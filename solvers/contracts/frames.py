"""Tables in and out, as columns by name. Neither pandas nor Polars is imported."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from solvers.contracts.inputs import Option
from solvers.runtime.errors import InputError, Notice

Frame = Any  # a DataFrame, a dict of columns, or anything whose `columns()` gives such a dict
Columns = dict[str, Any]  # arrays and lists of one length, which a DataFrame takes in one call

TERMS = ("type", "exercise", "strike", "expiry")


def is_frame(given: Any) -> bool:
    """Whether this has columns by name."""
    return isinstance(given, Mapping) or hasattr(given, "columns")


def columns_in(frame: Frame, field: str, optional: Sequence[str] = ()) -> Columns:
    """The terms of a frame's contracts, and those `optional` columns that it has."""
    if not is_frame(frame):
        raise InputError(field, "Give an Option, or a DataFrame with a row for each contract.")
    if callable(getattr(frame, "columns", None)):
        frame = frame.columns()
    names = list(frame if isinstance(frame, Mapping) else frame.columns)
    columns = {}
    for wanted in (*TERMS, *optional):
        found = [name for name in names if str(name).strip().lower() == wanted]
        if len(found) > 1:
            raise InputError(f"{field}.{wanted}", "Several columns have this name. Keep one.")
        if found:
            columns[wanted] = frame[found[0]]
        elif wanted in TERMS:
            message = f"There is no such column among {', '.join(map(str, names))}. Add it."
            raise InputError(f"{field}.{wanted}", message)
    return columns


def option_in(given: Option | Frame) -> Option:
    """An option as it is, or the contracts of a frame as one option of arrays."""
    return given if isinstance(given, Option) else Option(**columns_in(given, "option"))


def columns_of(records: Sequence[Mapping[str, Any]]) -> Columns:
    """Records as columns. In a column of floats, a missing value is NaN."""
    columns: Columns = {}
    for name in dict.fromkeys(name for record in records for name in record):
        cells = [record.get(name) for record in records]
        floats = all(cell is None or isinstance(cell, float) for cell in cells)
        columns[name] = np.array(cells, np.float64) if floats else cells
    return columns


def remarks(
    count: int, warnings: Mapping[int, Sequence[Notice]], failures: Mapping[int, InputError]
) -> Columns:
    """For each row, its warnings' codes and the reason that it has no result. Either may be ""."""
    codes, errors = [""] * count, [""] * count
    for row, notices in warnings.items():
        codes[row] = " ".join(notice.code for notice in notices)
    for row, failure in failures.items():
        errors[row] = str(failure)
    return {"warnings": codes, "error": errors}
