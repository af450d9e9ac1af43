"""Bytes as JSON, or a refusal that says where they go wrong."""

import json
from collections import Counter
from http import HTTPStatus
from typing import Any

from app.problems import ProblemError

Json = dict[str, Any]

_MOST_FIELDS = 64


def parse_json(body: bytes, field: str = "body") -> Any:
    """UTF-8, 16 or 32, with or without a byte-order mark."""
    try:
        return _DECODER.decode(body.decode(json.detect_encoding(body), "surrogatepass"))
    except json.JSONDecodeError as error:
        fault = f"{error.msg} at line {error.lineno}, column {error.colno}"
    except UnicodeDecodeError as error:
        fault = f"byte {error.start} is not UTF-8"
    except (RecursionError, ValueError):
        fault = "it is nested too deeply, or has a number of thousands of digits"
    message = f"This is not valid JSON: {fault}. Correct that and try again."
    raise ProblemError.in_fields([(field, message)], HTTPStatus.BAD_REQUEST)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(pairs) > _MOST_FIELDS:
        message = f"An object has {len(pairs):,} fields, more than any request has. See /docs."
        raise ProblemError.in_fields([("body", message)])
    if len(fields) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise ProblemError.in_fields([(name[:80], "This is given twice in one object. Keep one.")])
    return fields


_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats)
