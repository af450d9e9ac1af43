"""Checks on the columns of a book, which say what is wrong with each bad row."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.contracts.numbers import as_array, as_numbers
from solvers.contracts.ranges import Range
from solvers.runtime.errors import InputError
from solvers.runtime.typing import Flags, Integers

OnError = Literal["raise", "nan"]


class RowChecks:
    """Under "raise", the first bad value raises. Under "nan" it is noted for `failures`, and a
    harmless value stands in for it, so that the other rows can be solved."""

    def __init__(self, on_error: OnError = "raise") -> None:
        if on_error not in ("raise", "nan"):
            raise InputError("on_error", 'Use "raise" or "nan".')
        self._raises = on_error == "raise"
        self._faults: list[tuple[str, NDArray[Any], Flags, Callable[[Any], str]]] = []

    def number(self, field: str, values: Any, allowed: Range) -> ArrayLike:
        """The values as floats in the range."""
        if (
            isinstance(values, float) or type(values) is int
        ) and allowed.low <= values <= allowed.high:
            return float(values)
        numbers = as_numbers(field, values)
        bad = ~((numbers >= allowed.low) & (numbers <= allowed.high))
        if not bad.any():
            return numbers
        self._note(field, numbers, bad, allowed.complaint)
        stand_in = np.clip(1, allowed.low, allowed.high) if bad.all() else numbers[~bad][0]
        return np.where(bad, stand_in, numbers)

    def code(self, field: str, names: Any, codes: Mapping[str, int]) -> ArrayLike:
        """The code of each name. As over HTTP, case and surrounding spaces do not matter."""
        if isinstance(names, str) and names in codes:
            return codes[names]
        words = as_array(field, names if np.ma.is_masked(names) else np.asarray(names)).astype(str)
        matches = np.array([words == name for name in codes])
        if not matches.any(axis=0).all():
            spelt = np.strings.lower(np.strings.strip(words))
            matches = np.array([spelt == name for name in codes])
            known = " or ".join(name for name in codes if len(name) > 1)
            if (bad := np.asarray(~matches.any(axis=0))).any():
                self._note(field, words, bad, lambda word: f"'{word}' is unknown. Use {known}.")
        coded: Integers = np.take([*codes.values()], matches.argmax(axis=0))
        return coded

    def refuse(self, field: str, bad: ArrayLike, message: str) -> None:
        """A fault that lies between columns."""
        if (rows := np.asarray(bad)).any():
            self._note(field, rows, rows, lambda _: message)

    def failures(self, shape: tuple[int, ...]) -> dict[int, InputError]:
        """The first fault of each bad row of a book of this shape, by flat index."""
        found: dict[int, InputError] = {}
        for field, values, bad, complaint in self._faults:
            spread = np.broadcast_to(values, shape)
            for row in np.flatnonzero(np.broadcast_to(bad, shape)).tolist():
                found.setdefault(row, InputError(field, complaint(spread.flat[row])))
        return found

    def _note(
        self, field: str, values: NDArray[Any], bad: Flags, complaint: Callable[[Any], str]
    ) -> None:
        if self._raises:
            row = int(np.argmax(bad))
            error = InputError(field, complaint(values.flat[row]))
            raise error.in_row(row) if values.ndim else error
        self._faults.append((field, values, bad, complaint))
