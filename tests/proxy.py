"""A TCP relay on loopback that stands for a network: slow, late, cut, or pointed elsewhere."""

import contextlib
import socket
import threading
import time


class Proxy:
    """New connections go to `target`, a port. Those that are open stay where they are."""

    def __init__(self, target, bytes_per_second=None):
        self.target, self._rate = target, bytes_per_second
        self.late = None  # (bytes, seconds): the next request that holds them is delayed
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self._sockets, self._silenced = [], set()
        threading.Thread(target=self._accept, daemon=True).start()

    def silence(self):
        """The connections that are open now carry nothing more, and are never closed."""
        self._silenced |= set(self._sockets)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                try:
                    server = socket.create_connection(("127.0.0.1", self.target))
                except OSError:
                    client.close()
                    continue
                self._sockets += [client, server]
                for ends in ((client, server), (server, client)):
                    ends[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._relay, args=ends, daemon=True).start()

    def _relay(self, source, sink):
        with contextlib.suppress(OSError):
            while (data := source.recv(2**16)) and source not in self._silenced:
                if (late := self.late) and late[0] in data:
                    self.late = None
                    time.sleep(late[1])
                if self._rate:
                    time.sleep(len(data) / self._rate)
                sink.sendall(data)
        if source not in self._silenced:
            with contextlib.suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for each in (self._listener, *self._sockets):
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()
