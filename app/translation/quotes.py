"""A request's quotes as the solvers' own, with their times in years."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import solvers
from app.translation import resolve
from cev_pricer.schemas.calibration import Quote
from cev_pricer.schemas.contract import Market

_TERMS = [field.name for field in fields(solvers.Quote)]


def quotes_of(
    given: Sequence[Quote], given_market: Market, market: solvers.Market
) -> tuple[list[solvers.Quote], solvers.Market]:
    """The quotes, and the market as `lives_of` leaves it."""
    lives = [resolve.Life.of(each, each.expiry, f"quotes[{at}]") for at, each in enumerate(given)]
    years, market = resolve.lives_of(lives, given_market, market)
    quotes = []
    for quote, (expiry, times, _) in zip(given, years, strict=True):
        terms: dict[str, Any] = vars(quote) | {"expiry": expiry, "exercise_times": times}
        quotes.append(solvers.Quote(**{name: terms[name] for name in _TERMS}))
    return quotes, market
