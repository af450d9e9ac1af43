"""The WebSockets of /live: who may connect, what they may hold, and the exchange with each.

A connection holds nothing that its client did not send, so any replica can take over from another.
"""

import asyncio
import contextlib
import functools
import logging
import os
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

from fastapi import WebSocket, WebSocketDisconnect
from pydantic import ValidationError

from app import metrics
from app.execution.runner import Runner
from app.execution.tasks import to_json
from app.http.access import Keys, bearer_of
from app.http.bodies import SMALL_BODY
from app.http.errors import problem_response
from app.http.inbox import Asked, Inbox, Refused
from app.http.json_body import parse_within_limits
from app.logs import request_id
from app.problems import ProblemError
from app.services.live import Followed, followed
from app.translation.messages import problem_from
from cev_pricer.schemas.live import LiveMessage
from solvers import InputError

_GREETING_SECONDS = 10  # in which a new connection must send something
_POLICY_VIOLATION, _FAULT, _TRY_AGAIN_LATER = 1008, 1011, 1013  # codes for closing

_log = logging.getLogger(__name__)


class _ClosingError(Exception):
    """A problem that ends the connection."""

    def __init__(self, problem: ProblemError, code: int) -> None:
        super().__init__(problem.detail)
        self.problem, self.code = problem, code


class LiveDesk:
    """All the connections of one process."""

    def __init__(self, runner: Runner) -> None:
        self.runner, self.keys = runner, Keys(runner.settings)
        self._held: dict[WebSocket, int] = {}

    async def serve(self, socket: WebSocket) -> None:
        """One connection, from its handshake to its end."""
        request_id.set(os.urandom(12).hex())
        try:
            self._admit(socket)
        except ProblemError as problem:
            await socket.send_denial_response(problem_response(problem))
            return
        try:
            self.hold(socket, 0)
            with contextlib.suppress(WebSocketDisconnect):
                await socket.accept()
                await _Exchange(self, socket).run()
        finally:
            del self._held[socket]
            self._publish()

    def hold(self, socket: WebSocket, size: int) -> None:
        """Note the memory that a connection holds. One that takes the total too far is closed."""
        limit, others = self.runner.settings.max_live_bytes, sum(self._held.values())
        others -= self._held.get(socket, 0)
        if size > limit:
            message = f"This needs {size:,} bytes, and CEV_MAX_LIVE_BYTES is {limit:,}. Send less."
            raise _ClosingError(ProblemError.in_fields([("body", message)]), _POLICY_VIOLATION)
        if size and others + size > limit:
            problem = ProblemError.busy(f"CEV_MAX_LIVE_BYTES, {limit:,} over all connections")
            raise _ClosingError(problem, _TRY_AGAIN_LATER)
        self._held[socket] = size
        self._publish()

    def _admit(self, socket: WebSocket) -> None:
        """A browser lets any site open a WebSocket, so the origin is checked here."""
        settings, origin = self.runner.settings, socket.headers.get("origin")
        allowed = {each.rstrip("/") for each in settings.cors_origins}
        if not (origin is None or allowed & {origin, "*"} or _is_own(origin, socket)):
            message = "This page's origin may not connect. Add it to CEV_CORS_ORIGINS."
            raise ProblemError(HTTPStatus.FORBIDDEN, message)
        if "authorization" in socket.headers:
            self.keys.check(bearer_of(socket.scope))
        if len(self._held) >= (most := settings.max_live_connections):
            raise ProblemError.busy(f"CEV_MAX_LIVE_CONNECTIONS, {most} connections")

    def _publish(self) -> None:
        metrics.live_connections.set(len(self._held))
        metrics.live_bytes.set(sum(self._held.values()))


def _is_own(origin: str, socket: WebSocket) -> bool:
    with contextlib.suppress(ValueError):
        return urlsplit(origin).netloc.lower() == socket.headers.get("host", "?").lower()
    return False


