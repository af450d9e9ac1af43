"""A chain's headings, corrected by what their columns hold."""

from cev_pricer.readers.cells.numbers import is_number, lenient_number
from cev_pricer.readers.cells.symbols import parse_symbol
from cev_pricer.readers.headings.meanings import NAMED, PRICES, Heading, Vocabulary, columns_of
from cev_pricer.readers.rows import Row
from cev_pricer.readers.tables import Table

_SAMPLE = 50
_SYMBOLS = -0.5  # symbols outrank any other id that the caller did not name


def headings_of(table: Table, vocabulary: Vocabulary) -> dict[int, Heading]:
    """The columns that mean something."""
    headings = columns_of(table.header.cells, vocabulary)
    rows = table.rows[:_SAMPLE]
    for column, heading in list(headings.items()):
        if heading.rank != NAMED:
            cells = [cell for row in rows if (cell := row.cell(column))]
            headings[column] = heading._replace(meaning=_by_content(heading, cells))
            if heading.side and heading.name == "price" and not any(map(is_number, cells)):
                del headings[column]  # `Calls` over names, or over nothing
    headings |= _symbol_columns(rows, headings)
    return _without_rivals_of_named(headings)


def _by_content(heading: Heading, cells: list[str]) -> str:
    if heading.name == "underlying" and any(is_number(c) and not c.isdigit() for c in cells):
        return "spot"  # decimals, since some tickers are whole numbers
    if heading.name == "currentprice":
        levels = [level for cell in cells if (level := lenient_number(cell, "."))]
        return "price" if levels and max(levels) > 1.5 * min(levels) else "spot"
    if heading.name == "vol" and any(cell.startswith("0.") and cell.strip("0.") for cell in cells):
        return "volatility"
    if heading.meaning == "underlying" and len(set(cells)) == len(cells) > 3:
        are_codes = all(sum(map(str.isdigit, cell)) > 1 for cell in cells)
        return "contract" if are_codes else "underlying"
    return heading.meaning


def _symbol_columns(rows: list[Row], headings: dict[int, Heading]) -> dict[int, Heading]:
    """`Symbol` may head an option's or its underlying's, and `Calls` may head symbols too."""
    types: dict[int, set[str]] = {}
    for row in rows:
        for column, cell in enumerate(row.cells):
            if symbol := parse_symbol(cell):
                types.setdefault(column, set()).add(symbol.type)
    found = {}
    for column, seen in types.items():
        known = headings.get(column)
        if not known or known.rank != NAMED:
            side = min(seen) if len(seen) == 1 else None
            found[column] = Heading("symbol", "contract", _SYMBOLS / (1 if known else 2), side)
    return found


def _without_rivals_of_named(headings: dict[int, Heading]) -> dict[int, Heading]:
    """A caller who names `price` wants it, and not `Call Bid` or the bids beside it."""
    named = [each for each in headings.values() if each.rank == NAMED]
    prices = {(each.meaning, bool(each.side)) for each in named if each.meaning in PRICES[:3]}
    if not prices:
        return headings
    is_sided = any(sided for _, sided in prices)
    only_price = all(meaning == "price" for meaning, _ in prices)

    def is_rival(heading: Heading) -> bool:
        if heading.rank == NAMED or heading.meaning not in PRICES:
            return False
        return bool(heading.side) != is_sided or (only_price and heading.meaning != "last")

    return {column: each for column, each in headings.items() if not is_rival(each)}
