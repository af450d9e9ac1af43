"""Implied volatilities, one at a time or in a batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import solvers
from app.execution.outcomes import Outcome, isolating_refusals, only
from app.execution.tasks import Task
from app.problems import ProblemError
from app.translation import resolve
from app.translation.items import ids_of, resolve_items, solve_items, with_ids
from app.translation.replies import model_reply, warnings_of
from cev_pricer.schemas.implied import CompleteImpliedItem, ImpliedBatchRequest, ImpliedRequest
from solvers import Notice
from solvers.contracts.gathering import Inputs, book_of_each
from solvers.implied import implied_in, with_hints
from solvers.methods.method import Solution
from solvers.methods.suspect_inputs import flag_suspect_inputs

_VAGUE = 1e-3  # an error in the volatility worth a warning
_SOLVES = 4


@dataclass(slots=True)
class _Quoted:
    inputs: Inputs
    price: float
    notices: list[Notice]


def implied_task(request: ImpliedRequest) -> Task:
    """The task of /implied-volatility."""
    quoted = _resolved(request)
    return Task.of("implied", quoted, lambda: only(_imply([quoted])), lambda: _work([quoted]))


def implied_batch_task(request: ImpliedBatchRequest) -> Task:
    """The task of /implied-volatility/batch."""
    entries = resolve_items(vars(request.defaults), request.items, CompleteImpliedItem, _resolved)
    ids = ids_of(request.items, request.defaults.id)
    return Task.of(
        "implied-batch",
        [entries, ids],
        lambda: {"results": with_ids(solve_items(entries, _imply), ids)},
        lambda: _work([entry for entry in entries if isinstance(entry, _Quoted)]),
    )


def _resolved(request: ImpliedRequest) -> _Quoted:
    market, notices = resolve.market_of(request.market)
    option, market, more = resolve.option_of(request.option, request.market, market)
    inputs = Inputs(option, market, solvers.Model(0.0, request.beta))
    return _Quoted(inputs, request.price, notices + more)


def _work(quotes: Sequence[_Quoted]) -> float:
    def work(some: Sequence[_Quoted]) -> list[float]:
        return [solvers.Auto().work(book_of_each([quote.inputs for quote in some]), False)]

    costs = isolating_refusals(work, quotes)
    return _SOLVES * sum(cost for cost in costs if isinstance(cost, float))


def _imply(quotes: Sequence[_Quoted]) -> list[Outcome]:
    return isolating_refusals(_imply_together, quotes)


def _imply_together(quotes: Sequence[_Quoted]) -> list[Outcome]:
    book = book_of_each([quote.inputs for quote in quotes])
    found = implied_in(book, np.array([quote.price for quote in quotes]))
    screened = Solution.blank(book)
    flag_suspect_inputs(book, screened)
    replies: list[Outcome] = []
    for row, quote in enumerate(quotes):
        if row in found.failures:
            replies.append(ProblemError.of(with_hints(found.failures[row], quote.notices)))
            continue
        error, notices = float(found.error_estimate[row]), quote.notices + screened.notices[row]
        if error > _VAGUE:
            message = (
                f"The price hardly depends on the volatility, which may be off by {error:.2g}."
            )
            notices.append(Notice("low_vega", message))
        spot: Any = quote.inputs.market.spot
        model = solvers.Model(float(found.volatility[row]), quote.inputs.model.beta)
        replies.append(
            model_reply(model, spot) | {"error_estimate": error, "warnings": warnings_of(notices)}
        )
    return replies
