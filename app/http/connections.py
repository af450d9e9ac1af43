"""uvicorn's two kinds of connection, made proof against a client that has stopped reading."""

import asyncio
import logging
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame
from websockets.protocol import State

_PATIENCE = 5  # seconds
_READING_PATIENCE = 60
_WAS_IT_READ = b"read?"
_log = logging.getLogger(__name__)


class Connection(HttpToolsProtocol):
    """A reply that is still being computed, or is still being read, is waited for."""

    def shutdown(self) -> None:
        """Called once, when the server begins to stop."""
        super().shutdown()
        self._drop_if_stuck(0)

    def _drop_if_stuck(self, unsent_before: int) -> None:
        if self not in self.connections:
            return
        unsent = self.transport.get_write_buffer_size()
        if unsent and unsent == unsent_before:
            _log.warning("Dropped a client that stopped reading its reply, so as to shut down")
            self.transport.abort()
        else:
            self.loop.call_later(_PATIENCE, self._drop_if_stuck, unsent)


class Socket(WebSocketsSansIOProtocol):
    """A message counts as sent once the client has answered the ping behind it. Otherwise the
    network's buffers would hold thousands of stale ticks for a slow reader."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._was_read = asyncio.Event()

    async def send(self, message: Any) -> None:
        """Send one ASGI event."""
        await super().send(message)
        if message["type"] != "websocket.send" or self.conn.state is not State.OPEN:
            return
        self._was_read.clear()
        self.conn.send_ping(_WAS_IT_READ)
        self.transport.write(b"".join(self.conn.data_to_send()))
        giving_up = self.loop.call_later(_READING_PATIENCE, self.transport.abort)
        await self._was_read.wait()
        giving_up.cancel()

    def handle_pong(self, event: Frame) -> None:
        """A client may answer only the latest of several pings, so any answer will do."""
        self._was_read.set()
        super().handle_pong(event)

    def connection_lost(self, exc: Exception | None) -> None:
        """Nothing more will be read."""
        self._was_read.set()
        super().connection_lost(exc)

    def shutdown(self) -> None:
        """Called once, when the server begins to stop."""
        super().shutdown()
        self.loop.call_later(_PATIENCE, self.transport.abort)
