"""Where a chain's table keeps each field: one contract to a row, or a call and a put."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from cev_pricer.readers.meanings import CHAIN, SIDES, Heading, best_columns, columns_of
from cev_pricer.readers.numbers import is_number, number
from cev_pricer.readers.rows import Row
from cev_pricer.readers.symbols import parse_symbol
from cev_pricer.readers.tables import Table
from cev_pricer.readers.words import words_of
from solvers import InputError

PRICES = ("bid", "ask", "price")
_SAMPLE = 50


class Layout(NamedTuple):
    """The columns of one contract, by meaning. `type` is set if the headings imply it."""

    columns: dict[str, int]
    type: str | None = None


def is_chain_header(cells: Sequence[str]) -> bool:
    """It names a price, and a strike or an option's symbol."""
    meanings = {heading.meaning for heading in columns_of(cells, CHAIN).values()}
    return not meanings.isdisjoint(PRICES) and not meanings.isdisjoint(("strike", "contract"))


def is_symbols_header(cells: Sequence[str]) -> bool:
    """It names a price and a plain `Symbol`, as a table of the underlying's own quote also may."""
    meanings = {heading.meaning for heading in columns_of(cells, CHAIN).values()}
    return not meanings.isdisjoint(PRICES) and "underlying" in meanings


def layouts_of(table: Table, above: Row | None) -> list[Layout]:
    """One layout for each contract in a row. `above` is the row before the headings."""
    headings = columns_of(table.header.cells, CHAIN)
    for column, heading in headings.items():
        if heading.name == "underlying" and _has_decimals(table, column):
            headings[column] = heading._replace(meaning="spot")
    symbols = _symbol_columns(table)
    headings = {column: each for column, each in headings.items() if each.meaning != "contract"}
    headings |= dict.fromkeys(symbols, Heading("symbol", "contract", 0, None))
    sides = {each.side for each in headings.values() if each.meaning in PRICES and each.side}
    if sides:
        return [_named_side(headings, side) for side in sorted(sides)]
    best = best_columns(headings)
    left = {meaning: columns[0] for meaning, columns in best.items()}
    quoted = "bid" if "bid" in best else "price"
    if len(best.get(quoted, ())) < 2 or len(best.get("type", ())) == 1:
        return [Layout(_priced(left))]
    right = {meaning: columns[-1] for meaning, columns in best.items()}
    types = _by_slope(table, left, right, quoted) or _labelled(table.header) or _labelled(above)
    types = types or ["call", "put"]
    pair = [Layout(_priced(left), types[0]), Layout(_priced(right), types[1])]
    return sorted(pair, key=lambda layout: str(layout.type))


def _has_decimals(table: Table, column: int) -> bool:
    """`Underlying` may head a price or a ticker, and some tickers are whole numbers."""
    cells = (row.cell(column) for row in table.rows[:_SAMPLE])
    return any(is_number(cell) and not cell.isdigit() for cell in cells)


def _symbol_columns(table: Table) -> list[int]:
    """By what they hold, since `Symbol` may head an option's or its underlying's."""
    rows = table.rows[:_SAMPLE]
    return sorted({at for row in rows for at, cell in enumerate(row.cells) if parse_symbol(cell)})


def _named_side(headings: dict[int, Heading], side: str) -> Layout:
    """A side's own columns replace the shared ones."""
    shared = {at: each for at, each in headings.items() if not each.side}
    shared = {at: each for at, each in shared.items() if each.meaning not in (*PRICES, "type")}
    own = {at: each for at, each in headings.items() if each.side == side}
    best = best_columns(shared) | best_columns(own)
    return Layout(_priced({meaning: columns[0] for meaning, columns in best.items()}), side)


def _priced(columns: dict[str, int]) -> dict[str, int]:
    """A last price may be days old, so it serves only where there are no bids and asks."""
    if "bid" in columns and "ask" in columns:
        return {meaning: at for meaning, at in columns.items() if meaning != "price"}
    return columns


def _labelled(row: Row | None) -> list[str] | None:
    """Left and right, from cells that say Calls and Puts."""
    labels = [words_of(cell)[:1] for cell in row.cells] if row else []
    sides = list(dict.fromkeys(SIDES[word] for label in labels for word in label if word in SIDES))
    return sides if len(sides) == 2 else None


def _by_slope(
    table: Table, left: dict[str, int], right: dict[str, int], quoted: str
) -> list[str] | None:
    """Left and right, if the prices leave no doubt: call less put falls as the strike rises."""
    if "strike" not in left:
        return None
    columns = (left["strike"], left[quoted], right[quoted])
    points = []
    for row in table.rows[:_SAMPLE]:
        cells = [row.cell(column) for column in columns]
        strike, first, second = (number(cell, ".") or number(cell, ",") for cell in cells)
        if strike and (first or second):
            points.append((strike, (first or 0) - (second or 0)))
    slopes = [(b[0] - a[0]) * (b[1] - a[1]) for a, b in pairwise(points)]
    rises, falls = sum(slope > 0 for slope in slopes), sum(slope < 0 for slope in slopes)
    if max(rises, falls) <= 3 * min(rises, falls):
        return None
    return ["put", "call"] if rises > falls else ["call", "put"]


def require_strikes(layouts: Sequence[Layout]) -> None:
    """Refuse a file that has neither strikes nor symbols that give them."""
    if not any("strike" in each.columns or "contract" in each.columns for each in layouts):
        raise InputError(
            "file",
            "The table has no strikes. Add a column headed Strike, or one of OCC symbols such as "
            "MSFT230303C00150000. A price history goes to /files/history.",
        )
