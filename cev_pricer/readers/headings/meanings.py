"""What a row of headings means."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cev_pricer.readers.cells.words import plain, words_of
from cev_pricer.readers.headings import vocabulary as known
from cev_pricer.readers.headings.vocabulary import SIDES

PRICES = ("bid", "ask", "price", "last")
BARE_SIDES = ("call", "calls", "put", "puts")  # as a heading, it may stand over prices
NAMED = -1  # the rank of a column that the caller named

# Times of day, and the numbers that tools add to repeated headings.
_FILLERS = known.CURRENCIES | {"eod", "1545", "utc", "est", "et", "edt", "1", "2", "4", "5"}
_ASIDE = re.compile(r"\([^()%]*\)")
_PATH = re.compile(r"[^\W\d]\w*(?:\.[^\W\d]\w*)+")
_NOT_TODAYS = {"prev", "previous", "theo", "div", "dividend", "change", "chg", "net", "break"}
_NESTED = 100  # what a name loses in rank for being only the end of a path


class Heading(NamedTuple):
    """`side` is the call or put of a heading such as `Call Bid`."""

    name: str
    meaning: str
    rank: float
    side: str | None


@dataclass(frozen=True)
class Vocabulary:
    """`names` gives each name's meaning and rank. `named` holds the caller's own, by heading."""

    names: Mapping[str, tuple[str, int]]
    named: tuple[tuple[str, Heading], ...] = ()

    @classmethod
    def of(cls, meanings: Mapping[str, str]) -> "Vocabulary":
        """From each meaning's names, best first."""
        ranked = ((meaning, enumerate(names.split())) for meaning, names in meanings.items())
        return cls({plain(name): (each, rank) for each, names in ranked for rank, name in names})


CHAIN, HISTORY = Vocabulary.of(known.CHAIN_NAMES), Vocabulary.of(known.HISTORY_NAMES)


def columns_of(cells: Sequence[str], vocabulary: Vocabulary) -> dict[int, Heading]:
    """The headings that mean something, by column."""
    found = {}
    for column, cell in enumerate(cells):
        for name, side, loss in _spellings(cell[:100]):
            if name in vocabulary.names:
                meaning, rank = vocabulary.names[name]
                found[column] = Heading(name, meaning, rank + loss, side)
                break
    for written, heading in vocabulary.named:
        found |= dict.fromkeys(headed(cells, written), heading)
    return found


def meanings_of(cells: Sequence[str], vocabulary: Vocabulary) -> set[str]:
    """All that some of these headings mean."""
    return {heading.meaning for heading in columns_of(cells, vocabulary).values()}


def headed(cells: Sequence[str], written: str) -> list[int]:
    """The columns with this heading, or the one whose number it is, as in `#3`.

    Case and punctuation count only if they tell two headings apart.
    """
    if exact := [at for at, cell in enumerate(cells) if cell == written]:
        return exact
    if (place := place_of(written)) is not None:
        return [place] if place < len(cells) else []
    wanted = "".join(words_of(written))
    return [at for at, cell in enumerate(cells) if wanted and "".join(words_of(cell)) == wanted]


def place_of(written: str) -> int | None:
    """`#3` is the third column."""
    return int(written[1:]) - 1 if re.fullmatch(r"#[1-9][0-9]{0,3}", written) else None


def best_columns(headings: Mapping[int, Heading]) -> dict[str, list[int]]:
    """For each meaning, every column that has its best name, from left to right."""
    best: dict[str, list[int]] = {}
    for column, heading in sorted(headings.items(), key=lambda item: (item[1].rank, item[0])):
        columns = best.setdefault(heading.meaning, [])
        if not columns or headings[columns[0]].rank == heading.rank:
            columns.append(column)
    return best


@functools.lru_cache(maxsize=256)
def side_of(cell: str) -> str | None:
    """Call or put, from a cell such as `C`, `PE` or `Call option`."""
    sides = {SIDES[word] for word in words_of(cell) if word in SIDES}
    return sides.pop() if len(sides) == 1 else None


@functools.lru_cache(maxsize=4096)
def _spellings(cell: str) -> list[tuple[str, str | None, int]]:
    """As it stands; then without a remark in brackets; then the end of a path like `quote.bid`."""
    spellings = [(*each, 0) for text in (cell, _ASIDE.sub(" ", cell)) for each in _names(text)]
    if _PATH.fullmatch(cell):
        parents, _, end = cell.rpartition(".")
        above = set(words_of(parents))
        if len(end) > 1 and above.isdisjoint(_NOT_TODAYS | known.UNDERLYING_WORDS):
            loss = _NESTED * (1 if "quote" in above else 2)  # before `day.` or `greeks.`
            spellings += [(name, side or side_of(parents), loss) for name, side in _names(end)]
    return spellings


def _names(text: str) -> list[tuple[str, str | None]]:
    """Without units, and then without a side."""
    words = [word for word in words_of(text) if word not in _FILLERS]
    name = "".join(words)
    names: list[tuple[str, str | None]] = [(name, None)]
    if about_underlying := _about_underlying(set(words)):
        names.append((about_underlying, None))
    if len(words) > 1 and words[0] in SIDES:
        names.append(("".join(words[1:]), SIDES[words[0]]))
    if len(words) > 1 and words[-1] in SIDES:
        names.append(("".join(words[:-1]), SIDES[words[-1]]))
    if name in BARE_SIDES:
        return [("price", SIDES[name])]
    return names + [(name[len(side) :], side) for side in ("call", "put") if name.startswith(side)]


def _about_underlying(words: set[str]) -> str | None:
    """The usual name for a heading such as `Price of Underlying` or `stock_price_close`."""
    rest = words - known.UNDERLYING_WORDS - known.LINKING_WORDS
    if words.isdisjoint(known.UNDERLYING_WORDS) or not rest:
        return None
    others = rest - known.LEVEL_WORDS
    if len(others) == 1 and others <= {"bid", "ask", "symbol", "ticker"}:
        return f"underlying{others.pop()}"
    if others:
        return None
    if "last" in rest:
        return "underlyinglast"
    return "underlyingvalue" if rest.isdisjoint(("close", "closing")) else "underlyingclose"
