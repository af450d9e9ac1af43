"""Price options. A batch is the general case, and /price is a batch of one."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import solvers
from app.problems import ProblemError
from app.schemas.pricing import PriceRequest
from app.services import resolve
from app.services.task import Task
from app.storage.calibrations import FindCalibration
from solvers import InputError, Notice
from solvers.book import Book, Contract
from solvers.method import Method, Solution
from solvers.pricing import solve
from solvers.ranges import default_tolerance
from solvers.results import GREEKS

Outcome = dict[str, Any] | ProblemError
Setting = tuple[solvers.Market, solvers.Model, list[Notice]]


@dataclass(slots=True)
class Order:
    """All that decides one option's reply."""

    contract: Contract
    method: Method
    method_name: str  # two methods may have the same settings
    greeks: bool
    notices: list[Notice]


def price_task(request: PriceRequest, find: FindCalibration) -> Task:
    """The task of /price."""
    order = order_of(request, resolve.setting_of(request.market, request.model, find))

    def compute() -> dict[str, Any]:
        (outcome,) = price_all([order])
        if isinstance(outcome, ProblemError):
            raise outcome
        return outcome

    return Task.of("price", order, compute)


def order_of(request: PriceRequest, setting: Setting) -> Order:
    """`setting` is the request's market and model, which a batch resolves only once."""
    market, model, notices = setting
    option, more = resolve.option_of(request.option, resolve.clock_of(request.market))
    contract = Contract(option, market, model, resolve.costs_of(request.transaction_costs))
    method = method_of(request.method.to_solver(), request.market.spot)
    return Order(contract, method, method.name, request.greeks, notices + more)


def method_of(method: Method, spot: float) -> Method:
    """The default tolerance is the same method whether or not it is spelt out."""
    tolerance = getattr(method, "tolerance", None)
    if tolerance is not None and math.isclose(tolerance, default_tolerance(spot), rel_tol=1e-12):
        return solvers.Auto()
    return method


def price_all(orders: Sequence[Order]) -> list[Outcome]:
    """A reply or a problem for each order. Those with the same method are solved together."""
    groups = defaultdict(list)
    for index, order in enumerate(orders):
        # Each lane of `auto` has its own tolerance.
        method = None if isinstance(order.method, solvers.Auto) else order.method
        groups[method, order.greeks].append(index)
    outcomes: dict[int, Outcome] = {}
    for indices in groups.values():
        outcomes.update(zip(indices, _price_group([orders[i] for i in indices]), strict=True))
    return [outcomes[index] for index in range(len(orders))]


def _price_group(orders: Sequence[Order]) -> list[Outcome]:
    try:
        book = Book.of_each([order.contract for order in orders])
        solution = solve(book, _shared_method(orders), orders[0].greeks)
    except InputError as error:
        if len(orders) == 1:
            return [ProblemError.of(error)]
        middle = len(orders) // 2  # halve until the culprits stand alone
        return _price_group(orders[:middle]) + _price_group(orders[middle:])
    return _replies(orders, solution)


def _shared_method(orders: Sequence[Order]) -> Method:
    tolerances = [getattr(order.method, "tolerance", None) for order in orders]
    if not any(tolerances):
        return orders[0].method
    defaults = default_tolerance(np.array([order.contract.market.spot for order in orders]))
    return solvers.Auto([given or usual for given, usual in zip(tolerances, defaults, strict=True)])


def _replies(orders: Sequence[Order], solution: Solution) -> list[Outcome]:
    names = solution.results.dtype.names
    settings = {
        name: value.tolist() if isinstance(value, np.ndarray) else [value] * len(orders)
        for name, value in solution.settings.items()
    }
    replies: list[Outcome] = []
    for row, (order, values) in enumerate(zip(orders, solution.results.tolist(), strict=True)):
        if row in solution.refusals:
            replies.append(ProblemError.of(solution.refusals[row]))
            continue
        result = dict(zip(names, values, strict=True))
        spot: Any = order.contract.market.spot
        replies.append(
            {
                "price": result["price"],
                "error_estimate": result["error_estimate"],
                "converged": result["converged"] if solution.judged else None,
                "greeks": {name: result[name] for name in GREEKS} if order.greeks else None,
                "model": resolve.model_reply(order.contract.model, spot),
                "method": {"name": order.method.name}
                | {name: column[row] for name, column in settings.items()},
                "warnings": warnings_of([*order.notices, *solution.notices.get(row, ())]),
            }
        )
    return replies


def warnings_of(notices: Sequence[Notice]) -> list[dict[str, str]]:
    """Notices as a reply's `warnings`."""
    return [notice._asdict() for notice in notices]
