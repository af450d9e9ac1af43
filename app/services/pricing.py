"""Price options. A batch is the general case, and /price is a batch of one."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

import solvers
from app import metrics
from app.problems import ProblemError
from app.schemas.pricing import PriceRequest
from app.services import resolve
from app.services.task import Task, cache_key
from app.storage.calibrations import FindCalibration
from solvers import InputError, Notice, profiles
from solvers.book import Book, Contract
from solvers.budget import current_budget
from solvers.method import Method, Solution
from solvers.pricing import solve
from solvers.ranges import default_tolerance
from solvers.results import GREEKS

Item = TypeVar("Item")
Result = TypeVar("Result")
Outcome = dict[str, Any] | ProblemError
Setting = tuple[solvers.Market, solvers.Model, list[Notice]]

_DEFAULT_METHOD = solvers.Auto()


@dataclass(slots=True)
class Order:
    """All that decides one option's reply."""

    contract: Contract
    method: Method
    method_name: str  # two methods may have the same settings
    greeks: bool
    exercise_boundary: bool
    value_grid: bool
    notices: list[Notice]

    @property
    def is_plain(self) -> bool:
        """Whether it is surely quick: `auto` as it comes, with no events and no extras."""
        option, market, model, _ = self.contract
        return (
            self.method == _DEFAULT_METHOD
            and not (self.exercise_boundary or self.value_grid)
            and not (option.exercise_times or market.dividends)
            and type(market.rate) is type(market.dividend_yield) is type(model.volatility) is float
        )


@dataclass(frozen=True)
class PriceTask(Task):
    """A single price, which can be solved together with others."""

    order: Order


def price_task(request: PriceRequest, find: FindCalibration) -> PriceTask:
    """The task of /price."""
    order = order_of(request, resolve.setting_of(request.market, request.model, find))
    key = cache_key("price", order)
    return PriceTask(key, lambda: only(price_all([order])), lambda: work_of([order]), order)


def only(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The reply of a batch of one. Its problem, if it has one, is raised."""
    (outcome,) = outcomes
    if isinstance(outcome, ProblemError):
        raise outcome
    return outcome


def order_of(request: PriceRequest, setting: Setting) -> Order:
    """`setting` is the request's market and model, which a batch resolves only once."""
    market, model, notices = setting
    option, more = resolve.option_of(request.option, resolve.clock_of(request.market))
    contract = Contract(option, market, model, resolve.costs_of(request.transaction_costs))
    method = method_of(request.method.to_solver(), request.market.spot)
    if request.exercise_boundary and option.exercise == "european":
        message = "A European option has none. Leave this out, or change option.exercise."
        raise InputError("exercise_boundary", message)
    extras = (request.greeks, request.exercise_boundary, request.value_grid)
    return Order(contract, method, method.name, *extras, notices + more)


def method_of(method: Method, spot: float) -> Method:
    """The default tolerance is the same method whether or not it is spelt out."""
    tolerance = getattr(method, "tolerance", None)
    if tolerance is not None and math.isclose(tolerance, default_tolerance(spot), rel_tol=1e-12):
        return solvers.Auto()
    return method


def price_all(orders: Sequence[Order]) -> list[Outcome]:
    """A reply or a problem for each order."""
    outcomes: dict[int, Outcome] = {}
    for indices in _groups(orders):
        found = isolating_refusals(_price_group, [orders[index] for index in indices])
        outcomes.update(zip(indices, found, strict=True))
    return [outcomes[index] for index in range(len(orders))]


def work_of(orders: Sequence[Order]) -> float:
    """What `price_all` will cost."""
    total = 0.0
    for indices in _groups(orders):
        costs = isolating_refusals(_group_work, [orders[index] for index in indices])
        total += sum(cost for cost in costs if not isinstance(cost, ProblemError))
        if total > current_budget().work_limit:
            break
    return total


def isolating_refusals(
    together: Callable[[Sequence[Item]], list[Result]], items: Sequence[Item]
) -> list[Result | ProblemError]:
    """Call `together`. If it refuses the lot, halve the items until the culprits stand alone."""
    try:
        return [*together(items)] if items else []
    except InputError as error:
        if len(items) == 1:
            return [ProblemError.of(error)]
    halves = items[: len(items) // 2], items[len(items) // 2 :]
    return [result for half in halves for result in isolating_refusals(together, half)]


def _groups(orders: Sequence[Order]) -> Iterable[list[int]]:
    """Orders with the same method are solved together. Each lane of `auto` has its tolerance."""
    groups = defaultdict(list)
    for index, order in enumerate(orders):
        method = None if isinstance(order.method, solvers.Auto) else order.method
        groups[method, order.greeks].append(index)
    return groups.values()


def _group_work(orders: Sequence[Order]) -> list[float]:
    book = Book.of_each([order.contract for order in orders])
    work = _shared_method(orders).work(book, orders[0].greeks)
    for row, order in enumerate(orders):
        if (
            points := order.exercise_boundary * profiles.BOUNDARY_SOLVES
            + order.value_grid * profiles.GRID_SOLVES
        ):
            work += points * solvers.Auto().work(book.take([row]), greeks=False)
    return [work]


def _price_group(orders: Sequence[Order]) -> list[Outcome]:
    book = Book.of_each([order.contract for order in orders])
    method, started = _shared_method(orders), time.perf_counter()
    solution = solve(book, method, orders[0].greeks)
    metrics.solve_seconds.labels(method.name).observe(time.perf_counter() - started)
    metrics.prices.labels(method.name).inc(len(orders) - len(solution.refusals))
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
        name: column.tolist() if isinstance(column, np.ndarray) else column
        for name, column in solution.settings.items()
    }
    replies: list[Outcome] = []
    for row, (order, values) in enumerate(zip(orders, solution.results.tolist(), strict=True)):
        if row in solution.refusals:
            replies.append(ProblemError.of(solution.refusals[row]))
            continue
        result = dict(zip(names, values, strict=True))
        if solution.judged and not result["converged"]:
            metrics.unconverged_prices.inc()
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
                **_profiles(order),
            }
        )
    return replies


def _profiles(order: Order) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if order.exercise_boundary:
        boundary = profiles.exercise_boundary(Book.of(*order.contract))
        found["exercise_boundary"] = {"method": "auto", **as_lists(boundary)}
    if order.value_grid:
        grid = profiles.value_grid(Book.of(*order.contract))
        found["value_grid"] = {"method": "auto", **as_lists(grid)}
    return found


def as_lists(arrays: Any) -> dict[str, Any]:
    """A named tuple of arrays as JSON. NaN will be written as null."""
    return {name: array.tolist() for name, array in arrays._asdict().items()}


def warnings_of(notices: Sequence[Notice]) -> list[dict[str, str]]:
    """Notices as a reply's `warnings`."""
    return [notice._asdict() for notice in notices]
