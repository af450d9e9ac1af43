"""In a batch, each item ends as a reply or as a problem of its own."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from app.problems import ProblemError
from solvers import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
Outcome = dict[str, Any] | ProblemError


def only(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The reply of a batch of one. Its problem, if it has one, is raised."""
    (outcome,) = outcomes
    if isinstance(outcome, ProblemError):
        raise outcome
    return outcome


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
