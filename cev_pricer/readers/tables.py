"""Rows as tables: the rows of headings, and what lies between them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from cev_pricer.readers.headings.meanings import (
    Vocabulary,
    columns_of,
    meanings_of,
    place_of,
    side_of,
)
from cev_pricer.readers.rows import Row, UnusableRowError, row_of
from solvers import InputError
from solvers.runtime.budget import current_budget

MOST_TITLES = 200  # rows, within which the first headings must come
_MOST_HEADINGS = 2000
ANY_WIDTH = 2**14
PLAIN_NUMBER = re.compile(r"[-+$]?[\d.,/-]*\d")

IsHeader = Callable[[Sequence[str]], bool]


@dataclass(frozen=True)
class Kind:
    """How to know the table of a chain, or of a history."""

    vocabulary: Vocabulary
    values: tuple[str, ...]  # the meanings of its prices
    tests: tuple[IsHeader, ...]  # each is tried only if those before it find no table
    wanted: str  # the columns that it needs, in words
    refusal: Callable[[Sequence[str], str], InputError]  # of these headings, and their subject
    joins_rows: bool = False  # whether headings may take two rows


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
    subject: str = "The table"  # what a message calls it
    remarks: Sequence[Row] = ()  # sentences in JSON, which may say what a title would

    @property
    def headings(self) -> Sequence[str]:
        """Those of its longest table."""
        return max(self.tables, key=lambda table: len(table.rows)).header.cells


def are_words(cells: Sequence[str]) -> bool:
    """Whether they could be headings."""
    return 2 <= len(cells) <= _MOST_HEADINGS and not any(map(PLAIN_NUMBER.fullmatch, cells))


def sheet_of(
    name: str, delimiter: str | None, rows: Iterable[Row], kind: Kind, is_header: IsHeader
) -> Sheet:
    """A workbook has no delimiter, and its cells cannot slip sideways, so any width will do."""
    sheet = Sheet(name, delimiter, [], [])
    current, above = sheet.titles, None
    is_numbered = any(place_of(written) is not None for written, _ in kind.vocabulary.named)
    for written in rows:
        current_budget().checkpoint()
        row = written if written.cells[-1] else row_of(*written)
        width = len(written.cells) if delimiter else ANY_WIDTH
        is_words = are_words(row.cells)
        header = _joined(above, row, kind) if above and is_words and kind.joins_rows else row
        if is_words and is_header(header.cells) and not (is_numbered and _has_digits(row)):
            if header is not row and sheet.tables and sheet.tables[-1].header is above:
                sheet.tables.pop()
                (sheet.tables[-1].rows if sheet.tables else sheet.titles).append(above)
            sheet.tables.append(Table(header, width=max(width, len(header.cells))))
            current = sheet.tables[-1].rows
        elif row.cells:
            if is_numbered and not sheet.tables and _stands_without_headings(row, kind):
                sheet.tables.append(Table(Row(0, [""] * len(written.cells)), width=width))
                current = sheet.tables[-1].rows
            current.append(row)
        above = row if is_words else None
    for table in sheet.tables if delimiter else ():
        _line_up(table)
    return sheet


def _line_up(table: Table) -> None:
    """Rows may begin with a cell that has no heading: an empty one, or R's row number."""
    headings = table.header.cells
    rows = [row.cells for row in table.rows[:MOST_TITLES] if len(row.cells) > 1]
    longer = sum(len(cells) == len(headings) + 1 for cells in rows)
    firsts = [cells[0] for cells in rows]
    are_counted = len(rows) > 1 and firsts == [str(place + 1) for place in range(len(rows))]
    if headings[0] and longer > len(rows) / 2 and (are_counted or not any(firsts)):
        table.header = Row(table.header.line, ["", *headings])
        table.width += 1


def _has_digits(row: Row) -> bool:
    """Columns named by number fit any row, so a title with a date must be told from headings."""
    return any(cell[:1].isdigit() for cell in row.cells)


def _stands_without_headings(row: Row, kind: Kind) -> bool:
    blank = [""] * len(row.cells)
    is_named = len(columns_of(blank, kind.vocabulary)) == len(kind.vocabulary.named)
    return is_named and not are_words(row.cells) and kind.tests[0](blank)


def _joined(upper: Row, lower: Row, kind: Kind) -> Row:
    """The strike's heading may be in the upper of two rows, or be split between them."""

    def joined(top: str, bottom: str) -> str:
        both = f"{top} {bottom}".strip()
        return (
            both
            if top and not side_of(top[:40]) and meanings_of([both], kind.vocabulary)
            else bottom
        )

    own = meanings_of(lower.cells, kind.vocabulary)
    if "strike" in own or own.isdisjoint(kind.values):
        return lower
    cells = [joined(*pair) for pair in zip_longest(upper.cells, lower.cells, fillvalue="")]
    return row_of(lower.line, cells) if "strike" in meanings_of(cells, kind.vocabulary) else lower
