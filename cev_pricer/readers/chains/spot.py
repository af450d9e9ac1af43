"""The price of the underlying, as the file gives it."""

import statistics

from cev_pricer.readers.cells.numbers import lenient_number, number, settle_mark
from cev_pricer.readers.cells.spelling import Spelling
from cev_pricer.readers.chains.entries import Entries, Entry
from cev_pricer.readers.chains.titles import spot_in
from solvers import Notice
from solvers.contracts.ranges import PRICE_LEVEL

_SPOT_DRIFT = 0.01  # an export takes a while, and the spot moves meanwhile


def spot_of(entries: Entries, spelling: Spelling) -> tuple[float | None, list[Notice]]:
    """From a column, or else from a title."""

    def levels(meaning: str) -> list[float]:
        return list(filter(None, (level_of(each, meaning, spelling) for each in entries.contracts)))

    if spots := levels("spot") or levels("spot_bid") + levels("spot_ask"):
        spot, least, most = statistics.median(spots), min(spots), max(spots)
        if most - least <= _SPOT_DRIFT * spot:
            return spot, []
        message = (
            f"The file's spot runs from {least:g} to {most:g}, and the median, {spot:g}, was "
            "taken. Give spot to use another."
        )
        return spot, [Notice("spot_varies", message)]
    roots = {entry.root for entry in entries.contracts} - {""}
    if cell := spot_in(entries.notes, roots):
        mark = settle_mark([cell], [f"0{spelling.mark}5"], None, None)
        return _if_level(number(cell, mark)), []
    return None, []


def level_of(entry: Entry, meaning: str, spelling: Spelling) -> float | None:
    """The entry's cell of that meaning, if it could be the price of an underlying."""
    cell = entry.own(meaning)
    return _if_level(lenient_number(cell, spelling.mark)) if cell else None


def _if_level(value: float | None) -> float | None:
    return value if value and PRICE_LEVEL.low <= value <= PRICE_LEVEL.high else None
