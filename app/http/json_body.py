"""Read a body as JSON whatever its Content-Type, and say where it goes wrong."""

import json
from collections import Counter
from collections.abc import Callable, Coroutine
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute

from app.problems import ProblemError

_LARGE_BODY = 64 * 1024


def parse_json(body: bytes) -> Any:
    """UTF-8, 16 or 32, with or without a byte-order mark."""
    try:
        return json.loads(body, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        fault = f"{error.msg} at line {error.lineno}, column {error.colno}"
    except UnicodeDecodeError as error:
        fault = f"byte {error.start} is not UTF-8"
    except (RecursionError, ValueError):
        fault = "it is nested too deeply, or has a number of thousands of digits"
    message = f"This is not valid JSON: {fault}. Correct that and send it again."
    raise ProblemError.in_fields([("body", message)], HTTPStatus.BAD_REQUEST)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise ProblemError.in_fields([(name[:80], "This is given twice in one object. Keep one.")])
    return fields


class _ParsedRequest(Request):
    parsed: Any = None

    async def json(self) -> Any:
        return self.parsed


class JsonRoute(APIRoute):
    """`curl -d` labels JSON as a form, so the label is not trusted."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        """FastAPI's handler, given a request that is parsed already."""
        handler = super().get_route_handler()
        if self.body_field is None:
            return handler

        async def parse_then_handle(request: Request) -> Response:
            headers = [pair for pair in request.scope["headers"] if pair[0] != b"content-type"]
            request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
            parsed = _ParsedRequest(request.scope, request.receive)
            body = await parsed.body()
            if len(body) > _LARGE_BODY:
                parsed.parsed = await run_in_threadpool(parse_json, body)
            elif body:
                parsed.parsed = parse_json(body)
            return await handler(parsed)

        return parse_then_handle
