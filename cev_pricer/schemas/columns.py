"""Replies as columns, named as the library names its own."""

from collections.abc import Sequence
from typing import Any

from cev_pricer.schemas.common import FailedItem
from solvers.contracts.frames import Columns, columns_of

__all__ = ["Columns", "columns_of", "item_columns"]


def item_columns(results: Sequence[Any], names: Sequence[str]) -> Columns:
    """These fields of a batch's results, with the Greeks spread out. A refused item has NaN."""
    numbers, codes, errors = [], [], []
    for result in results:
        failed = isinstance(result, FailedItem)
        row = {name: getattr(result, name, None) for name in names}
        greeks = row.pop("greeks", None)
        numbers.append(row | (vars(greeks) if greeks else {}))
        codes.append("" if failed else " ".join(warning.code for warning in result.warnings))
        errors.append(result.error.detail if failed else "")
    ids = [result.id for result in results]
    named = {"id": ids} if any(name is not None for name in ids) else {}
    return named | columns_of(numbers) | {"warnings": codes, "error": errors}
