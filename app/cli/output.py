"""Results on standard output, as a table, CSV or JSON. A user's text is never more than text."""

import csv
import json
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Any

import typer

Row = Mapping[str, Any]

_FORMULA_STARTS = ("=", "+", "-", "@")
# Controls, direction overrides, line breaks, and the bytes of a file name that is not UTF-8.
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


class Format(Enum):
    """How results are printed."""

    TABLE = auto()
    JSON = auto()
    CSV = auto()

    @classmethod
    def of(cls, as_json: bool, as_csv: bool) -> "Format":
        """The format that the flags ask for."""
        if as_json and as_csv:
            raise typer.BadParameter("Give only one of --json and --csv.")
        return cls.JSON if as_json else cls.CSV if as_csv else cls.TABLE


def printable(text: str) -> str:
    """The text, with whatever a terminal would act on written as an escape."""
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) in _UNPRINTABLE else letter
        for letter in text
    )


def print_json(reply: Any) -> None:
    """In ASCII, so that no character of it can act on a terminal."""
    print(json.dumps(reply, indent=2))


def print_csv(columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Numbers keep every digit. Text that a spreadsheet would run gets a leading apostrophe."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_csv_cell(row.get(name)) for name in columns] for row in rows)


def print_table(columns: Sequence[str], rows: Sequence[Row]) -> None:
    """A line for each row. Empty columns are left out, and no cell is cut short."""
    laid_out = []
    for name in columns:
        values = [row.get(name) for row in rows]
        if any(value is not None for value in values):
            cells = [name.replace("_", " "), *(shown(value, name) for value in values)]
            align = str.ljust if any(isinstance(value, str) for value in values) else str.rjust
            width = max(map(len, cells))
            laid_out.append([align(cell, width) for cell in cells])
    for line in zip(*laid_out, strict=True):
        print("  ".join(line).rstrip())


def print_record(record: Row) -> None:
    """A line for each field that has a value."""
    given = {name: value for name, value in record.items() if value is not None}
    width = max(map(len, given))
    for name, value in given.items():
        print(f"{name.replace('_', ' '):{width}}  {shown(value, name)}")


def shown(value: Any, name: str = "") -> str:
    """A value for people to read."""
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case float():
            return format(value, ".1e" if name == "error_estimate" else ".7g")
        case _:
            return printable(str(value))


def with_error(value: float, standard_error: float | None) -> str:
    """An estimate and, where there is one, its standard error."""
    return f"{value:.6g}" + ("" if standard_error is None else f" ± {standard_error:.2g}")


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or isinstance(value, int | float):
        return value
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    pieces = printable(str(value)).split(";")
    return ";".join(
        f"'{piece}" if piece.lstrip(' "').startswith(_FORMULA_STARTS) else piece for piece in pieces
    )
