"""The least and the most that an option can be worth, whatever the volatility."""

import numpy as np

from solvers.analytic.deterministic import value_without_volatility
from solvers.book import AMERICAN, Book
from solvers.compilation import compiled, kernel
from solvers.periods import final_asset, final_cash, periods_of
from solvers.results import RESULT
from solvers.typing import Floats, Record, Table


def price_bounds(book: Book) -> tuple[Floats, Floats]:
    """The value with no volatility, and the value of what exercise delivers if it cost nothing."""
    lower, upper = np.empty(len(book), RESULT), np.empty(len(book))
    _bounds(book.problems, book.timeline, lower, upper)
    return lower["price"], upper


@kernel
def _bounds(problems: Table, timeline: Table, lower: Table, upper: Floats) -> None:
    for row in range(len(problems)):
        periods = periods_of(problems[row], timeline)
        value_without_volatility(lower[row], problems[row], periods, True)
        upper[row] = upper_bound(problems[row], periods)


@compiled
def upper_bound(problem: Record, periods: Table) -> float:
    """The asset for a call and the strike for a put, delivered at the best time allowed."""
    is_call = problem.sign > 0
    best = (periods[0].asset if is_call else periods[0].cash) * problem.exercisable_now
    for index, period in enumerate(periods):
        if problem.exercise == AMERICAN or period.exercisable or index == len(periods) - 1:
            best = max(best, final_asset(period) if is_call else final_cash(period))
    return float(best * problem.spot)
