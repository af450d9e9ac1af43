"""Single options, each with inputs of its own, gathered into the arrays of a batch."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from solvers.contracts.book import Book
from solvers.contracts.inputs import (
    Barrier,
    Market,
    Model,
    Option,
    TransactionCosts,
    VolatilityCurve,
    ZeroCurve,
)
from solvers.contracts.local_volatility import LocalVolatility

_SHARED = (ZeroCurve, VolatilityCurve, LocalVolatility, tuple, list, type(None))
_SHARED_FIELDS = ("underlying", "day_count", "payoff", "knock")


class Inputs(NamedTuple):
    """The inputs of one option, with no arrays in them."""

    option: Option
    market: Market
    model: Model
    costs: TransactionCosts | None = None


def book_of_each(entries: Sequence[Inputs]) -> Book:
    """A row for each entry, in order. Those with the same knots are checked together."""
    if len(entries) == 1:
        only = Book.of(*entries[0])
        return Book(only.contracts, only.knots, (1,), only.splines)
    groups = defaultdict(list)
    for index, inputs in enumerate(entries):
        groups[_knots_key(inputs)].append(index)
    books = [Book.of(*_stacked([entries[i] for i in group])) for group in groups.values()]
    return Book.joined(books).take(np.argsort(np.concatenate(list(groups.values()))))


def _knots_key(inputs: Inputs) -> Hashable:
    option, market, model, costs = inputs
    return (
        tuple(option.exercise_times),
        str(option.payoff),
        option.cash is None,
        option.barrier and _barrier_key(option.barrier),
        tuple(market.dividends),
        isinstance(market.rate, ZeroCurve) and market.rate,
        isinstance(market.dividend_yield, ZeroCurve) and market.dividend_yield,
        isinstance(model.volatility, VolatilityCurve) and model.volatility,
        isinstance(model.volatility, LocalVolatility) and (model.volatility, repr(model.beta)),
        costs is None,
        market.underlying,
        model.anchor is None,
    )


def _barrier_key(barrier: Barrier) -> Hashable:
    times = barrier.monitoring_times
    sides = barrier.lower is None, barrier.upper is None
    return str(barrier.knock), sides, None if times is None else tuple(times)


def _stacked(entries: Sequence[Inputs]) -> Inputs:
    """One entry whose plain fields are lists; the entries share all the other fields."""

    def stack(parts: Sequence[Any]) -> Any:
        if parts[0] is None:
            return None
        fields = {
            name: first
            if isinstance(first, _SHARED) or name in _SHARED_FIELDS
            else list(map(attrgetter(name), parts))
            for name, first in vars(parts[0]).items()
        }
        if fields.get("barrier"):
            fields["barrier"] = stack(fields["barrier"])
        return type(parts[0])(**fields)

    return Inputs(*map(stack, zip(*entries, strict=True)))
