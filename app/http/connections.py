"""uvicorn's HTTP connection, which at shutdown gives up on a client that has stopped reading."""

import logging

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_PATIENCE = 5  # seconds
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
