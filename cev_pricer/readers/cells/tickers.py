"""Tickers, and the choice of one underlying among several."""

from collections.abc import Iterable

from cev_pricer.readers.cells.words import plain
from cev_pricer.readers.rows import listed
from solvers import InputError


def ticker_of(cell: str) -> str:
    """One spelling for a ticker however it was typed."""
    return plain(cell).strip(" .").upper()


def choose_symbol(symbols: Iterable[str], hint: str | None) -> str | None:
    """The underlying to keep, in capitals. None if the file names none."""
    known = sorted(set(symbols) - {""})
    if not known:
        return None
    if hint is None and len(known) == 1:
        return known[0]
    if hint and ticker_of(hint) in known:
        return ticker_of(hint)
    cause = "The file has no such symbol" if hint else "The file has several underlyings"
    raise InputError("symbol", f"{cause}. Give symbol as one of {listed(known)}.")
