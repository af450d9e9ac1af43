"""Storage in Redis, shared by all replicas. A Redis that fails costs one short timeout."""

import contextlib
import logging
import threading
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from app import metrics
from app.storage.base import StoreUnavailableError

PREFIX = "cev:"
_PROBE_INTERVAL = 0.5
_LARGEST_ENTRY = 64 * 2**20
_CHECKSUM_BYTES = 4

_log = logging.getLogger(__name__)


class RedisLink:
    """A client behind a circuit breaker. After a fault, callers fail at once, and a background
    thread pings Redis until it answers."""

    def __init__(self, url: str, timeout: float) -> None:
        self._client = redis.Redis.from_url(
            url,
            socket_timeout=timeout,
            socket_connect_timeout=timeout,
            # One immediate retry replaces a pooled connection that a restart has closed.
            retry=Retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError,)),
            max_connections=1024,
            protocol=2,
        )
        self._down = threading.Lock()  # held while Redis is bypassed
        self._closed = threading.Event()

    @contextlib.contextmanager
    def client(self) -> Iterator[redis.Redis]:
        """The client. Whatever goes wrong with it raises `StoreUnavailableError`."""
        if self._down.locked():
            raise StoreUnavailableError("Redis is not answering")
        try:
            yield self._client
        except redis.ResponseError as error:
            raise StoreUnavailableError(f"Redis refused ({type(error).__name__})") from None
        except (redis.RedisError, OSError) as error:
            if self._down.acquire(blocking=False):
                # Only the error's type: its text may quote the URL.
                _log.warning("Redis failed (%s) and is bypassed", type(error).__name__)
                metrics.redis_bypassed.set(1)
                threading.Thread(target=self._wait_for_redis, daemon=True).start()
            raise StoreUnavailableError("Redis is not answering") from None

    def close(self) -> None:
        """Drop the connections."""
        self._closed.set()
        self._client.close()

    def _wait_for_redis(self) -> None:
        while not self._closed.wait(_PROBE_INTERVAL):
            with contextlib.suppress(redis.RedisError, OSError):
                self._client.ping()
                _log.info("Redis is back in use")
                metrics.redis_bypassed.set(0)
                self._down.release()
                return


class RedisCache:
    """Each entry carries a checksum of its key and value, so a corrupt one is a miss."""

    in_process = False

    def __init__(self, link: RedisLink, lifetime: int) -> None:
        self._link, self._lifetime = link, lifetime
        self._room, self._measured_at = 0.0, -_PROBE_INTERVAL

    def get(self, key: str) -> bytes | None:
        """The value, if it is there and whole."""
        with contextlib.suppress(StoreUnavailableError), self._link.client() as client:
            entry = client.get(PREFIX + key)
            if isinstance(entry, bytes):
                checksum, value = entry[:_CHECKSUM_BYTES], entry[_CHECKSUM_BYTES:]
                return value if checksum == _checksum(key, value) else None
        return None

    def put(self, key: str, value: bytes) -> None:
        """Keep the value if there is room."""
        with contextlib.suppress(StoreUnavailableError), self._link.client() as client:
            if len(value) <= _LARGEST_ENTRY and self._claim_room(client, len(value)):
                client.set(PREFIX + key, _checksum(key, value) + value, ex=self._lifetime)

    def _claim_room(self, client: redis.Redis, size: int) -> bool:
        """The cache stops growing at half of `maxmemory`. So it never makes Redis evict or refuse
        a calibration or a job, whatever the eviction policy."""
        if time.monotonic() - self._measured_at >= _PROBE_INTERVAL:
            self._measured_at, self._room = time.monotonic(), _room_in(client)
        cost = 2 * size + 200  # allowing for the allocator, and for other replicas
        if cost > self._room:
            return False
        self._room -= cost
        return True


def _room_in(client: redis.Redis) -> float:
    try:
        memory = client.info("memory")
    except redis.ResponseError:  # a managed Redis may forbid INFO
        return float("inf")
    return float(memory.get("maxmemory") or "inf") / 2 - float(memory["used_memory"])


def _checksum(key: str, value: bytes) -> bytes:
    return zlib.crc32(value, zlib.crc32(key.encode())).to_bytes(_CHECKSUM_BYTES)


class RedisStore:
    """Records as plain Redis strings."""

    def __init__(self, link: RedisLink) -> None:
        self._link = link

    def get(self, keys: Sequence[str]) -> list[bytes | None]:
        """Each record, unless there is none or it has expired."""
        with self._link.client() as client:
            records = client.mget([PREFIX + key for key in keys])
        return [record if isinstance(record, bytes) else None for record in records]

    def put(self, records: Mapping[str, bytes], lifetime: int) -> None:
        """Keep the records for `lifetime` seconds."""
        with self._link.client() as client, client.pipeline() as transaction:
            for key, value in records.items():
                transaction.set(PREFIX + key, value, ex=lifetime)
            transaction.execute()

    def delete(self, keys: Sequence[str]) -> None:
        """Drop the records."""
        with self._link.client() as client:
            client.delete(*(PREFIX + key for key in keys))

    def keys(self, pattern: str) -> list[str]:
        """A scan, in pieces that do not hold Redis up."""
        with self._link.client() as client:
            found = set(client.scan_iter(PREFIX + pattern, count=10_000))
        return [key.decode(errors="replace").removeprefix(PREFIX) for key in found]
