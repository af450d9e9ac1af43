"""Check a reading against its own prices and symbols, so that a wrong one is not silent."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from datetime import date

from cev_pricer.readers.cells.dates import day_part
from cev_pricer.readers.chains.entries import Entry
from cev_pricer.readers.chains.parity import front_parity
from cev_pricer.readers.chains.quotes import Quote
from cev_pricer.readers.chains.trends import Point, opposite, type_by_trend
from solvers import InputError, Notice

_LEAST_STEPS = 3
_SPOT_SLACK, _CARRY_SLACK = 0.03, 0.15  # a share of the spot, and as much again for each year
_EXPIRY_SLACK = 3  # days: a symbol may name the Saturday after the last day of trading


def check_types(
    quotes: Sequence[Quote], entries: Sequence[Entry], hint: str | None
) -> list[Notice]:
    """A type that the caller gave is refused if the prices contradict it; the file's is doubted."""
    runs: dict[tuple[str, Hashable], list[Point]] = defaultdict(list)
    for quote in quotes:
        if mid := quote.mid:
            runs[quote.type, quote.expiry].append((quote.strike, mid))
    wrong = [
        (side, expiry)
        for (side, expiry), run in runs.items()
        if type_by_trend([sorted(run)], _LEAST_STEPS) == opposite(side)
    ]
    if not wrong:
        if not any(entry.layout.is_type_assumed for entry in entries):
            return []
        message = (
            "Nothing shows which side has the calls, so the left was taken. If it is the right, "
            "give columns with call_bid, call_ask, put_bid and put_ask."
        )
        return [Notice("types_assumed", message)]
    side, expiry = wrong[0]
    cause = (
        f"The {side}s{f' of expiry {expiry}' if expiry else ''} "
        f"{'rise' if side == 'call' else 'fall'} with the strike, as {opposite(side)}s do."
    )
    if hint and len(wrong) == len(runs) and not any(map(_has_own_type, entries)):
        raise InputError("type", f"{cause} Give type={opposite(side)}, or name the price's column.")
    remedy = "Check the types in the file, or name the right columns with columns."
    return [Notice("prices_contradict_type", f"{cause} {remedy}")]


def check_spot(quotes: Sequence[Quote], spot: float | None, today: date | None) -> list[Notice]:
    """By parity; or without pairs, by whether most prices are possible at all."""
    if not spot:
        return []
    remedy = "Check the spot, and that strikes and prices are in its units."
    if parity := front_parity(quotes, today):
        slack = _SPOT_SLACK + _CARRY_SLACK * (1 if parity.life is None else parity.life)
        if abs(parity.spot() - spot) > slack * spot:
            cause = f"Put-call parity gives a spot of about {parity.spot():.5g}, not {spot:g}."
            return [Notice("prices_contradict_spot", f"{cause} {remedy}")]
        return []
    verdicts = [_is_possible(quote, mid, spot) for quote in quotes if (mid := quote.mid)]
    if verdicts.count(False) > max(len(verdicts) / 4, 1):
        cause = f"{verdicts.count(False):,} prices are impossible at a spot of {spot:g}."
        return [Notice("prices_contradict_spot", f"{cause} {remedy}")]
    return []


def check_date(quotes: Sequence[Quote], today: date | None) -> list[Notice]:
    """No chain is quoted after all of it has expired."""
    expiries = [day_part(quote.expiry) for quote in quotes if isinstance(quote.expiry, date)]
    if not today or not expiries or max(expiries) >= day_part(today):
        return []
    message = f"Every contract expires before {day_part(today)}. Check valuation_date."
    return [Notice("all_expired", message)]


def check_symbols(quotes: Sequence[Quote], entries: Sequence[Entry]) -> list[Notice]:
    """Columns are believed before symbols, but not in silence."""
    lines = [
        entry.row.line for each, entry in zip(quotes, entries, strict=True) if _differ(each, entry)
    ]
    if not lines:
        return []
    message = (
        f"The type, strike or expiry of {len(lines):,} contracts is not that of their symbol, "
        f"first on line {lines[0]}. The columns were believed; check them."
    )
    return [Notice("symbols_contradict_columns", message)]


def check_repeats(quotes: Sequence[Quote], entries: Sequence[Entry]) -> list[Notice]:
    """One contract at two prices is the sign of an expiry or a type that was missed."""
    seen: dict[Hashable, Quote] = {}
    for quote, entry in zip(quotes, entries, strict=True):
        first = seen.setdefault((entry.root, *quote[:4]), quote)
        if first.mid != quote.mid:
            message = (
                f"The {quote.type} of strike {quote.strike:g} is quoted again on line "
                f"{entry.row.line}, at another price. Check that each contract's type and expiry "
                "were found."
            )
            return [Notice("repeated_contracts", message)]
    return []


def _has_own_type(entry: Entry) -> bool:
    return bool(entry.cell("type") or entry.symbol or entry.layout.type)


def _is_possible(quote: Quote, mid: float, spot: float) -> bool:
    """With room for carry, and for a stale price."""
    gain = spot - quote.strike if quote.type == "call" else quote.strike - spot
    return (
        gain / 2 - _SPOT_SLACK * spot
        <= mid
        <= 1.1 * (spot if quote.type == "call" else quote.strike)
    )


def _differ(quote: Quote, entry: Entry) -> bool:
    if not (symbol := entry.symbol):
        return False
    expiry = day_part(quote.expiry) if isinstance(quote.expiry, date) else symbol.expiry
    return (
        quote.type != symbol.type
        or abs(quote.strike - symbol.strike) > 0.01 * symbol.strike
        or abs((expiry - symbol.expiry).days) > _EXPIRY_SLACK
    )
