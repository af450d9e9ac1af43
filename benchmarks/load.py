"""A small load generator for a service on this machine. Every run is bounded in time."""

import asyncio
import itertools
import json
import re
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import uvloop

_LENGTH = re.compile(rb"content-length: (\d+)")


@dataclass
class Traffic:
    """What came back."""

    statuses: Counter[int] = field(default_factory=Counter)
    latencies: list[float] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def rate(self) -> float:
        """Successes a second."""
        return self.statuses[200] / self.seconds


def wire(route: str, body: Any = None, *, fresh: bool = False) -> bytes:
    """A request as bytes: a POST if it has a body."""
    content = b"" if body is None else json.dumps(body).encode()
    head = f"{'POST' if content else 'GET'} {route} HTTP/1.1\r\nHost: localhost\r\n"
    head += f"Content-Length: {len(content)}\r\n" + "Cache-Control: no-cache\r\n" * fresh
    return f"{head}\r\n".encode() + content


def drive(
    port: int,
    requests: Iterable[bytes],
    seconds: float,
    connections: int = 1,
    interval: float = 0.0,
    inspect: Callable[[bytes], None] | None = None,
) -> Traffic:
    """Each connection sends the next of `requests`, in a cycle, `interval` after its last reply."""
    traffic, source = Traffic(), itertools.cycle(requests)
    started = time.perf_counter()

    async def converse(source: Iterator[bytes]) -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while (sent := time.perf_counter()) < started + seconds:
            writer.write(next(source))
            head = await reader.readuntil(b"\r\n\r\n")
            length = _LENGTH.search(head)
            body = await reader.readexactly(int(length[1]) if length else 0)
            traffic.latencies.append(time.perf_counter() - sent)
            traffic.statuses[int(head[9:12])] += 1
            if inspect:
                inspect(body)
            if interval:
                await asyncio.sleep(interval)
        writer.close()

    async def everyone() -> None:
        async with asyncio.timeout(seconds + 60):
            await asyncio.gather(*(converse(source) for _ in range(connections)))

    uvloop.run(everyone())
    traffic.seconds = time.perf_counter() - started
    return traffic
