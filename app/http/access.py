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


class Keys:
    """They are held and compared as digests, so neither their text nor their length shows."""

    def __init__(self, settings: Settings) -> None:
        self._rate_limit = settings.rate_limit_per_minute
        self._digests = [_digest(key.get_secret_value().encode()) for key in settings.api_keys]

    def check(self, key: bytes) -> None:
        """Refuse a key that is not one of them, if there are any."""
        digest = _digest(key)
        if self._digests and not sum(hmac.compare_digest(digest, each) for each in self._digests):
            raise ProblemError(
                HTTPStatus.UNAUTHORIZED,
                "Send a valid API key, as the header `Authorization: Bearer <key>`.",
                headers={"WWW-Authenticate": "Bearer"},
            )

    async def count(self, key: bytes, counters: MinuteCounters) -> None:
        """Count one request against a key, and refuse it if that is one too many."""
        if self._rate_limit is None:
            return
        count, seconds_left = await run_in_threadpool(counters.add, _digest(key)[:32])
        if count > self._rate_limit:
            raise ProblemError(
                HTTPStatus.TOO_MANY_REQUESTS,
                f"This key is past CEV_RATE_LIMIT_PER_MINUTE, {self._rate_limit:,} requests. Wait "
                f"{seconds_left} s, or send options together in a batch.",
                headers={"Retry-After": str(seconds_left)},
            )


class Access:
    """Lets in only the HTTP requests that have a key, and are within its limit."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._keys = app, Keys(settings)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve one connection event."""
        app = self._app
        if is_guarded(scope):
            try:
                self._keys.check(key := bearer_of(scope))
                await self._keys.count(key, scope["state"]["runner"].storage.counters)
            except ProblemError as problem:
                app = problem_response(problem)
        await app(scope, receive, send)


def bearer_of(scope: Scope) -> bytes:
    """The key in a request's `Authorization` header, or nothing."""
    scheme, _, key = header_of(scope, b"authorization").partition(" ")
    return key.strip().encode("latin-1") if scheme.lower() == "bearer" else b""


def _digest(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()
