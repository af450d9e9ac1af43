"""Results on standard output, as a table, CSV or JSON. A user's text is never more than text."""

import json
import sys
from collections.abc import Sequence
from enum import Enum, auto
from typing import Any

from app.translation.csv_text import Row, csv_text, printable


class Format(Enum):
    """How results are printed."""

    TABLE = auto()
    JSON = auto()
    CSV = auto()


def print_json(reply: Any) -> None:
    """In ASCII, so that no character of it can act on a terminal."""
    print(json.dumps(reply, indent=2))


def print_csv(columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Numbers keep every digit, and text stays text."""
    sys.stdout.write(csv_text(columns, rows))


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
