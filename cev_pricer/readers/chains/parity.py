"""The spot that put-call parity gives: S e^(−qT) = C − P + K e^(−rT)."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from cev_pricer.readers.cells.dates import day_part
from cev_pricer.readers.chains.quotes import Quote
from solvers.contracts.ranges import EXPIRY

_PAIRS = 5  # nearest the money, where early exercise and wide spreads matter least


class Parity(NamedTuple):
    """The strikes of one expiry, each with its call less its put. `life` is None if unknown."""

    life: float | None
    pairs: list[tuple[float, float]]

    def spot(self, rate: float = 0.0, dividend_yield: float = 0.0) -> float:
        """The median over the strikes."""
        life = self.life or 0.0
        prepaid = (gap + strike * math.exp(-rate * life) for strike, gap in self.pairs)
        return statistics.median(prepaid) * math.exp(dividend_yield * life)


def front_parity(quotes: Iterable[Quote], today: date | None) -> Parity | None:
    """At the first unexpired expiry that has a call and a put of one strike."""
    mids = {(each.expiry, each.strike, each.type): mid for each in quotes if (mid := each.mid)}
    pairs: dict[date | float | None, list[tuple[float, float]]] = defaultdict(list)
    for (expiry, strike, side), call in mids.items():
        if side == "call" and (put := mids.get((expiry, strike, "put"))):
            pairs[expiry].append((strike, call - put))
    live = [expiry for expiry in pairs if 0 <= (_years(expiry, today) or 0) <= EXPIRY.high]
    if not live:
        return None
    front = min(live, key=lambda expiry: _years(expiry, today or date.min) or 0)
    nearest = sorted(pairs[front], key=lambda pair: abs(pair[1]))[:_PAIRS]
    return Parity(_years(front, today), nearest)


def _years(expiry: date | float | None, today: date | None) -> float | None:
    if not isinstance(expiry, date):
        return expiry
    return (day_part(expiry) - day_part(today)).days / 365 if today else None
