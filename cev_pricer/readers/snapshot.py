"""The spot and the date at which a chain was quoted."""

import statistics
from collections.abc import Sequence
from datetime import date, timedelta

from cev_pricer.readers.dates import settle_order, utc_day_of
from cev_pricer.readers.entries import Entry
from cev_pricer.readers.numbers import lenient_number, number, settle_mark
from cev_pricer.readers.rows import Row
from cev_pricer.readers.spelling import Spelling
from cev_pricer.readers.titles import quote_date_in, spot_in
from solvers import InputError, Notice
from solvers.contracts.ranges import PRICE_LEVEL

_SPOT_DRIFT = 0.01  # an export takes a while, and the spot moves meanwhile
_SATURDAY = 5


def spot_of(
    entries: Sequence[Entry], notes: Sequence[Row], spelling: Spelling
) -> tuple[float | None, list[Notice]]:
    """From a column, or else from a title."""

    def levels(meaning: str) -> list[float]:
        values = (lenient_number(entry.cell(meaning), spelling.mark) for entry in entries)
        return [value for value in values if value and _is_level(value)]

    spots = levels("spot") or levels("spot_bid") + levels("spot_ask")
    if spots:
        spot, least, most = statistics.median(spots), min(spots), max(spots)
        if most - least <= _SPOT_DRIFT * spot:
            return spot, []
        message = (
            f"The file's spot runs from {least:g} to {most:g}, and the median, {spot:g}, was "
            "taken. Give spot to use another."
        )
        return spot, [Notice("spot_varies", message)]
    if cell := spot_in(notes):
        mark = settle_mark([cell], [f"0{spelling.mark}5"], None, None)
        if (titled := number(cell, mark)) and _is_level(titled):
            return titled, []
    return None, []


def valuation_date_of(
    entries: Sequence[Entry], notes: Sequence[Row], spelling: Spelling
) -> tuple[date | None, list[Notice]]:
    """From a column, the days to expiry, a title, or the latest trade, in that order."""
    stated = next(filter(None, (spelling.day(entry.cell("date")) for entry in entries)), None)
    stated = stated or _counted_back(entries, spelling)
    if not stated and (cell := quote_date_in(notes)):
        stated = spelling.lone_day(cell)
    if stated and stated.weekday() < _SATURDAY:
        return stated, []
    traded = _latest_trade(entries, spelling, required=not stated)
    if traded is None or (stated and not 0 < (stated - traded).days <= 4):
        return stated, []
    cause = (
        f"The file's date, {stated}, is at a weekend" if stated else "The file has no quote date"
    )
    message = (
        f"{cause}, so that of its latest trade, {traded}, was taken. Give valuation_date to use "
        "another."
    )
    return traded, [Notice("valuation_date_inferred", message)]


def _is_level(value: float) -> bool:
    return PRICE_LEVEL.low <= value <= PRICE_LEVEL.high


def _counted_back(entries: Sequence[Entry], spelling: Spelling) -> date | None:
    """Expiry less days to expiry, if every contract agrees on it."""
    starts = set()
    for expiry, days in {(entry.cell("expiry"), entry.cell("days")) for entry in entries}:
        day, count = spelling.day(expiry), number(days, spelling.mark)
        if day and count is not None and 0 <= count < 36_500:
            starts.add(day - timedelta(round(count)))
    return starts.pop() if len(starts) == 1 else None


def _latest_trade(entries: Sequence[Entry], spelling: Spelling, required: bool) -> date | None:
    cells = list(dict.fromkeys(entry.cell("last_trade") for entry in entries))
    try:
        trades = Spelling(spelling.mark, settle_order(cells, spelling.order))
    except InputError:
        if required:
            raise
        return None
    return max(filter(None, (utc_day_of(cell) or trades.day(cell) for cell in cells)), default=None)
