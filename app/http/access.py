"""API keys, and how often each may call."""

import hashlib
import hmac
from http import HTTPStatus

from starlette.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Receive, Scope, Send

from app.http.errors import problem_response
from app.http.scopes import header_of, is_guarded
from app.problems import ProblemError
from app.settings import Settings
from app.storage.counters import MinuteCounters


class Access:
    """Keys are held and compared as digests, so neither their text nor their length shows."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._rate_limit = app, settings.rate_limit_per_minute
        self._digests = [_digest(key.get_secret_value().encode()) for key in settings.api_keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve one connection event."""
        problem = await self._problem(scope) if is_guarded(scope) else None
        await (problem_response(problem) if problem else self._app)(scope, receive, send)

    async def _problem(self, scope: Scope) -> ProblemError | None:
        scheme, _, key = header_of(scope, b"authorization").partition(" ")
        digest = _digest(key.strip().encode("latin-1"))
        matches = sum(hmac.compare_digest(digest, known) for known in self._digests)
        if scheme.lower() != "bearer" or not matches:
            return ProblemError(
                HTTPStatus.UNAUTHORIZED,
                "Send a valid API key, as the header `Authorization: Bearer <key>`.",
                headers={"WWW-Authenticate": "Bearer"},
            )
        if self._rate_limit is None:
            return None
        counters: MinuteCounters = scope["state"]["runner"].storage.counters
        count, seconds_left = await run_in_threadpool(counters.add, digest[:32])
        if count <= self._rate_limit:
            return None
        return ProblemError(
            HTTPStatus.TOO_MANY_REQUESTS,
            f"This key is past CEV_RATE_LIMIT_PER_MINUTE, {self._rate_limit:,} requests. Wait "
            f"{seconds_left} s, or send options together in a batch.",
            headers={"Retry-After": str(seconds_left)},
        )


def _digest(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()
