"""The least and the most that an option can be worth, whatever the volatility."""

import numpy as np

from solvers.contracts.book import AMERICAN, Book
from solvers.contracts.periods import final_asset, final_cash, periods_of
from solvers.contracts.results import RESULT
from solvers.methods.analytic.deterministic import value_without_volatility
from solvers.runtime.compilation import compiled, kernel
from solvers.runtime.typing import Floats, Record, Table


def price_bounds(book: Book) -> tuple[Floats, Floats]:
    """The value with no volatility, and the value of what exercise delivers if it cost nothing.
    A put is worth less than the first if its dividends may go unpaid."""
    lower, upper = np.empty(len(book), RESULT), np.empty(len(book))
    _bounds(book.contracts, book.knots, lower, upper)
    return lower["price"], upper


@kernel
def _bounds(contracts: Table, knots: Table, lower: Table, upper: Floats) -> None:
    for row in range(len(contracts)):
        periods = periods_of(contracts[row], knots)
        value_without_volatility(lower[row], contracts[row], periods, True)
        upper[row] = upper_bound(contracts[row], periods)


@compiled
def fill_lower_bound(result: Record, contract: Record, periods: Table) -> None:
    """The value with no volatility, but for a put also with no dividends: a spot near zero cannot
    pay them, so they add less to a put than they would with no volatility."""
    surely = periods.copy()
    for period in surely:
        period.drop *= contract.sign > 0
    value_without_volatility(result, contract, surely, True)


@compiled
def upper_bound(contract: Record, periods: Table) -> float:
    """The asset for a call and the strike for a put, delivered at the best time allowed."""
    is_call = contract.sign > 0
    best = (periods[0].asset if is_call else periods[0].cash) * contract.exercisable_now
    for index, period in enumerate(periods):
        if contract.exercise == AMERICAN or period.exercisable or index == len(periods) - 1:
            best = max(best, final_asset(period) if is_call else final_cash(period))
    return float(best * contract.spot)
