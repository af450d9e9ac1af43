"""Pydantic's errors, reworded to name the field and say what to change."""

import difflib
import functools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cev_pricer.schemas.fields import Request
from solvers.contracts.ranges import Range

_EXPECTED = {
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in [ ]",
    "dict_type": "an object in { }",
    "model_type": "an object in { }",
    "model_attributes_type": "an object in { }",
}
_MOST_EXPLAINED = 200


def field_errors(errors: Sequence[Mapping[str, Any]], prefix: str = "") -> list[tuple[str, str]]:
    """Each field at fault, with its message."""
    return [(_field(error, prefix), _message(error)) for error in errors[:_MOST_EXPLAINED]]


def _field(error: Mapping[str, Any], prefix: str) -> str:
    """As in JavaScript: quotes[3].bid."""
    location = list(error["loc"])
    if location[:1] in (["body"], ["query"], ["path"]):
        del location[0]
    path = prefix
    for part in (*location, error.get("ctx", {}).get("field")):
        if isinstance(part, int):
            path += f"[{part}]"
        elif part and not (part.startswith("<") and part.endswith(">")):
            path += f".{part[:80]}"
    return path.removeprefix(".") or "body"


def _message(error: Mapping[str, Any]) -> str:
    kind, value, context = error["type"], error.get("input"), error.get("ctx", {})
    name = str(error["loc"][-1]) if error["loc"] else ""
    match kind:
        case "range":
            return _not_in_range(value, Range(**context))
        case "missing" if name == "body":
            return "Send a JSON object as the body. /docs has examples."
        case "missing":
            return f"This is required; add it. {_descriptions().get(name, '')}".strip()
        case "extra_forbidden":
            return _unknown(name[:80])
        case "literal_error":
            return f"{_shown(value)} is not one of the choices. Use {context['expected']}."
        case "too_long" | "too_short":
            limit = "at most" if kind == "too_long" else "at least"
            size = context.get("max_length", context.get("min_length"))
            return f"This has {len(value or ()):,} entries. Give {limit} {size:,}."
        case _ if kind in _EXPECTED:
            return f"{_shown(value)} does not fit here. Give {_EXPECTED[kind]}."
        case _:
            return str(error["msg"]).rstrip(".") + "."


def _not_in_range(value: Any, allowed: Range) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return allowed.complaint(value if abs(value) < 1e308 else math.inf)
    if isinstance(value, str) and "%" in value and allowed.decimal:
        return f"{_shown(value)} looks like a percentage. Give a decimal: 0.05 means 5%."
    return (
        f"{_shown(value)} is not a number. Give one from {allowed.low:g} to "
        f"{allowed.high:g}{allowed.unit}, without quotes or separators."
    )


@functools.lru_cache(256)
def _unknown(name: str) -> str:
    if name in _descriptions():
        return "This field does not belong here. Move it or remove it; /docs shows what goes where."
    similar = difflib.get_close_matches(name.strip().lower(), _descriptions(), n=1)
    return (
        f'Unknown field. Did you mean "{similar[0]}"?' if similar else "Unknown field. Remove it."
    )


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "An object" if isinstance(value, dict) else "A list"
    text = json.dumps(value, default=str)
    return text if len(text) <= 40 else f"{text[:37]}..."


@functools.cache
def _descriptions() -> dict[str, str]:
    """Every field of every request, by name. A name with several meanings gets no description."""
    descriptions: dict[str, set[str]] = {}
    for model in _subclasses(Request):
        for name, field in model.model_fields.items():
            described = {field.description} if field.description and field.is_required() else set()
            descriptions[name] = descriptions.get(name, set()) | described
    return {name: min(texts) if len(texts) == 1 else "" for name, texts in descriptions.items()}


def _subclasses(model: type[Request]) -> Iterator[type[Request]]:
    for subclass in model.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
