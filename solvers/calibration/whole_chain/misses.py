"""Why a quote is outside: the arbitrage bound that it breaks against quotes that are inside.

Each bound is one that trading at the neighbours' bids and asks would enforce, in any model.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from solvers.calibration.quotes import Quote
from solvers.runtime.typing import Flags, Floats

Reason = tuple[str, str]


class _Band(NamedTuple):
    strike: float
    expiry: float
    bid: float
    ask: float


def reasons_for(
    quotes: Sequence[Quote], inside: Flags, prices: Floats, bounds: tuple[Floats, Floats]
) -> dict[int, Reason]:
    """A code and a message for each quote that has an ask and is not `inside`. `bounds` are the
    least and the most that any volatility gives in the fitted market."""
    if inside.all():
        return {}
    by_expiry, by_strike = defaultdict(list), defaultdict(list)
    for quote, is_inside in zip(quotes, inside.tolist(), strict=True):
        if is_inside:
            by_expiry[quote.type, quote.exercise, quote.expiry].append(band := _band(quote))
            by_strike[quote.type, quote.exercise, quote.strike].append(band)
    reasons = {}
    for row, (quote, is_inside) in enumerate(zip(quotes, inside.tolist(), strict=True)):
        if not is_inside and quote.has_spread:
            band, kind = _band(quote), (quote.type, quote.exercise)
            broken = [
                *_own_bounds(band, bounds[0][row], bounds[1][row]),
                *_across_strikes(band, quote.type == "call", by_expiry[*kind, quote.expiry]),
                *_across_expiries(band, by_strike[*kind, quote.strike] * (kind[1] == "american")),
            ]
            message = (
                f"The model gives {prices[row]:.6g}. The quote breaks no bound, but reaching it "
                "would cost other quotes or bend the surface."
            )
            reasons[row] = broken[0] if broken else ("not_reached", message)
    return reasons


def _band(quote: Quote) -> _Band:
    return _Band(quote.strike, quote.expiry, max(quote.bid or 0.0, 0.0), quote.ask or 0.0)


def _own_bounds(band: _Band, least: float, most: float) -> Iterator[Reason]:
    if band.ask < least:
        yield "below_lower_bound", f"Its ask is below {least:.6g}, its value with no volatility."
    if band.bid > most:
        yield "above_upper_bound", f"Its bid is above {most:.6g}, the value of what it delivers."


def _across_strikes(band: _Band, is_call: bool, others: list[_Band]) -> Iterator[Reason]:
    lower = sorted((other for other in others if other.strike < band.strike), reverse=True)[:2]
    higher = sorted(other for other in others if other.strike > band.strike)[:2]
    for other in lower[:1] + higher[:1]:
        dear, cheap = (band, other) if (band.strike < other.strike) == is_call else (other, band)
        if cheap.bid > dear.ask or dear.bid - cheap.ask > abs(dear.strike - cheap.strike):
            message = (
                f"Against the strike {other.strike:g}, it makes a vertical spread worth less than "
                "nothing, or more than the distance between the strikes."
            )
            yield "breaks_vertical_spread", message
    row = [*lower[::-1], band, *higher]
    for left, middle, right in zip(row, row[1:], row[2:], strict=False):
        share = (middle.strike - left.strike) / (right.strike - left.strike)
        if middle.bid > left.ask + share * (right.ask - left.ask):
            strikes = f"{left.strike:g}, {middle.strike:g} and {right.strike:g}"
            yield "breaks_butterfly", f"The butterfly of {strikes} is worth less than nothing."


def _across_expiries(band: _Band, others: list[_Band]) -> Iterator[Reason]:
    for other in sorted(others, key=lambda other: abs(other.expiry - band.expiry)):
        early, late = (band, other) if band.expiry < other.expiry else (other, band)
        if early.bid > late.ask:
            message = (
                f"Against the expiry in {other.expiry:.4g} years, the longer American option is "
                "offered below the bid for the shorter."
            )
            yield "breaks_calendar_spread", message
