"""Find the tables in a file: its delimiter, its rows of headings, and what lies between them."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from cev_pricer.readers.decoding import readings
from cev_pricer.readers.hints import Hints
from cev_pricer.readers.rows import Row, UnusableRowError, listed, quoted, row_of
from cev_pricer.readers.workbooks import is_workbook, sheets_of
from solvers import InputError
from solvers.runtime.budget import current_budget

_DELIMITERS = ",;\t| "
_HEAD = 256 * 1024  # characters, and
_MOST_TITLES = 200  # rows, within which the first headings must come
_MOST_HEADINGS = 2000
_PLAIN_NUMBER = re.compile(r"[-+$]?[\d.,/-]*\d")

IsHeader = Callable[[Sequence[str]], bool]


@dataclass
class Table:
    """A row of headings, and every row up to the next."""

    header: Row
    rows: list[Row] = field(default_factory=list)
    width: int = 0

    def check_width(self, row: Row) -> None:
        """A delimiter inside a number would move every later cell to the wrong column."""
        if len(row.cells) > self.width:
            raise UnusableRowError(
                "extra_cells",
                f"It has {len(row.cells)} cells under {self.width} headings. Put quotes around "
                "any value that contains the delimiter.",
            )


@dataclass
class Sheet:
    """A text file, or one sheet of a workbook."""

    name: str
    delimiter: str | None
    titles: list[Row]
    tables: list[Table]


def find_sheets(data: bytes, hints: Hints, is_header: IsHeader, wanted: str) -> list[Sheet]:
    """Every sheet that has a table. `wanted` tells the user which headings make one."""
    if is_workbook(data):
        return _in_workbook(data, hints, is_header, wanted)
    first_line = ""
    for text in readings(data, hints.encoding):
        for delimiter in _DELIMITERS:
            head = islice(_split(text[:_HEAD], delimiter), _MOST_TITLES)
            if any(_heads(row, is_header) for row in head):
                sheet = _sheet("", delimiter, _whole(text, delimiter), is_header)
                if sheet.tables:
                    return [sheet]
        first_line = first_line or text.lstrip()[:100].partition("\n")[0].strip()
    if not first_line:
        raise InputError("file", "The file is empty. Send a CSV file or an Excel workbook.")
    raise InputError(
        "file",
        f"No row of headings was found; the file begins {quoted(first_line)}. Send a CSV file or "
        f"an Excel workbook with {wanted}.",
    )


def _in_workbook(data: bytes, hints: Hints, is_header: IsHeader, wanted: str) -> list[Sheet]:
    rows = sheets_of(data, hints.max_unpacked_bytes)
    names = [name for name in rows if (hints.sheet or name).casefold() == name.casefold()]
    if hints.sheet and not names:
        raise InputError("sheet", f"The workbook has no such sheet. Give one of {listed(rows)}.")
    sheets = [_sheet(name, None, rows[name], is_header, open_ended=True) for name in names]
    if found := [sheet for sheet in sheets if sheet.tables]:
        return found
    raise InputError(
        "file", f"No row of headings was found in {listed(names)}. A sheet needs {wanted}."
    )


def _split(text: str, delimiter: str) -> Iterator[Row]:
    """Line by line, so that a stray quote cannot swallow the rows after it."""
    for line, written in enumerate(io.StringIO(text, newline=""), 1):
        if not written.isspace():
            try:
                cells = next(csv.reader([written], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                cells = [written]
            yield Row(line, [_bare(cell) for cell in cells])


def _whole(text: str, delimiter: str) -> list[Row]:
    """A quoted cell may span lines, unless the file's quotes do not pair up."""
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if sum(cell.count(delimiter) for cell in cells if "\n" in cell) >= len(cells):
                raise csv.Error("two stray quotes enclose whole rows")
            current_budget().checkpoint()
            if cells:
                rows.append(Row(line, [_bare(cell) for cell in cells]))
            line = reader.line_num + 1
    except csv.Error:
        return list(_split(text, delimiter))
    return rows


def _bare(cell: str) -> str:
    """Without the ="..." or the apostrophe that makes a spreadsheet keep a value as text."""
    cell = cell.strip()
    return cell.removeprefix("=").strip("\"' ") if cell.startswith(('="', "'")) else cell


def _heads(row: Row, is_header: IsHeader) -> bool:
    cells = row.cells
    return (
        2 <= len(cells) <= _MOST_HEADINGS
        and not any(map(_PLAIN_NUMBER.fullmatch, cells))
        and is_header(cells)
    )


def _sheet(
    name: str, delimiter: str | None, rows: list[Row], is_header: IsHeader, open_ended: bool = False
) -> Sheet:
    """A workbook's cells cannot slip sideways, so its tables are `open_ended`."""
    sheet = Sheet(name, delimiter, [], [])
    current = sheet.titles
    for written in rows:
        current_budget().checkpoint()
        row = written if written.cells[-1] else row_of(*written)
        if _heads(row, is_header):
            sheet.tables.append(Table(row, width=2**14 if open_ended else len(written.cells)))
            current = sheet.tables[-1].rows
        elif row.cells:
            current.append(row)
    return sheet
