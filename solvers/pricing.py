"""The one way in to every pricing method."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solvers.contracts.book import Book
from solvers.contracts.inputs import Market, Model, Option, TransactionCosts
from solvers.contracts.results import GREEKS
from solvers.methods.auto.method import Auto
from solvers.methods.method import Method, Solution
from solvers.methods.suspect_inputs import flag_suspect_inputs
from solvers.runtime.errors import InputError, Notice
from solvers.runtime.typing import Table

Numbers = Any  # a float for plain inputs, or an array of the inputs' broadcast shape


class Greeks(NamedTuple):
    """Plain derivatives. Delta and gamma hold σ fixed; theta is per year of calendar time;
    vega is per 1.00 of `volatility`, and rho per 1.00 of `rate`. One whose sign a named method
    cannot tell is NaN, with a warning."""

    delta: Numbers
    gamma: Numbers
    theta: Numbers
    vega: Numbers
    rho: Numbers


@dataclass(frozen=True)
class Valuation:
    """`converged` is None unless the method has a tolerance to meet. `warnings` maps an option's
    flat index, which is 0 for a single option, to its warnings."""

    price: Numbers
    error_estimate: Numbers
    converged: Any
    greeks: Greeks | None
    warnings: dict[int, list[Notice]]


def price(
    option: Option,
    market: Market,
    model: Model,
    method: Method | None = None,
    *,
    costs: TransactionCosts | None = None,
    greeks: bool = False,
) -> Valuation:
    """Price one option, or a batch if any input is an array. Raises `InputError` on a refusal."""
    book = Book.of(option, market, model, costs)
    solution = solve(book, chosen(method), greeks)
    if refusal := solution.first_refusal():
        raise refusal

    def column(name: str) -> Numbers:
        values = solution.results[name]
        return np.ascontiguousarray(values).reshape(book.shape) if book.shape else values.item()

    return Valuation(
        price=column("price"),
        error_estimate=column("error_estimate"),
        converged=column("converged") if solution.judged else None,
        greeks=Greeks(*map(column, GREEKS)) if greeks else None,
        warnings={row: notices for row, notices in solution.notices.items() if notices},
    )


def chosen(method: Method | None) -> Method:
    """The method that a caller of the library passed, or `Auto`."""
    if method is not None and (isinstance(method, type) or not hasattr(method, "solve")):
        raise InputError("method", "Give a method object, such as Auto() or Binomial(steps=500).")
    return method or Auto()


def solve(book: Book, method: Method, greeks: bool = False, estimate: bool = True) -> Solution:
    """Price a book. Each option succeeds or is refused by itself. No number is NaN, but for a
    Greek that a named method withholds with a warning."""
    solution = method.solve(book, greeks, estimate)
    flag_suspect_inputs(book, solution)
    solution.refuse(~_finite(solution.results, greeks), _OVERFLOW)
    for row, names in solution.withheld.items():
        for name in names:
            solution.results[name][row] = np.nan
    return solution


_OVERFLOW = InputError(
    "option.expiry",
    "Over this expiry the rate, yield, volatility and beta compound beyond the range of "
    "floating point. Give a shorter expiry, or less extreme values.",
)


def _finite(results: Table, greeks: bool) -> Any:
    total = results["price"] + results["error_estimate"]
    for name in GREEKS if greeks else ():
        total += results[name]
    return np.isfinite(total)
