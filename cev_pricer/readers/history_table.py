"""Find the dates and the closes in the table of a price history."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from cev_pricer.readers.cells.dates import ORDERS, day_in_either_order, day_of
from cev_pricer.readers.cells.numbers import is_number
from cev_pricer.readers.cells.tickers import choose_symbol, ticker_of
from cev_pricer.readers.cells.words import words_of
from cev_pricer.readers.headings.meanings import (
    CHAIN,
    HISTORY,
    Vocabulary,
    best_columns,
    columns_of,
    headed,
    meanings_of,
)
from cev_pricer.readers.headings.named import HISTORY_COLUMNS, about_headings, naming
from cev_pricer.readers.hints import HistoryHints
from cev_pricer.readers.rows import (
    Row,
    Skipped,
    UnusableRowError,
    listed,
    not_data,
)
from cev_pricer.readers.tables import Kind, Sheet, Table
from solvers import InputError

_WANTED = "the date and the close"
_SAMPLE = 20


class Entry(NamedTuple):
    """One close, still as text."""

    row: Row
    date: str
    time: str
    close: str
    symbol: str


def history_kind(hints: HistoryHints) -> Kind:
    """How to know its headings, with the columns that the caller has named."""
    vocabulary = naming(HISTORY, hints.columns, HISTORY_COLUMNS)
    if column := "".join(words_of(hints.column or "")):
        vocabulary = replace(vocabulary, names={column: ("close", 0), **vocabulary.names})

    def is_header(cells: Sequence[str]) -> bool:
        """It names a date or a close, and has neither. A bare `Ticker` row beneath is not one."""
        meanings = meanings_of(cells, vocabulary)
        named = bool(meanings - {"symbol"} or (hints.column and headed(cells, hints.column)))
        return named and not any(day_in_either_order(cell) for cell in cells)

    def refusal(cells: Sequence[str], subject: str) -> InputError:
        meanings = meanings_of(cells, vocabulary)
        missing = [name for name in ("date", "close") if name not in meanings] or ["date"]
        cause = f"{subject} has no heading that is known to mean the {' or the '.join(missing)}."
        example = ",".join(f"{name}:{name[0].upper()}" for name in missing)
        return about_headings(
            "file", cause, cells, f"Name what is missing, as in columns={example}."
        )

    return Kind(vocabulary, ("close", "adjusted"), (is_header,), _WANTED, refusal)


def entries_of(sheet: Sheet, hints: HistoryHints, kind: Kind) -> tuple[list[Entry], list[Skipped]]:
    """The rows that have a date, and the others."""
    entries, skipped = [], list(map(not_data, sheet.titles))
    above, has_dates = sheet.titles[-1:], False
    for table in _stacked(sheet.tables, kind.vocabulary):
        best = best_columns(columns_of(table.header.cells, kind.vocabulary))
        if (dates := _date_column(table, best)) is None:  # a title that only looked like headings
            skipped += map(not_data, [table.header, *table.rows])
            above = [table.header, *table.rows][-1:]
            continue
        closes, has_dates = _close_column(table, above, best, dates, hints), True
        times = next(iter(headed(table.header.cells, "time")), dates)
        symbols = next((at for at in best.get("symbol", []) if at != dates), None)
        for row in table.rows:
            ticker = ticker_of(row.cell(symbols))
            entry = Entry(row, row.cell(dates), row.cell(times), row.cell(closes), ticker)
            try:
                if any(map(str.isdigit, entry.date)) and (entry.close or _is_date(entry.date)):
                    table.check_width(row)
                    entries.append(entry)
                else:
                    skipped.append(not_data(row))
            except UnusableRowError as error:
                skipped.append(error.at(row))
    if not has_dates and any(table.rows for table in sheet.tables):
        raise kind.refusal(sheet.headings, sheet.subject)
    return entries, skipped


def _stacked(tables: list[Table], vocabulary: Vocabulary) -> list[Table]:
    """Headings can take several rows, of which the last names only the dates."""
    joined = tables[:1]
    for table in tables[1:]:
        meanings = meanings_of(table.header.cells, vocabulary)
        upper = joined[-1]
        if meanings == {"date"} and len(upper.rows) <= 2 and _has_close(upper):
            upper.rows += [table.header, *table.rows]
        else:
            joined.append(table)
    return joined


def _has_close(table: Table) -> bool:
    return "close" in best_columns(columns_of(table.header.cells, HISTORY))


def _is_date(cell: str) -> bool:
    return any(day_of(cell, order) for order in ORDERS)


def _date_column(table: Table, best: dict[str, list[int]]) -> int | None:
    """By what it holds, since it may be headed `Price` or not at all. A volume can pass for a
    serial date, so a column of plain numbers needs its heading."""
    rows, titled = table.rows[:_SAMPLE], best.get("date", [])
    for row in rows[:2]:
        titled = titled or best_columns(columns_of(row.cells[:_SAMPLE], HISTORY)).get("date", [])
    for column in (*titled, *range(min(table.width, _SAMPLE))):
        for cell in (row.cell(column) for row in rows if len(row.cells) > 1):
            if _is_date(cell) and (column in titled or not is_number(cell)):
                return column
    return titled[0] if titled and len(rows) > 2 else None


def _close_column(
    table: Table, above: list[Row], best: dict[str, list[int]], dates: int, hints: HistoryHints
) -> int:
    headings = table.header.cells
    if any(each.name.startswith("strike") for each in columns_of(headings, CHAIN).values()):
        raise InputError("file", "This has strikes, so it is a chain. Send it to /files/chain.")
    others = [at for at, heading in enumerate(headings) if heading and at != dates]
    if hints.column:
        field, cause = "column", "No column has this heading"
        found = headed(headings, hints.column)
    elif hints.adjusted:
        field, cause, found = "adjusted", "The file has no adjusted close", best.get("adjusted", [])
    else:
        field, cause = "column", "No column is headed as a close"
        found = [at for at in best.get("close", []) if at != dates] or best.get("adjusted", [])
        found = found or (others if len(others) == 1 else [])
    if not found:
        raise about_headings(field, f"{cause}.", headings, "Give column as one of those.")
    if len(found) == 1:
        return found[0]
    # A download of several tickers names them in a row next to the headings.
    for row in (*table.rows[:1], *above):
        tickers = {ticker_of(row.cell(at)): at for at in found}
        if not _is_date(row.cell(dates)) and (chosen := choose_symbol(tickers, hints.symbol)):
            return tickers[chosen]
    if all(len({row.cell(at) for at in found}) == 1 for row in table.rows):
        return found[0]
    raise InputError(
        "column",
        f"{len(found)} columns could be the close: {listed(headings[at] for at in found)}. Give "
        "column, after renaming one if they are headed alike.",
    )
