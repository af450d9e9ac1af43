"""Read a saved price history."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import NamedTuple

from cev_pricer.readers.cells.dates import ORDERS, day_of, settle_order, time_of
from cev_pricer.readers.cells.numbers import is_number, settle_mark
from cev_pricer.readers.cells.spelling import Spelling
from cev_pricer.readers.cells.tickers import choose_symbol, ticker_of
from cev_pricer.readers.cells.words import words_of
from cev_pricer.readers.headings.meanings import (
    CHAIN,
    HISTORY,
    Vocabulary,
    best_columns,
    columns_of,
    headed,
)
from cev_pricer.readers.headings.named import HISTORY_COLUMNS, about_headings, naming
from cev_pricer.readers.hints import HistoryHints
from cev_pricer.readers.rows import (
    Row,
    Skipped,
    UnusableRowError,
    listed,
    not_data,
    nothing_read,
    quoted,
)
from cev_pricer.readers.sheets import find_sheets
from cev_pricer.readers.tables import Kind, Sheet, Table
from solvers import InputError
from solvers.contracts.ranges import PRICE_LEVEL

_WANTED = "the date and the close"
_SAMPLE = 20


@dataclass(frozen=True)
class History:
    """Oldest first. Dates have a time only if the file has several closes a day."""

    dates: list[date]
    closes: list[float]
    skipped: list[Skipped]

    def columns(self) -> dict[str, Sequence[date | float]]:
        """A row for each close, for `pandas.DataFrame` or `polars.DataFrame`."""
        return {"date": self.dates, "close": self.closes}


class _Entry(NamedTuple):
    row: Row
    date: str
    time: str
    close: str
    symbol: str


def read_history(data: bytes, hints: HistoryHints | None = None) -> History:
    """The closes in a file. Raises `InputError` if it has none, or is ambiguous."""
    hints = hints or HistoryHints()
    if hints.start and hints.end and hints.start > hints.end:
        raise InputError("end", f"This is before start, {hints.start}. Swap the two.")
    kind = _kind(hints)
    sheet, *others = find_sheets(data, hints, kind)
    if others:
        names = listed(each.name for each in (sheet, *others))
        raise InputError("sheet", f"Several sheets have a history. Give one of {names}.")
    entries, skipped = _entries(sheet, hints, kind)
    symbol = choose_symbol((entry.symbol for entry in entries), hints.symbol)
    cells = (cell for entry in entries for cell in entry.row.cells)
    spelling = Spelling(
        settle_mark((entry.close for entry in entries), cells, hints.decimal, sheet.delimiter),
        settle_order((entry.date for entry in entries), hints.date_order),
    )
    observed: dict[datetime, list[tuple[Row, float]]] = defaultdict(list)
    for entry in entries:
        try:
            moment, close = _observation(entry, spelling, symbol, hints)
            observed[moment].append((entry.row, close))
        except UnusableRowError as error:
            skipped.append(error.at(entry.row))
    closes = _without_repeats(observed, skipped)
    skipped.sort()
    if not closes:
        raise nothing_read("closes", skipped)
    days = [moment.date() for moment in closes]
    dates = days if len(set(days)) == len(days) else list[date](closes)
    return History(dates, list(closes.values()), skipped)


def _kind(hints: HistoryHints) -> Kind:
    vocabulary = naming(HISTORY, hints.columns, HISTORY_COLUMNS)
    if column := "".join(words_of(hints.column or "")):
        vocabulary = replace(vocabulary, names={column: ("close", 0), **vocabulary.names})

    def is_header(cells: Sequence[str]) -> bool:
        """It names a date or a close, and has neither. A bare `Ticker` row beneath is not one."""
        meanings = {heading.meaning for heading in columns_of(cells, vocabulary).values()}
        named = bool(meanings - {"symbol"} or (hints.column and headed(cells, hints.column)))
        return named and not any(day_of(cell, "mdy") or day_of(cell, "dmy") for cell in cells)

    def refusal(cells: Sequence[str], subject: str) -> InputError:
        meanings = {heading.meaning for heading in columns_of(cells, vocabulary).values()}
        missing = [name for name in ("date", "close") if name not in meanings] or ["date"]
        cause = f"{subject} has no heading that is known to mean the {' or the '.join(missing)}."
        example = ",".join(f"{name}:{name[0].upper()}" for name in missing)
        return about_headings(
            "file", cause, cells, f"Name what is missing, as in columns={example}."
        )

    return Kind(vocabulary, ("close", "adjusted"), (is_header,), _WANTED, refusal)


def _entries(sheet: Sheet, hints: HistoryHints, kind: Kind) -> tuple[list[_Entry], list[Skipped]]:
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
            entry = _Entry(row, row.cell(dates), row.cell(times), row.cell(closes), ticker)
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
        meanings = {each.meaning for each in columns_of(table.header.cells, vocabulary).values()}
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


def _observation(
    entry: _Entry, spelling: Spelling, symbol: str | None, hints: HistoryHints
) -> tuple[datetime, float]:
    if symbol and entry.symbol not in ("", symbol):
        raise UnusableRowError("other_symbol", f"It is not of {quoted(symbol)}.")
    day = spelling.checked_day(entry.date, "date") or date.min
    if not (hints.start or date.min) <= day <= (hints.end or date.max):
        raise UnusableRowError("out_of_period", f"Its date, {day}, is not from start to end.")
    close = spelling.checked_number(entry.close, "close", PRICE_LEVEL)
    if close is None:
        raise UnusableRowError("no_close", f"It has no close for {day}.")

    return datetime.combine(day, time_of(entry.time[:80])), close


def _without_repeats(
    observed: dict[datetime, list[tuple[Row, float]]], skipped: list[Skipped]
) -> dict[datetime, float]:
    """Rows that disagree are all left out, so that their order cannot decide the result."""
    closes = {}
    for moment, found in sorted(observed.items()):
        first, close = found[0]
        if all(other == close for _, other in found):
            closes[moment] = close
            repeats = f"It repeats line {first.line}."
            skipped += [Skipped(row.line, "duplicate", repeats) for row, _ in found[1:]]
        else:
            message = f"{len(found)} rows give different closes for {moment.date()}. Keep one."
            skipped += [Skipped(row.line, "conflicting", message) for row, _ in found]
    return closes
