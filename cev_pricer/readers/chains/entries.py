"""A chain's file taken apart: the text of each contract, and the lines around them."""

import bisect
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cev_pricer.readers.cells.dates import date_in
from cev_pricer.readers.cells.numbers import is_blank, is_number
from cev_pricer.readers.cells.symbols import Symbol, parse_symbol
from cev_pricer.readers.cells.tickers import ticker_of
from cev_pricer.readers.chains.kind import chain_kind, lacking
from cev_pricer.readers.chains.layouts import Layout, anchor_of, layouts_of
from cev_pricer.readers.chains.sections import Section, sections_after
from cev_pricer.readers.headings.meanings import PRICES, Vocabulary, columns_of
from cev_pricer.readers.hints import Hints
from cev_pricer.readers.rows import Row, Skipped, UnusableRowError, listed, not_data
from cev_pricer.readers.sheets import find_sheets
from cev_pricer.readers.tables import Sheet, Table
from solvers import InputError
from solvers.runtime.budget import current_budget

_SUMMARY = re.compile(r"(?:Grand |Sub)?[Tt]otal|TOTAL|(?:Sum|Summe|Gesamt|Average|Mean)\b")
_OPTIONMETRICS = {"cpflag", "exdate", "bestoffer"}
_TERMS = ("type", "strike", "expiry", "days", "years", "life")


class Entry(NamedTuple):
    """One contract, still as text."""

    row: Row
    layout: Layout
    section: Section
    symbol: Symbol | None

    def own(self, meaning: str) -> str:
        """Its cell of that meaning."""
        column, cells = self.layout.columns.get(meaning), self.row.cells
        return cells[column] if column is not None and column < len(cells) else ""

    def cell(self, meaning: str) -> str:
        """Its cell of that meaning, or what its section's title says."""
        written = self.own(meaning)
        return written or (getattr(self.section, meaning) if meaning in Section._fields else "")

    @property
    def root(self) -> str:
        """The name of its series, such as SPXW. Empty if the file gives none."""
        if self.symbol:
            return self.symbol.root
        named = self.own("root") or self.own("underlying")
        return "" if is_blank(named) else ticker_of(named)

    @property
    def contract(self) -> Hashable:
        """Equal for the rows of one contract."""
        if symbol := self.symbol:
            return symbol.root, symbol.type, symbol.strike, symbol.expiry
        terms = _TERMS[:3] if self.cell("expiry") else _TERMS
        return self.root, self.layout.type, *map(self.cell, terms)


@dataclass
class Entries:
    """Each row that is neither empty nor headings gives `contracts` or is in `skipped`."""

    delimiter: str | None
    headings: Sequence[str] = ()
    contracts: list[Entry] = field(default_factory=list)
    notes: list[Row] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    like_optionmetrics: bool = False

    def cells(self, *meanings: str) -> list[str]:
        """The cells of these meanings that are not empty."""
        return [cell for name in meanings for each in self.contracts if (cell := each.cell(name))]

    def keep(self, is_wanted: Callable[[Entry], bool], reason: str, message: str) -> None:
        """Skip the other contracts."""
        kept, lines = [], {}
        for entry in self.contracts:
            if is_wanted(entry):
                kept.append(entry)
            else:
                lines[entry.row.line] = Skipped(entry.row.line, reason, message)
        self.contracts = kept
        self.skipped += lines.values()


def entries_of(data: bytes, hints: Hints) -> Entries:
    """Sheets are read together if each is named for an expiry or a type."""
    kind = chain_kind(hints.columns)
    sheets = find_sheets(data, hints, kind)
    names = [sheet.name for sheet in sheets]
    if len(names) > 1 and not all(any(Section().after(name, alone=True)) for name in names):
        raise InputError("sheet", f"Several sheets have a chain. Give one of {listed(names)}.")
    entries = Entries(sheets[0].delimiter)
    for sheet in sheets:
        _SheetWalk(entries, sheet, kind.vocabulary).run()
    if not entries.headings:
        raise lacking(["the strike"], sheets[0].headings, sheets[0].subject)
    return entries


class _SheetWalk:
    """Down one sheet, with the section that each block is in."""

    def __init__(self, entries: Entries, sheet: Sheet, vocabulary: Vocabulary) -> None:
        self._entries, self._sheet, self._vocabulary = entries, sheet, vocabulary
        self._sections = [Section().after(sheet.name, alone=True)]
        self._waiting: list[Row] = []  # the lines since the last contract
        self._has_begun = False

    def run(self) -> None:
        self._entries.notes += self._sheet.remarks
        for row in self._sheet.titles:
            self._add_note(row)
        for table in self._sheet.tables:
            layouts = layouts_of(table, self._waiting, self._vocabulary)
            if len(layouts) != len(self._sections):
                self._sections = self._sections[:1] * len(layouts)
            self._add_table(table, layouts)

    def _add_table(self, table: Table, layouts: list[Layout]) -> None:
        entries, cells = self._entries, table.header.cells
        names = {heading.name for heading in columns_of(cells, self._vocabulary).values()}
        entries.like_optionmetrics |= "strikeprice" in names and bool(names & _OPTIONMETRICS)
        has_strikes = any("strike" in layout.columns for layout in layouts)
        anchors = list(map(anchor_of, layouts))
        for row in table.rows:
            current_budget().checkpoint()
            # A call and a put share their strike, but of many blocks a short row has only some.
            reached = layouts[: max(bisect.bisect(anchors, len(row.cells)), 2)]
            symbols = [parse_symbol(row.cell(each.columns.get("contract"))) for each in reached]
            has_strikes |= any(symbols)
            if any(symbols) or (has_strikes and _has_contracts(row, reached)):
                self._add_contracts(table, row, layouts, symbols)
            else:
                self._add_note(row)
        if has_strikes and not entries.headings:
            entries.headings = cells

    def _add_contracts(
        self, table: Table, row: Row, layouts: list[Layout], symbols: list[Symbol | None]
    ) -> None:
        for note in self._waiting:
            goes_on = self._has_begun and any(each.expiry for each in self._sections)
            alone = goes_on or note.line > table.header.line
            self._sections = sections_after(note, self._sections, layouts, alone)
        self._waiting, self._has_begun = [], True
        try:
            table.check_width(row)
        except UnusableRowError as error:
            self._entries.skipped.append(error.at(row))
            return
        found = [Entry(row, *each) for each in zip(layouts, self._sections, symbols, strict=False)]
        if len(layouts) > 1:  # one block may be shorter than another, or begin a section
            found = sorted(filter(_is_contract, found), key=lambda each: each.layout.type != "call")
            if len(found) < len(layouts) and any(map(date_in, row.cells)):
                self._sections = sections_after(row, self._sections, layouts, alone=False)
        self._entries.contracts += found

    def _add_note(self, row: Row) -> None:
        self._entries.notes.append(row)
        self._entries.skipped.append(not_data(row))
        self._waiting.append(row)


def _has_contracts(row: Row, layouts: list[Layout]) -> bool:
    """A row with a price but a damaged strike is one too, so that its fault gets named."""
    if len(row.cells) < 2 or _SUMMARY.match(next(filter(None, row.cells))):
        return False
    return any(_has_numbers(row, layout) for layout in layouts)


def _is_contract(entry: Entry) -> bool:
    return bool(entry.symbol) or _has_numbers(entry.row, entry.layout)


def _has_numbers(row: Row, layout: Layout) -> bool:
    return any(is_number(row.cell(layout.columns.get(name))) for name in ("strike", *PRICES))
