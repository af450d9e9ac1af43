"""The connection to Redis. A fault costs one short timeout, and use resumes by itself."""

import contextlib
import logging
import re
import threading
import time
from collections.abc import Iterator

import redis
from redis.backoff import NoBackoff
from redis.exceptions import OutOfMemoryError, ReadOnlyError
from redis.retry import Retry

from app import metrics
from app.redis_url import RedisAddress
from app.storage.base import StoreFullError, StoreUnavailableError

PREFIX = "cev:"
BULK_BYTES = 2**18  # more than this may need longer than a timeout just to cross the network
_BULK_TIMEOUT = 60
_PROBE_INTERVAL = 0.5
_REPEAT_WARNING_AFTER = 60
_OLDEST_SERVER = (6, 0)
_SILENT, _READ_ONLY = "Redis is not answering", "Redis is a read-only replica"

_log = logging.getLogger(__name__)


class RedisLink:
    """A client behind a circuit breaker. After a fault, callers fail at once, and a background
    thread tries new connections until one works. A replica is still read from meanwhile."""

    def __init__(self, address: RedisAddress, timeout: float) -> None:
        # One immediate retry replaces a connection that a restart closed or a failover demoted.
        retry = Retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError, ReadOnlyError))
        options = address.pool_options(timeout, retry=retry, retry_on_error=[ReadOnlyError])
        self.timeout: float = options["socket_timeout"]
        patient = options | {"socket_timeout": max(self.timeout, _BULK_TIMEOUT)}
        self._quick, self._bulk = (
            redis.Redis.from_pool(redis.ConnectionPool(**each)) for each in (options, patient)
        )
        self._fault: str | None = None
        self._probing = threading.Lock()
        self._closed = threading.Event()
        self._warned: dict[str, float] = {}

    @contextlib.contextmanager
    def client(self, *, writing: bool = True, size: int = 0) -> Iterator[redis.Redis]:
        """A client fit to send `size` bytes. Any fault raises `StoreUnavailableError`."""
        if (fault := self._fault) and (writing or fault != _READ_ONLY):
            raise StoreUnavailableError(fault)
        is_bulk = size > BULK_BYTES
        try:
            yield self._bulk if is_bulk else self._quick
        except ReadOnlyError:
            raise self._bypass(_READ_ONLY) from None
        except OutOfMemoryError:
            raise self._noted(StoreFullError("Redis is full")) from None
        except redis.ResponseError as error:
            raise self._noted(StoreUnavailableError(f"Redis refused ({_code(error)})")) from None
        except (redis.RedisError, OSError) as error:
            if is_bulk and isinstance(error, redis.TimeoutError):  # small commands may be fine
                raise self._noted(StoreUnavailableError("the link to Redis is too slow")) from None
            # Only the error's type: its text may quote the URL.
            raise self._bypass(_SILENT, f" ({type(error).__name__})") from None

    def unsupported(self) -> str | None:
        """Why this server can never be used, if it answers and that is so."""
        try:
            return self._unsupported()
        except (redis.RedisError, OSError):
            return None

    def close(self) -> None:
        """Drop the connections."""
        self._closed.set()
        self._quick.close()
        self._bulk.close()

    def _unsupported(self) -> str | None:
        try:
            server = self._quick.info("server")
        except redis.ResponseError as error:
            if "DB index" in str(error):
                return "Redis has no database of that number; use 0"
            if "cluster mode" in str(error):
                return "Redis Cluster is not supported; use a single primary"
            return None  # a managed Redis may forbid INFO
        mode = server.get("redis_mode") or server.get("server_mode") or "standalone"
        if mode != "standalone":
            return f"Redis {mode.title()} is not supported; use a single primary"
        version = tuple(int(n) for n in str(server.get("redis_version")).split(".") if n.isdigit())
        if version and version < _OLDEST_SERVER:
            return f"Redis {server['redis_version']} is too old; use {_OLDEST_SERVER[0]} or later"
        return None

    def _noted(self, error: StoreUnavailableError) -> StoreUnavailableError:
        """Log a refusal, but not for every request that meets it."""
        now = time.monotonic()
        if now >= self._warned.get(str(error), now):
            self._warned[str(error)] = now + _REPEAT_WARNING_AFTER
            _log.warning("A command failed: %s", error)
        return error

    def _bypass(self, fault: str, detail: str = "") -> StoreUnavailableError:
        if self._probing.acquire(blocking=False):
            self._fault = fault
            _log.warning("%s%s, and is bypassed", fault, detail)
            metrics.redis_bypassed.set(1)
            threading.Thread(target=self._wait_for_redis, daemon=True).start()
        return StoreUnavailableError(fault)

    def _wait_for_redis(self) -> None:
        while not self._closed.wait(_PROBE_INTERVAL):
            if (fault := self._probe()) is None:
                _log.info("Redis is back in use")
                self._fault = None
                metrics.redis_bypassed.set(0)
                self._probing.release()
                return
            if fault != self._fault:
                self._fault = fault
                _log.warning("%s, and is still bypassed", fault)

    def _probe(self) -> str | None:
        # The address may lead to another server by now, which only a new connection would reach.
        for client in (self._quick, self._bulk):
            client.connection_pool.disconnect(inuse_connections=False)
        try:
            if fault := self._unsupported():
                return fault
            try_writing(self._quick)
        except ReadOnlyError:
            return _READ_ONLY
        except redis.ResponseError:  # it answers, and each command will hear its own refusal
            return None
        except (redis.RedisError, OSError):
            return _SILENT
        return None


def try_writing(client: redis.Redis) -> None:
    """A command that Redis refuses whenever it refuses writes, and that changes nothing."""
    client.set(f"{PREFIX}never-set", b"", xx=True)


def _code(error: redis.ResponseError) -> str:
    """Such as MISCONF. The rest of the text may quote a command."""
    code = re.search("MISCONF|NOREPLICAS|WRONGTYPE|BUSY", str(error))
    return code[0] if code else type(error).__name__
