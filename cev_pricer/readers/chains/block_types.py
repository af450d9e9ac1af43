"""Which of the blocks that stand side by side are calls, and which are puts."""

from collections.abc import Sequence

from cev_pricer.readers.cells.numbers import lenient_number
from cev_pricer.readers.cells.symbols import parse_symbol
from cev_pricer.readers.cells.words import words_of
from cev_pricer.readers.chains.trends import opposite, type_by_trend
from cev_pricer.readers.headings.meanings import PRICES, side_of
from cev_pricer.readers.headings.vocabulary import SIDES
from cev_pricer.readers.rows import Row
from cev_pricer.readers.tables import Table

Block = dict[str, int]  # the column of each meaning

_SAMPLE = 200


def types_of(
    blocks: Sequence[Block], table: Table, above: Sequence[Row]
) -> list[tuple[str | None, bool]]:
    """Each block's type, and whether it is only assumed from the custom of calls on the left."""
    rows = table.rows[:_SAMPLE]
    labels = _labels([table.header, *reversed(above[-3:])], len(blocks))
    types = [
        _stated(block, rows) or label or _by_prices(block, rows)
        for block, label in zip(blocks, labels, strict=True)
    ]
    if len(types) != 2 or all(types):
        return [(found, False) for found in types]
    left = types[0] or opposite(types[1] or "put")
    return [(left, not any(types)), (opposite(left), not any(types))]


def _stated(block: Block, rows: Sequence[Row]) -> str | None:
    for row in rows:
        symbol = parse_symbol(row.cell(block.get("contract")))
        if found := side_of(row.cell(block.get("type"))[:40]) or (symbol and symbol.type):
            return found
    return None


def _labels(rows: Sequence[Row], count: int) -> Sequence[str | None]:
    """From a row with a `Calls` or a `Puts` for each block. Exports seldom line them up, so only
    their order counts; and a lone `Calls` may stand over both halves."""
    for row in rows:
        words = [word for cell in row.cells for word in words_of(cell)[:1] if word in SIDES]
        sides = [SIDES[word] for word in words]
        if len(sides) == count:
            return sides
        if len(distinct := list(dict.fromkeys(sides))) == count:
            return distinct
    return [None] * count


def _by_prices(block: Block, rows: Sequence[Row]) -> str | None:
    """The ask shows the trend even where the bids are zero, and a last price may be stale."""
    quoted = [block[name] for name in PRICES[:2] if name in block]
    quoted = quoted or [block[name] for name in PRICES[2:] if name in block][:1]
    points = []
    for row in rows:
        strike = lenient_number(row.cell(block.get("strike")), ".")
        price = max((lenient_number(row.cell(at), ".") or 0 for at in quoted), default=0)
        if strike and price > 0:
            points.append((strike, price))
    return type_by_trend([points])
