"""Read a body as JSON whatever its Content-Type, within the limits on its size."""

import functools
import re
from collections.abc import Callable, Coroutine
from http import HTTPStatus
from typing import Any

import numpy as np
from fastapi import Request, Response
from fastapi.routing import APIRoute

from app.http.exchange import is_small, runner_of
from app.problems import ProblemError
from app.settings import Settings
from app.translation.json_text import parse_json

Handler = Callable[[Request], Coroutine[Any, Any, Response]]

_STEPS = bytes.maketrans(b"[{]}", bytes([1, 1, 255, 255]))
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[{]}"))
_TEXT = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)


class _ParsedRequest(Request):
    parsed: Any = None

    async def json(self) -> Any:
        return self.parsed


class JsonRoute(APIRoute):
    """`curl -d` labels JSON as a form, so the label is not trusted."""

    def get_route_handler(self) -> Handler:
        """FastAPI's handler, given a request that is parsed already."""
        handler = super().get_route_handler()
        if self.body_field is None:
            return handler

        for_jobs = self.path == "/jobs"

        async def parse_then_handle(request: Request) -> Response:
            headers = [pair for pair in request.scope["headers"] if pair[0] != b"content-type"]
            request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
            parsed, runner = _ParsedRequest(request.scope, request.receive), runner_of(request)
            parse = functools.partial(
                parse_within_limits, request.state.body, runner.settings, for_jobs
            )
            if request.state.body:
                parsed.parsed = (
                    parse() if is_small(request) else await runner.run(parse, small=False)
                )
            return await handler(parsed)

        return parse_then_handle


def parse_within_limits(body: bytes, settings: Settings, for_jobs: bool) -> Any:
    """Size up a body from its punctuation before building anything from it."""
    openings = body.count(b"{") + body.count(b"[")
    values = openings + body.count(b",")
    setting = "max_job_json_values" if for_jobs else "max_json_values"
    if values > (most := getattr(settings, setting)):
        message = f"This has {values:,} values, and CEV_{setting.upper()} is {most:,}. Send less."
        raise ProblemError.in_fields([("body", message)], HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
    most = settings.max_nesting
    # An id may have brackets in it, but taking the text out is slow and seldom needed.
    if openings > most and _depth(body) > most and _depth(_TEXT.sub(b"", body)) > most:
        message = f"This is nested deeper than CEV_MAX_NESTING, {settings.max_nesting}. Flatten it."
        raise ProblemError.in_fields([("body", message)])

    parsed = parse_json(body)
    counted = {"items": "max_job_items" if for_jobs else "max_batch_items", "quotes": "max_quotes"}
    for field, setting in counted.items() if isinstance(parsed, dict) else ():
        if isinstance(parsed.get(field), list):
            settings.check_count(field, len(parsed[field]), setting)
    return parsed


def _depth(body: bytes) -> int:
    steps = np.frombuffer(body.translate(_STEPS, _NOT_BRACKETS), np.int8)
    return int(steps.cumsum(dtype=np.int32).max(initial=0))
