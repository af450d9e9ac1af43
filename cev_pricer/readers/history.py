"""Read a saved price history."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

from cev_pricer.readers.cells.dates import (
    settle_order,
    time_of,
)
from cev_pricer.readers.cells.numbers import settle_mark
from cev_pricer.readers.cells.spelling import Spelling
from cev_pricer.readers.cells.tickers import choose_symbol
from cev_pricer.readers.hints import HistoryHints
from cev_pricer.readers.history_table import Entry, entries_of, history_kind
from cev_pricer.readers.rows import (
    Row,
    Skipped,
    UnusableRowError,
    listed,
    nothing_read,
    quoted,
)
from cev_pricer.readers.sheets import find_sheets
from solvers import InputError
from solvers.contracts.ranges import PRICE_LEVEL


@dataclass(frozen=True)
class History:
    """Oldest first. Dates have a time only if the file has several closes a day."""

    dates: list[date]
    closes: list[float]
    skipped: list[Skipped]

    def columns(self) -> dict[str, Sequence[date | float]]:
        """A row for each close, for `pandas.DataFrame` or `polars.DataFrame`."""
        return {"date": self.dates, "close": self.closes}


def read_history(data: bytes, hints: HistoryHints | None = None) -> History:
    """The closes in a file. Raises `InputError` if it has none, or is ambiguous."""
    hints = hints or HistoryHints()
    if hints.start and hints.end and hints.start > hints.end:
        raise InputError("end", f"This is before start, {hints.start}. Swap the two.")
    kind = history_kind(hints)
    sheet, *others = find_sheets(data, hints, kind)
    if others:
        names = listed(each.name for each in (sheet, *others))
        raise InputError("sheet", f"Several sheets have a history. Give one of {names}.")
    entries, skipped = entries_of(sheet, hints, kind)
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


def _observation(
    entry: Entry, spelling: Spelling, symbol: str | None, hints: HistoryHints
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
