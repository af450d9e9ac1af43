"""Let in only so many requests, and end each at its deadline or when its client leaves."""

import asyncio
import contextlib
from collections.abc import Iterator

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import metrics
from app.http.bodies import SMALL_BODY, read_body
from app.http.errors import problem_response
from app.http.scopes import is_guarded
from app.problems import ProblemError
from app.settings import Settings

_WATCH_AFTER = 0.05  # seconds; a quicker request is not worth watching for a lost client
_depth = metrics.queue_depth.labels("all")


class Admission:
    """Requests and their bodies are counted before they are read, so memory levels off."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._requests = self._bytes = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve one connection event."""
        if not is_guarded(scope):
            await self._app(scope, receive, send)
            return
        replying = False

        async def send_and_note(message: Message) -> None:
            nonlocal replying
            replying = True
            await send(message)

        try:
            await self._serve(scope, receive, send_and_note)
        except ProblemError as problem:
            if not replying:
                await problem_response(problem)(scope, receive, send)

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        settings, held = self._settings, 0
        if self._requests >= settings.max_queue:
            raise ProblemError.busy(f"CEV_MAX_QUEUE, {settings.max_queue} requests")

        def hold(size: int) -> None:
            """One large body is always welcome; more must fit beside it."""
            nonlocal held
            others = self._bytes - held
            if size > SMALL_BODY:
                if others and others + size > settings.max_body_bytes:
                    raise ProblemError.busy("CEV_MAX_BODY_BYTES, over all requests in progress")
                self._bytes, held = others + size, size

        self._requests += 1
        _depth.set(self._requests)
        try:
            async with asyncio.timeout(settings.deadline_seconds) as deadline:
                limit = "max_job_bytes" if scope["path"].endswith("/jobs") else "max_body_bytes"
                body = await read_body(scope, receive, limit, getattr(settings, limit), hold)
                if body is not None:
                    scope["state"]["body"] = body
                    with _expiring_if_client_leaves(deadline, receive):
                        await self._app(scope, _replaying(body, receive), send)
        except TimeoutError:
            raise ProblemError.unavailable(
                f"The work was stopped at CEV_DEADLINE_SECONDS, {settings.deadline_seconds:g} s. "
                "Ask for less at once, or post it to /jobs."
            ) from None
        finally:
            self._requests, self._bytes = self._requests - 1, self._bytes - held
            _depth.set(self._requests)


def _replaying(body: bytes, receive: Receive) -> Receive:
    messages: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return messages.pop() if messages else await receive()

    return replay


@contextlib.contextmanager
def _expiring_if_client_leaves(deadline: asyncio.Timeout, receive: Receive) -> Iterator[None]:
    async def watch() -> None:
        if (await receive())["type"] == "http.disconnect" and not deadline.expired():
            deadline.reschedule(0)

    loop = asyncio.get_running_loop()
    watchers: list[asyncio.Task[None]] = []
    timer = loop.call_later(_WATCH_AFTER, lambda: watchers.append(loop.create_task(watch())))
    try:
        yield
    finally:
        timer.cancel()
        for watcher in watchers:
            watcher.cancel()
