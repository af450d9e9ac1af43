"""Market quotes: which can be fitted, and why the others cannot."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.contracts import ranges
from solvers.contracts.book import Book
from solvers.contracts.frames import TERMS, Columns, columns_of
from solvers.contracts.gathering import Inputs, book_of_each
from solvers.contracts.inputs import Exercise, Market, Model, Option, OptionType, TransactionCosts
from solvers.contracts.numbers import as_number
from solvers.methods.analytic.bounds import price_bounds
from solvers.runtime.errors import Notice
from solvers.runtime.typing import Floats

_LEAST_PRICE = 1e-10  # of the spot; a relative error means nothing below it
_ROUNDING = 1e-9  # of the spot; a quote this close to a bound is on it
_IMPOSSIBLE = ("above_upper_bound", "below_lower_bound", "crossed", "bad_terms")


@dataclass(frozen=True)
class Quote:
    """A contract with its `price`, or with its `bid` and `ask`, whose mid is fitted."""

    type: OptionType
    exercise: Exercise
    strike: float
    expiry: float
    price: float | None = None
    bid: float | None = None
    ask: float | None = None
    exercise_times: Sequence[float] = ()

    @property
    def target(self) -> float:
        """The price to fit; NaN if there is none."""
        if self.price is not None:
            return self.price
        return math.nan if self.bid is None or self.ask is None else (self.bid + self.ask) / 2

    @property
    def spread(self) -> float:
        """Ask less bid; NaN if either is missing."""
        return math.nan if self.bid is None or self.ask is None else self.ask - self.bid


@dataclass(frozen=True)
class Filters:
    """Which quotes take part. Moneyness is strike over spot; spread is a fraction of the mid."""

    min_expiry: float | None = None
    max_expiry: float | None = None
    min_moneyness: float | None = None
    max_moneyness: float | None = None
    min_price: float | None = None
    max_spread: float | None = None

    def __post_init__(self) -> None:
        for name, limit in vars(self).items():
            as_number(f"filters.{name}", limit)


class Exclusion(NamedTuple):
    """A quote left out. `reason` is a stable code."""

    index: int  # type: ignore[assignment]
    reason: str
    message: str


def select(
    quotes: Sequence[Quote], market: Market, filters: Filters, yield_is_known: bool
) -> tuple[list[int], list[Exclusion]]:
    """The indices of the quotes to fit, and the reason for each of the others."""
    spot = float(np.asarray(market.spot))
    faults = {
        index: fault
        for index, quote in enumerate(quotes)
        if (fault := _unusable(quote, spot) or _filtered(quote, spot, filters))
    }
    live = [index for index in range(len(quotes)) if index not in faults]
    if live:
        book = book_of([quotes[index] for index in live], market, Model(0.0))
        lower, upper = price_bounds(book)
        if not yield_is_known:
            contracts = book.contracts
            intrinsic = contracts["sign"] * (spot - contracts["strike"])
            lower = np.maximum(intrinsic, 0) * contracts["exercisable_now"]
        for index, least, most in zip(live, lower, upper, strict=True):
            if fault := _outside_bounds(quotes[index].target, least, most, spot):
                faults[index] = fault
    kept = [index for index in live if index not in faults]
    return kept, [Exclusion(index, *faults[index]) for index in sorted(faults)]


def exclusion_notices(excluded: Sequence[Exclusion], fitted: int) -> list[Notice]:
    """A warning if most of the quotes that could have been fitted are impossible.

    Those that the filters left out, or that have no price, say nothing against the rest.
    """
    reasons = Counter(each.reason for each in excluded if each.reason in _IMPOSSIBLE)
    if reasons.total() <= fitted:
        return []
    tally = ", ".join(f"{count} {reason}" for reason, count in reasons.most_common())
    message = (
        f"{reasons.total()} of {reasons.total() + fitted} quotes were left out as impossible "
        f"({tally}), so a good fit to the other {fitted} means little. Check the spot and the "
        "valuation date, and that prices are for one share and not for a contract."
    )
    return [Notice("most_quotes_excluded", message)]


def quote_columns(
    quotes: Sequence[Quote], used: Sequence[int], prices: Floats, excluded: Sequence[Exclusion]
) -> Columns:
    """Each quote beside its model price, or beside the reason that it was left out."""
    names = (*TERMS, "bid", "ask")
    columns = columns_of([{name: getattr(quote, name) for name in names} for quote in quotes])
    market, model = np.array([quote.target for quote in quotes]), np.full(len(quotes), np.nan)
    model[list(used)] = prices
    reasons = {exclusion.index: exclusion.reason for exclusion in excluded}
    return columns | {
        "market_price": market,
        "model_price": model,
        "error": model - market,
        "relative_error": model / market - 1,
        "excluded": [reasons.get(index, "") for index in range(len(quotes))],
    }


def book_of(
    quotes: Sequence[Quote], market: Market, model: Model, costs: TransactionCosts | None = None
) -> Book:
    """The quotes' contracts, in order."""
    options = (
        Option(quote.type, quote.exercise, quote.strike, quote.expiry, tuple(quote.exercise_times))
        for quote in quotes
    )
    return book_of_each([Inputs(option, market, model, costs) for option in options])


def _unusable(quote: Quote, spot: float) -> tuple[str, str] | None:
    if quote.expiry <= 0:
        return "expired", "It has expired."
    levels = ranges.PRICE_LEVEL
    if not (levels.low <= quote.strike <= levels.high and quote.expiry <= ranges.EXPIRY.high):
        return "bad_terms", "Its strike or its expiry is missing, or out of range."
    if quote.spread < 0:
        return "crossed", f"Its bid, {quote.bid:g}, is above its ask, {quote.ask:g}."
    if quote.price is None and not (quote.bid or 0) > 0:
        return "no_bid", "It has no bid."
    if quote.price is None and quote.ask is None:
        return "no_ask", "It has no ask."
    if not quote.target > _LEAST_PRICE * spot:
        return "no_price", "Its price is zero, or too small to fit."
    return None


def _filtered(quote: Quote, spot: float, filters: Filters) -> tuple[str, str] | None:
    measures = {
        "expiry": quote.expiry,
        "moneyness": quote.strike / spot,
        "price": quote.target,
        "spread": quote.spread / quote.target,
    }
    for name, limit in vars(filters).items():
        if limit is not None:
            side, measure = name.split("_")
            value = measures[measure]
            if value < limit if side == "min" else value > limit:
                relation = "below" if side == "min" else "above"
                message = f"Its {measure}, {value:.4g}, is {relation} {name}, which is {limit:g}."
                return f"filtered_{measure}", message
    return None


def _outside_bounds(price: float, least: float, most: float, spot: float) -> tuple[str, str] | None:
    if price < least - _ROUNDING * spot:
        return "below_lower_bound", f"{price:g} is below the no-arbitrage bound of {least:.6g}."
    if price > most + _ROUNDING * spot:
        return "above_upper_bound", f"{price:g} is above the no-arbitrage bound of {most:.6g}."
    return None