class _Exchange:
    """One task reads into the inbox, whether or not the other is free to answer."""

    def __init__(self, desk: LiveDesk, socket: WebSocket) -> None:
        self._desk, self._runner, self._socket = desk, desk.runner, socket
        self._inbox, self._key, self._received = Inbox(), bearer_of(socket.scope), 0
        self._followed: Followed | None = None

    async def run(self) -> None:
        tasks = [asyncio.create_task(each) for each in (self._read(), self._answer())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        self._followed = None
        self._desk.hold(self._socket, 0)
        try:
            done.pop().result()
        except _ClosingError as closing:
            await self._close(closing.problem, closing.code)
        except WebSocketDisconnect:
            raise
        except Exception:
            _log.exception("Unhandled error")
            message = "This is a fault in the service, not in the message. The log has it."
            await self._close(ProblemError(HTTPStatus.INTERNAL_SERVER_ERROR, message), _FAULT)

    async def _read(self) -> None:
        while True:
            try:
                async with asyncio.timeout(None if self._received else _GREETING_SECONDS):
                    event = await self._socket.receive()
            except TimeoutError:
                message = f"Send a chain or a portfolio within {_GREETING_SECONDS} s of connecting."
                problem = ProblemError(HTTPStatus.REQUEST_TIMEOUT, message)
                raise _ClosingError(problem, _POLICY_VIOLATION) from None
            if event["type"] == "websocket.disconnect":
                return
            self._received += 1
            data = event.get("bytes") or (event.get("text") or "").encode()
            parse = functools.partial(self._parsed, data)
            try:
                found = parse() if len(data) <= SMALL_BODY else await self._runner.follow(parse)
            except ProblemError as problem:  # the service is not ready
                raise _ClosingError(problem, _TRY_AGAIN_LATER) from None
            if isinstance(found, Refused):
                self._inbox.refuse(found)
            else:
                self._inbox.put(self._received, found)
            await asyncio.sleep(0)  # a burst of ticks must not hold up other clients

    def _parsed(self, data: bytes) -> LiveMessage | Refused:
        settings, given = self._runner.settings, None
        try:
            given = parse_within_limits(data, settings, for_jobs=False)
            found = LiveMessage.model_validate(given)
            if found.chain:
                settings.check_count("chain.quotes", len(found.chain.quotes), "max_quotes")
            return found
        except (ValidationError, ProblemError) as error:
            problem = error if isinstance(error, ProblemError) else problem_from(error.errors())
            return Refused(self._received, problem, b'"chain"' in data or b'"portfolio"' in data)
        finally:
            if self._received == 1:
                self._check_key(given)

    def _check_key(self, given: Any) -> None:
        if not self._key and isinstance(given, dict) and isinstance(given.get("key"), str):
            self._key = given["key"].strip().encode(errors="replace")
        try:
            self._desk.keys.check(self._key)
        except ProblemError as problem:
            detail = f"{problem.detail} A browser gives it as `key` in its first message."
            raise _ClosingError(ProblemError(problem.status, detail), _POLICY_VIOLATION) from None

    async def _answer(self) -> None:
        while True:
            taken = await self._inbox.take()
            if taken.ends if isinstance(taken, Refused) else taken.follow:
                self._followed = None
                self._desk.hold(self._socket, 0)
            try:
                await self._desk.keys.count(self._key, self._runner.storage.counters)
                if isinstance(taken, Refused):
                    raise taken.problem
                reply = await self._within_deadline(taken)
            except (InputError, ProblemError) as refusal:
                reply = _failure(taken.sequence, ProblemError.of(refusal))
            del taken
            await self._socket.send_text(reply)

    async def _within_deadline(self, asked: Asked) -> str:
        seconds = self._runner.settings.deadline_seconds
        try:
            async with asyncio.timeout(seconds):
                return await self._tick(asked)
        except TimeoutError:
            message = f"The work was stopped at CEV_DEADLINE_SECONDS, {seconds:g} s. Send less."
            raise _ClosingError(ProblemError.unavailable(message), _TRY_AGAIN_LATER) from None

    async def _tick(self, asked: Asked) -> str:
        if asked.follow:
            find = self._runner.storage.calibrations.get
            self._followed = await self._runner.follow(
                functools.partial(followed, asked.follow, find)
            )
            self._desk.hold(self._socket, self._followed.nbytes)
        if (subject := self._followed) is None:
            raise InputError(
                "spot", "Nothing is being followed. Send a chain or a portfolio first."
            )
        head = {"sequence": asked.sequence}
        reply = await self._runner.follow(lambda: to_json(head | subject.tick(asked.spot)))
        self._desk.hold(self._socket, subject.nbytes)
        return reply.decode()

    async def _close(self, problem: ProblemError, code: int) -> None:
        await self._socket.send_text(_failure(self._received, problem))
        await self._socket.close(code)


def _failure(sequence: int, problem: ProblemError) -> str:
    return to_json({"sequence": sequence, "error": problem.body()}).decode()
