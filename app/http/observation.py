"""Give each request an id, and record how it went."""

import functools
import logging
import os
import re
import time
from collections.abc import Callable
from http import HTTPMethod, HTTPStatus

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import metrics
from app.http.errors import problem_response
from app.http.scopes import header_of
from app.logs import request_id
from app.problems import ProblemError

_SAFE_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_CLIENT_LEFT = 499
_FAULT = "This is a fault in the service, not in the request. The log has it under X-Request-ID."

_log = logging.getLogger(__name__)


class Observation:
    """Labels and logs hold the route's template, never the path, which is the caller's text."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve one connection event."""
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        offered = header_of(scope, b"x-request-id")
        identifier = offered if _SAFE_ID.fullmatch(offered) else os.urandom(12).hex()
        request_id.set(identifier)
        started, status = time.perf_counter(), _CLIENT_LEFT

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = int(message["status"])
                message["headers"] = [*message["headers"], (b"x-request-id", identifier.encode())]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception:
            _log.exception("Unhandled error")
            if status == _CLIENT_LEFT:
                problem = ProblemError(HTTPStatus.INTERNAL_SERVER_ERROR, _FAULT)
                await problem_response(problem)(scope, receive, send_with_id)

        seconds, route = time.perf_counter() - started, getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        _observer(route, method, status)(seconds)
        fields = {"method": method, "route": route, "status": status, "ms": round(1e3 * seconds, 2)}
        _log.info("request", extra={"fields": fields})


@functools.cache
def _observer(route: str, method: str, status: int) -> Callable[[float], None]:
    return metrics.request_seconds.labels(route, method, status).observe
