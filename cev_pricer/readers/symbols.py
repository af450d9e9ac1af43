"""Option symbols, and the choice of one underlying among several."""

import re
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from cev_pricer.readers.months import full_year
from cev_pricer.readers.rows import listed
from cev_pricer.readers.words import plain
from solvers import InputError

_OCC = re.compile(
    r"(?:O:|[.+-])?([A-Z][A-Z0-9./]{0,5}?)[ _]{0,6}(\d\d)(\d\d)(\d\d)([CP])(\d{1,8}(?:\.\d{1,3})?)",
    re.ASCII | re.IGNORECASE,
)


class Symbol(NamedTuple):
    """What an option's symbol says."""

    root: str
    expiry: date
    type: str
    strike: float


def parse_symbol(cell: str) -> Symbol | None:
    """The OCC's `MSFT  230303C00150000`, padded or not, or a broker's `.MSFT230303C150`."""
    if not (match := _OCC.fullmatch(cell)):
        return None
    root, year, month, day, right, digits = match.groups()
    try:
        expiry = date(full_year(int(year)), int(month), int(day))
    except ValueError:
        return None
    in_thousandths = digits.isdigit() and len(digits) >= 6
    strike = float(digits) / (1000 if in_thousandths else 1)
    return Symbol(root.upper(), expiry, "call" if right in "Cc" else "put", strike)


def ticker_of(cell: str) -> str:
    """One spelling for a ticker however it was typed."""
    return plain(cell).strip(" .").upper()


def underlyings_of(roots: Iterable[str]) -> dict[str, str]:
    """Weekly and adjusted series, such as SPXW and AAPL1, belong with their plain root."""
    known = set(roots)
    return {
        root: root[:-1] if root[:-1] in known and root[-1] in "WP123456789" else root
        for root in known
        if root
    }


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
