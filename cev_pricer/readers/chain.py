"""Read a saved option chain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

from cev_pricer.readers.dates import settle_order
from cev_pricer.readers.entries import Entries, Entry, entries_of
from cev_pricer.readers.hints import ChainHints
from cev_pricer.readers.layouts import PRICES
from cev_pricer.readers.meanings import side_of
from cev_pricer.readers.numbers import is_blank, number, settle_mark
from cev_pricer.readers.rows import Skipped, UnusableRowError, listed, nothing_read, quoted
from cev_pricer.readers.snapshot import spot_of, valuation_date_of
from cev_pricer.readers.spelling import Spelling
from cev_pricer.readers.symbols import choose_symbol, ticker_of, underlyings_of
from solvers import InputError, Notice
from solvers.contracts.ranges import PRICE_LEVEL, Range
from solvers.runtime.budget import current_budget

_QUOTED = Range(-1e9, 1e9)  # feeds mark a missing bid with −1
_STYLES = {"a": "american", "e": "european"}
_ASSUMED = (
    "The file does not give the exercise style, so American was taken. For most index options, "
    "give exercise=european."
)


class Quote(NamedTuple):
    """A contract. None where the file has no value."""

    type: str
    exercise: str
    strike: float
    expiry: date | None
    bid: float | None
    ask: float | None
    price: float | None


@dataclass(frozen=True)
class Chain:
    """`quotes` are in the file's order, a row's call before its put."""

    spot: float | None
    valuation_date: date | None
    quotes: list[Quote]
    skipped: list[Skipped]
    warnings: list[Notice]


def read_chain(data: bytes, hints: ChainHints | None = None) -> Chain:
    """Every contract in a file. Raises `InputError` if it has none, or is ambiguous."""
    hints = hints or ChainHints()
    entries = entries_of(data, hints)
    spelling = _spelling_of(entries, hints)
    _keep_one_underlying(entries, hints)
    _keep_one_day(entries, spelling, hints)
    divisor, warnings = _strike_divisor(entries, spelling, hints)

    quotes, kept = [], []
    for entry in entries.contracts:
        current_budget().checkpoint()
        try:
            quotes.append(_quote(entry, spelling, divisor, hints))
            kept.append(entry)
        except UnusableRowError as error:
            entries.skipped.append(error.at(entry.row))
    skipped = sorted(entries.skipped, key=lambda row: row.line)
    if not quotes:
        if any(row.reason == "no_type" for row in skipped):
            message = "The file does not say whether these are calls or puts. Give type."
            raise InputError("type", message)
        raise nothing_read("contracts", skipped)

    spot, today = hints.spot, hints.valuation_date
    if spot is None:
        spot, notices = spot_of(kept, entries.notes, spelling)
        warnings += notices
    if today is None:
        today, notices = valuation_date_of(kept, entries.notes, spelling)
        warnings += notices
    if not hints.exercise and not all(map(_style, kept)):
        warnings.append(Notice("exercise_assumed", _ASSUMED))
    return Chain(spot, today, quotes, skipped, _missing(spot, today, quotes) + warnings)


def _spelling_of(entries: Entries, hints: ChainHints) -> Spelling:
    numbers = entries.cells("strike", *PRICES, "spot")
    others = (cell for entry in entries.contracts for cell in entry.row.cells)
    known = {each.cell("expiry"): each.symbol.expiry for each in entries.contracts if each.symbol}
    dates = entries.cells("expiry", "date")
    try:
        order = settle_order(dates, hints.date_order, known)
    except InputError:
        order = settle_order(dates + entries.cells("last_trade"), None)
    return Spelling(settle_mark(numbers, others, hints.decimal, entries.delimiter), order)


def _keep(entries: Entries, wanted: Callable[[Entry], bool], reason: str, message: str) -> None:
    unwanted = dict.fromkeys(entry.row.line for entry in entries.contracts if not wanted(entry))
    entries.skipped += [Skipped(line, reason, message) for line in unwanted]
    entries.contracts = list(filter(wanted, entries.contracts))


def _keep_one_underlying(entries: Entries, hints: ChainHints) -> None:
    def root(entry: Entry) -> str:
        named = entry.cell("underlying")
        if is_blank(named):
            return entry.symbol.root if entry.symbol else ""
        return ticker_of(named)

    underlyings = underlyings_of(map(root, entries.contracts))
    if chosen := choose_symbol(underlyings.values(), hints.symbol):
        message = f"It is not on {quoted(chosen)}."
        _keep(
            entries,
            lambda entry: underlyings.get(root(entry), chosen) == chosen,
            "other_symbol",
            message,
        )


def _keep_one_day(entries: Entries, spelling: Spelling, hints: ChainHints) -> None:
    days = set(filter(None, map(spelling.day, entries.cells("date"))))
    if len(days) < 2:
        return
    chosen = hints.valuation_date and _day_part(hints.valuation_date)
    if chosen not in days:
        raise InputError(
            "valuation_date",
            f"The file has quotes of {len(days):,} days. Give valuation_date as one of "
            f"{listed(map(str, sorted(days)))}.",
        )
    message = f"It was not quoted on {chosen}."
    _keep(entries, lambda entry: spelling.day(entry.cell("date")) == chosen, "other_date", message)


def _strike_divisor(
    entries: Entries, spelling: Spelling, hints: ChainHints
) -> tuple[float, list[Notice]]:
    """OptionMetrics' strikes are in thousandths, unless somebody has divided them already."""
    if hints.strike_divisor or not entries.like_optionmetrics:
        return hints.strike_divisor or 1, []
    strikes = []
    for entry in entries.contracts:
        if strike := number(entry.cell("strike"), spelling.mark):
            if entry.symbol:
                return 1000 if strike > 500 * entry.symbol.strike else 1, []
            strikes.append(strike)
    if not all(strike >= 500 and strike.is_integer() for strike in strikes) or (
        max(strikes, default=0) < 20_000 and any(strike % 250 for strike in strikes)
    ):
        return 1, []
    message = (
        "The headings are OptionMetrics', so strikes were read as thousandths. Give "
        "strike_divisor=1 if they are not."
    )
    return 1000, [Notice("strikes_in_thousandths", message)]


