"""Where a chain's table keeps each field: one contract to a row, or several side by side."""

from collections.abc import Sequence
from typing import NamedTuple

from cev_pricer.readers.chains.block_types import Block, types_of
from cev_pricer.readers.chains.columns import headings_of
from cev_pricer.readers.headings.meanings import PRICES, Heading, Vocabulary, best_columns
from cev_pricer.readers.rows import Row
from cev_pricer.readers.tables import Table
from solvers import InputError

_MOST_BLOCKS = 100
_NEVER_SHARED = (*PRICES, "contract", "type", "volume", "open_interest")


class Layout(NamedTuple):
    """The columns of one contract, by meaning. `type` is set if its place in the row implies it."""

    columns: Block
    type: str | None = None
    is_type_assumed: bool = False


def layouts_of(table: Table, above: Sequence[Row], vocabulary: Vocabulary) -> list[Layout]:
    """One layout for each contract in a row. `above` are the lines just before the headings."""
    headings = headings_of(table, vocabulary)
    if sides := {each.side for each in headings.values() if each.meaning in PRICES and each.side}:
        layouts = [
            Layout(block, side)
            for side in sorted(sides)
            for block in _blocks(_of_side(headings, side))
        ]
    elif len(blocks := _blocks(_with_stamp(headings))) == 1:
        layouts = [Layout(blocks[0])]
    else:
        types = types_of(blocks, table, above)
        layouts = [Layout(block, *found) for block, found in zip(blocks, types, strict=True)]
    return sorted(layouts, key=anchor_of)


def anchor_of(layout: Layout) -> int:
    """The column of its first price."""
    return min((at for name, at in layout.columns.items() if name in PRICES), default=0)


def shared_out(columns: Sequence[int], anchors: Sequence[int]) -> list[int]:
    """A column for each block: in turn if they go round evenly, and otherwise the nearest."""
    count, blocks = len(columns), len(anchors)
    if blocks % count == 0 or count % blocks == 0:
        return [columns[place * count // blocks] for place in range(blocks)]
    return [min(columns, key=lambda column: abs(column - anchor)) for anchor in anchors]


def _of_side(headings: dict[int, Heading], side: str) -> dict[str, list[int]]:
    """A side's own columns, such as `Call Bid`, replace the shared ones."""
    shared = {at: each for at, each in headings.items() if not each.side}
    shared = {at: each for at, each in shared.items() if each.meaning not in _NEVER_SHARED}
    own = {at: each for at, each in headings.items() if each.side == side}
    return _with_stamp(shared) | best_columns(own)


def _with_stamp(headings: dict[int, Heading]) -> dict[str, list[int]]:
    """The best columns. A second column of dates may have the time of day that the first lacks."""
    best = best_columns(headings)
    timed = [at for at, each in headings.items() if each.meaning == "date" and "time" in each.name]
    return {"stamp": timed} | best if timed else best


def _blocks(best: dict[str, list[int]]) -> list[Block]:
    """A row holds as many contracts as it has bids."""
    anchors = next((best[meaning] for meaning in PRICES if meaning in best), [0])
    if len(anchors) == 1 or len(best.get("type", ())) == 1:
        return [{meaning: columns[0] for meaning, columns in best.items()}]
    if len(anchors) > _MOST_BLOCKS:
        message = f"The table has over {_MOST_BLOCKS} blocks side by side. Stack them instead."
        raise InputError("file", message)
    blocks: list[Block] = [{} for _ in anchors]
    for meaning, columns in best.items():
        for block, anchor, at in zip(blocks, anchors, shared_out(columns, anchors), strict=True):
            is_short = meaning in _NEVER_SHARED and len(columns) < len(anchors)
            if not is_short or anchor == min(anchors, key=lambda other: abs(other - at)):
                block[meaning] = at
    return blocks
