"""Find the sheets of a file that have a table, whatever its format."""

from collections.abc import Iterable, Iterator
from itertools import islice, pairwise

from cev_pricer.readers.formats.decoding import readings
from cev_pricer.readers.formats.delimited import DELIMITERS, rows_by_line, rows_of
from cev_pricer.readers.formats.json_records import rows_in
from cev_pricer.readers.formats.json_text import documents_in, is_json
from cev_pricer.readers.formats.packing import check_cells, unpacked
from cev_pricer.readers.formats.workbooks import is_workbook, sheets_of
from cev_pricer.readers.headings.named import require_named
from cev_pricer.readers.hints import Hints
from cev_pricer.readers.rows import Row, listed, quoted, row_of
from cev_pricer.readers.tables import (
    ANY_WIDTH,
    MOST_TITLES,
    PLAIN_NUMBER,
    Kind,
    Sheet,
    Table,
    are_words,
    sheet_of,
)
from solvers import InputError

_HEAD = 256 * 1024  # characters, within which the first headings must come
_JSON = "This JSON"


def find_sheets(data: bytes, hints: Hints, kind: Kind) -> list[Sheet]:
    """Every sheet that has a table."""
    data = unpacked(data, hints.max_unpacked_bytes)
    if is_workbook(data):
        sheets = _in_workbook(data, hints, kind)
    elif is_json(text := next(readings(data, hints.encoding))):
        sheets = [_in_json(text, hints, kind)]
    else:
        sheets = [_in_text(text, data, hints, kind)]
    require_named(kind.vocabulary, [each.header.cells for it in sheets for each in it.tables])
    return sheets


def _in_json(text: str, hints: Hints, kind: Kind) -> Sheet:
    limit = hints.max_unpacked_bytes
    rows, remarks = rows_in(documents_in(text, limit), kind.vocabulary, kind.values, limit)
    if not rows:
        message = f"This JSON has no records. Send objects whose keys name {kind.wanted}."
        raise InputError("file", message)
    header, *records = rows
    if not any(is_header(header.cells) for is_header in kind.tests):
        require_named(kind.vocabulary, [header.cells])
        raise kind.refusal(header.cells, _JSON)
    table = Table(header, [row for each in records if (row := row_of(*each)).cells], ANY_WIDTH)
    return Sheet("", ",", [], [table], _JSON, remarks)


def _in_text(likeliest: str, data: bytes, hints: Hints, kind: Kind) -> Sheet:
    for is_header in kind.tests:
        for text in readings(data, hints.encoding):
            for delimiter in DELIMITERS:
                if sheet_of("", delimiter, _head(text, delimiter), kind, is_header).tables:
                    count = text.count(delimiter) + max(text.count("\n"), text.count("\r"))
                    check_cells(count, hints.max_unpacked_bytes)
                    sheet = sheet_of("", delimiter, rows_of(text, delimiter), kind, is_header)
                    if sheet.tables:
                        return sheet
    _refuse_likeliest_headings((_head(likeliest, each) for each in DELIMITERS.strip(" ")), kind)
    if not (first_line := likeliest.lstrip()[:100].partition("\n")[0].strip()):
        raise InputError("file", "The file is empty. Send a CSV, JSON or Excel file.")
    raise InputError(
        "file",
        f"No row of headings was found; the file begins {quoted(first_line)}. Send a CSV, JSON or "
        f"Excel file with columns for {kind.wanted}.",
    )


def _in_workbook(data: bytes, hints: Hints, kind: Kind) -> list[Sheet]:
    rows = sheets_of(data, hints.max_unpacked_bytes)
    names = [name for name in rows if (hints.sheet or name).casefold() == name.casefold()]
    if hints.sheet and not names:
        raise InputError("sheet", f"The workbook has no such sheet. Give one of {listed(rows)}.")
    for is_header in kind.tests:
        sheets = [sheet_of(name, None, rows[name], kind, is_header) for name in names]
        if found := [sheet for sheet in sheets if sheet.tables]:
            return found
    _refuse_likeliest_headings((rows[name][:MOST_TITLES] for name in names), kind)
    raise InputError(
        "file",
        f"No row of headings was found in {listed(names)}. A sheet needs columns for "
        f"{kind.wanted}.",
    )


def _head(text: str, delimiter: str) -> Iterator[Row]:
    return islice(rows_by_line(text[:_HEAD], delimiter), MOST_TITLES)


def _refuse_likeliest_headings(heads: Iterable[Iterable[Row]], kind: Kind) -> None:
    """They are the widest row of words that has numbers beneath it."""
    above_numbers = [
        row.cells
        for head in heads
        for row, below in pairwise(head)
        if are_words(row.cells) and any(map(PLAIN_NUMBER.fullmatch, below.cells))
    ]
    if above_numbers:
        require_named(kind.vocabulary, above_numbers)
        raise kind.refusal(max(above_numbers, key=len), Sheet.subject)
