"""The items of a batch: defaults filled in, each checked alone, and a problem for a bad one."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from app.execution.outcomes import Outcome
from app.problems import ProblemError
from app.translation.messages import problem_from
from cev_pricer.schemas.fields import Label
from solvers import InputError
from solvers.runtime.budget import current_budget

Item = TypeVar("Item", bound=BaseModel)
Resolved = TypeVar("Resolved")

_LABEL = TypeAdapter(Label)


def resolve_items(
    defaults: Mapping[str, Any],
    items: Sequence[Any],
    schema: type[Item],
    resolve_item: Callable[[Item], Resolved],
) -> list[Resolved | dict[str, Any]]:
    """Each item resolved, or as the `{"error": problem}` that will stand in its place."""
    # Defaults that are validated already cost an item nothing.
    given = {name: value for name, value in defaults.items() if value is not None}
    entries: list[Resolved | dict[str, Any]] = []
    for item in items:
        current_budget().checkpoint()
        try:
            merged = given | item if isinstance(item, dict) else item
            entries.append(resolve_item(schema.model_validate(merged)))
        except ValidationError as error:
            entries.append({"error": problem_from(error.errors(include_url=False)).body()})
        except (InputError, ProblemError) as error:
            entries.append({"error": ProblemError.of(error).body()})
    return entries


def solve_items(
    entries: Sequence[Resolved | dict[str, Any]],
    solve: Callable[[list[Resolved]], Sequence[Outcome]],
) -> list[dict[str, Any]]:
    """Solve the entries that resolved, and keep every result in its item's place."""
    outcomes = iter(solve([entry for entry in entries if not isinstance(entry, dict)]))
    results = (entry if isinstance(entry, dict) else next(outcomes) for entry in entries)
    return [
        {"error": result.body()} if isinstance(result, ProblemError) else result
        for result in results
    ]


def ids_of(items: Sequence[Any], default: str | None) -> list[str | None]:
    """Each item's id if it is a valid one, however bad the rest of the item is."""

    def id_of(item: Any) -> str | None:
        if not isinstance(item, dict) or "id" not in item:
            return default
        try:
            return _LABEL.validate_python(item["id"])
        except ValidationError:
            return None

    return list(map(id_of, items))


def with_ids(results: Sequence[dict[str, Any]], ids: Sequence[str | None]) -> list[dict[str, Any]]:
    """The results, each led by its item's id if that has one."""
    pairs = zip(ids, results, strict=True)
    return [result if name is None else {"id": name} | result for name, result in pairs]