def _quote(entry: Entry, spelling: Spelling, divisor: float, hints: ChainHints) -> Quote:
    """Columns come first, and the symbol gives what they lack."""
    symbol = entry.symbol
    allowed = Range(PRICE_LEVEL.low * divisor, PRICE_LEVEL.high * divisor)
    written = spelling.checked_number(entry.cell("strike"), "strike", allowed)
    strike = written / divisor if written else symbol.strike if symbol else 0
    if not PRICE_LEVEL.low <= strike <= PRICE_LEVEL.high:
        raise UnusableRowError("bad_strike", "It has no strike.")
    bid, ask, price = (spelling.checked_number(entry.cell(name), name, _QUOTED) for name in PRICES)
    exercise = hints.exercise or _style(entry) or "american"
    expiry = _expiry(entry, spelling, hints.expiry)
    return Quote(_type(entry, hints.type), exercise, strike, expiry, bid, ask, price)


def _type(entry: Entry, wanted: str | None) -> str:
    cell = entry.cell("type")
    written = side_of(cell[:40])
    found = entry.layout.type or (entry.symbol.type if entry.symbol and not written else written)
    if found and wanted in (None, found):
        return found
    if found:
        raise UnusableRowError("other_type", f"It is a {found}, and type is {wanted}.")
    if not is_blank(cell):
        raise UnusableRowError("bad_type", f"Its type, {quoted(cell)}, is not call or put.")
    if not wanted:
        raise UnusableRowError("no_type", "Nothing says whether it is a call or a put.")
    return wanted


def _expiry(entry: Entry, spelling: Spelling, wanted: date | None) -> date | None:
    cell = entry.cell("expiry")
    if entry.symbol:
        found: date | None = spelling.day(cell) or entry.symbol.expiry
    else:
        found = spelling.checked_day(cell, "expiry")
    if found and wanted and found != _day_part(wanted):
        raise UnusableRowError("other_expiry", f"It expires on {found}, and expiry is {wanted}.")
    if not found and not wanted and "expiry" in entry.layout.columns:
        raise UnusableRowError("bad_expiry", "It has no expiry.")
    return wanted or found


def _style(entry: Entry) -> str | None:
    return _STYLES.get(entry.cell("exercise")[:1].lower())


def _day_part(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment


def _missing(spot: float | None, today: date | None, quotes: Sequence[Quote]) -> list[Notice]:
    needs = [
        ("spot", spot, "the price of the underlying", "246.27"),
        ("valuation_date", today, "the date of its quotes", "2025-03-03"),
        ("expiry", all(quote.expiry for quote in quotes), "the expiry", "2025-06-20"),
    ]
    return [
        Notice(f"missing_{name}", f"The file does not give {what}. Give {name}, such as {example}.")
        for name, found, what, example in needs
        if not found
    ]
