"""A chain's file taken apart: the text of each contract, and the lines around them."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from cev_pricer.readers.hints import Hints
from cev_pricer.readers.layouts import (
    PRICES,
    Layout,
    is_chain_header,
    is_symbols_header,
    layouts_of,
    require_strikes,
)
from cev_pricer.readers.meanings import CHAIN, columns_of
from cev_pricer.readers.numbers import is_number
from cev_pricer.readers.rows import Row, Skipped, UnusableRowError, listed, not_data
from cev_pricer.readers.symbols import Symbol, parse_symbol
from cev_pricer.readers.tables import Sheet, Table, find_sheets
from cev_pricer.readers.titles import Section
from solvers import InputError

_WANTED = "columns for the strike (or an OCC symbol) and for the bid and ask (or a price)"
_SUMMARY = re.compile(r"(?:Grand |Sub)?[Tt]otal|TOTAL|(?:Sum|Summe|Gesamt|Average|Mean)\b")
_OPTIONMETRICS = {"cpflag", "exdate", "bestoffer"}


class Entry(NamedTuple):
    """One contract, still as text."""

    row: Row
    layout: Layout
    section: Section
    symbol: Symbol | None

    def cell(self, meaning: str) -> str:
        """Its cell of that meaning, or what its section's title says."""
        written = self.row.cell(self.layout.columns.get(meaning))
        return written or (getattr(self.section, meaning) if meaning in Section._fields else "")


@dataclass
class Entries:
    """Each row that is neither empty nor headings gives `contracts` or is in `skipped`."""

    delimiter: str | None
    contracts: list[Entry] = field(default_factory=list)
    notes: list[Row] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    like_optionmetrics: bool = False

    def cells(self, *meanings: str) -> list[str]:
        """The cells of these meanings that are not empty."""
        return [cell for name in meanings for each in self.contracts if (cell := each.cell(name))]

    def add_sheet(self, sheet: Sheet) -> list[Layout]:
        """Take a sheet apart, and return the layouts that it has."""
        section = Section().after(sheet.name, alone=True)
        for row in sheet.titles:
            section = self._add_note(row, section)
        above, seen = sheet.titles[-1] if sheet.titles else None, []
        for table in sheet.tables:
            layouts = layouts_of(table, above)
            section = self._add_table(table, layouts, section)
            above = table.rows[-1] if table.rows else None
            seen += layouts
        return seen

    def _add_table(self, table: Table, layouts: list[Layout], section: Section) -> Section:
        names = {heading.name for heading in columns_of(table.header.cells, CHAIN).values()}
        self.like_optionmetrics |= "strikeprice" in names and bool(names & _OPTIONMETRICS)
        for row in table.rows:
            entries = [
                Entry(row, layout, section, parse_symbol(row.cell(layout.columns.get("contract"))))
                for layout in layouts
            ]
            if not any(map(_is_contract, entries)):
                section = self._add_note(row, section)
                continue
            try:
                table.check_width(row)
                self.contracts += entries
            except UnusableRowError as error:
                self.skipped.append(error.at(row))
        return section

    def _add_note(self, row: Row, section: Section) -> Section:
        self.notes.append(row)
        self.skipped.append(not_data(row))
        return section.after(row.text[:500], alone=bool(self.contracts) and bool(section.expiry))


def entries_of(data: bytes, hints: Hints) -> Entries:
    """Sheets are read together if each is named for an expiry or a type."""
    try:
        sheets = find_sheets(data, hints, is_chain_header, _WANTED)
    except InputError:
        sheets = find_sheets(data, hints, is_symbols_header, _WANTED)
    names = [sheet.name for sheet in sheets]
    if len(names) > 1 and not all(any(Section().after(name, alone=True)) for name in names):
        raise InputError("sheet", f"Several sheets have a chain. Give one of {listed(names)}.")
    entries = Entries(sheets[0].delimiter)
    require_strikes([layout for sheet in sheets for layout in entries.add_sheet(sheet)])
    return entries


def _is_contract(entry: Entry) -> bool:
    """A row with a price but a damaged strike is one too, so that its fault gets named."""
    if entry.symbol:
        return True
    if len(entry.row.cells) < 2 or _SUMMARY.match(next(filter(None, entry.row.cells))):
        return False
    return any(is_number(entry.cell(meaning)) for meaning in ("strike", *PRICES))
