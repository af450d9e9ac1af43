"""What titles, section lines and footers say about a chain."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from cev_pricer.readers.dates import date_in
from cev_pricer.readers.meanings import CHAIN, SIDES
from cev_pricer.readers.numbers import is_number
from cev_pricer.readers.rows import Row
from cev_pricer.readers.words import words_of

_EXPIRES = re.compile(r"\b(?:exp(?:ir\w*)?|matur\w*|verfall\w*)\b", re.IGNORECASE)
_AS_OF = re.compile(r"\b(?:as o[fn]|date|quotes?|stand|datum)\b", re.IGNORECASE)
_COUNTDOWN = re.compile(r" {0,3}\((\d{1,4})(?: ?(?:d|days?|dte))?\)", re.IGNORECASE)
_LABELLED = re.compile(r"([^\W\d][^\d:=]{0,30})[:= ] ?([^\w\s]?\d[\d.,']{0,20})(?![\d/:-])")
_SPOT_LABELS = {name for name, (meaning, _) in CHAIN.items() if meaning == "spot" and name != "s"}
_SPOT_LABELS |= {"last", "lastprice", "lastsale", "underlying", "underlyingindex", "currentprice"}


class Section(NamedTuple):
    """What a line says of the contracts beneath it. `days` is their time to expiry."""

    type: str = ""
    expiry: str = ""
    days: str = ""

    def after(self, text: str, alone: bool = False) -> "Section":
        """Updated by a line such as `Puts`, `Expiry: 2026-01-16` or `16 JAN 26 (79)`.

        A bare date is an expiry only if it stands `alone` as the name of a section.
        """
        section = self
        sides = {SIDES[word] for word in words_of(text) if word in SIDES and len(word) > 2}
        if len(sides) == 1:
            section = section._replace(type=sides.pop())
        label = _EXPIRES.search(text)
        rest = text[label.end() :] if label else text
        if found := date_in(rest):
            countdown = _COUNTDOWN.match(rest, found.end())
            if label or countdown or (alone and found[0] == text):
                section = section._replace(expiry=found[0], days=countdown[1] if countdown else "")
        return section


def quote_date_in(notes: Sequence[Row]) -> str | None:
    """The first date that is introduced as that of the quotes."""
    for row in notes:
        text = row.text
        found = date_in(text)
        if found and _AS_OF.search(lead := text[: found.start()]) and not _EXPIRES.search(lead):
            return found[0]
    return None


def spot_in(notes: Sequence[Row]) -> str | None:
    """The first number that is labelled as the underlying's price."""
    for label, value in _labelled_values(notes):
        words = words_of(label)
        if is_number(value) and not _SPOT_LABELS.isdisjoint(
            "".join(words[-count:]) for count in ((1, 2, 3) if len(words) < 4 else (2, 3))
        ):
            return value
    return None


def _labelled_values(notes: Sequence[Row]) -> Iterator[tuple[str, str]]:
    """A label's value is in its own cell, in the next, or in the one beneath."""
    for row, below in zip_longest(notes, notes[1:]):
        for column, cell in enumerate(row.cells[:50]):
            for label, value in _LABELLED.findall(cell[:200]):
                yield label, value.rstrip(".,")
            yield cell, row.cell(column + 1)
            if below and below.line == row.line + 1 and len(row.cells) > 1:
                yield cell, below.cell(column)
