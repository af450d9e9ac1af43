"""What a calibration will cost, in the units of `budget.py`, before it is run."""

from collections.abc import Sequence
from typing import Any

from solvers.calibration.quotes import Filters, Quote, book_of, select
from solvers.contracts.inputs import Market, Model, TransactionCosts
from solvers.methods.auto.method import Auto
from solvers.methods.method import Method

_OVERHEAD = 1.5e7
_TYPICAL_MODEL = Model(0.3, 0.5)


def expected_work(
    quotes: Sequence[Quote],
    market: Market,
    *,
    optimizer: str,
    method: Method,
    costs: TransactionCosts | None,
    filters: Filters,
    volatility_curve: bool,
    **_: Any,
) -> float:
    """The cost of pricing the quotes once, times the solves that a search typically takes."""
    kept = [quotes[index] for index in select(quotes, market, filters, yield_is_known=False)[0]]
    if not kept:
        return 0.0
    solves = 150.0 if optimizer == "nested_brent" else 8.0 if isinstance(method, Auto) else 40.0
    if volatility_curve:
        # Each expiry adds a parameter to bump, and a period to the later quotes.
        expiries = len({quote.expiry for quote in kept})
        solves *= (1 + expiries / 4) * expiries**0.5
    return _OVERHEAD + solves * method.work(book_of(kept, market, _TYPICAL_MODEL, costs), False)
