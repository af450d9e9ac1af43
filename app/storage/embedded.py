"""Storage with no other server: a bounded cache in the process, and records in SQLite."""

import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from cachetools import TTLCache

from app.storage.base import StoreUnavailableError

_ENTRY_OVERHEAD = 400  # bytes for the key and the cache's own bookkeeping

_SCHEMA = """
PRAGMA journal_mode = WAL;
CREATE TABLE IF NOT EXISTS records
    (key TEXT PRIMARY KEY, value BLOB NOT NULL, expires REAL NOT NULL);
CREATE INDEX IF NOT EXISTS records_by_expiry ON records (expires);
"""


class MemoryCache:
    """Evicts the least recently used entries to stay within `max_bytes`."""

    in_process = True

    def __init__(self, max_bytes: int, lifetime: int) -> None:
        self._entries: TTLCache[str, bytes] = TTLCache(max_bytes, lifetime, getsizeof=_size)
        self._lock = threading.Lock()

    def get(self, key: str) -> bytes | None:
        """The value, if it is there."""
        with self._lock:
            return self._entries.get(key)

    def put(self, key: str, value: bytes) -> None:
        """Keep the value unless it alone would fill the cache."""
        if _size(value) <= self._entries.maxsize:
            with self._lock:
                self._entries[key] = value


def _size(value: bytes) -> int:
    return len(value) + _ENTRY_OVERHEAD


class SqliteStore:
    """One file, which the worker processes of one machine share."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "cev-pricer.sqlite3"
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None

    def get(self, keys: Sequence[str]) -> list[bytes | None]:
        """Each record, unless there is none or it has expired."""
        query, now = "SELECT value FROM records WHERE key = ? AND expires > ?", time.time()
        with self._transaction() as database:
            rows = [database.execute(query, (key, now)).fetchone() for key in keys]
        return [row and row[0] for row in rows]

    def put(self, records: Mapping[str, bytes], lifetime: int) -> None:
        """Keep the records for `lifetime` seconds, and drop those that have expired."""
        with self._transaction() as database:
            now = time.time()
            database.execute("DELETE FROM records WHERE expires <= ?", (now,))
            rows = ((key, value, now + lifetime) for key, value in records.items())
            database.executemany("REPLACE INTO records VALUES (?, ?, ?)", rows)

    def delete(self, keys: Sequence[str]) -> None:
        """Drop the records."""
        with self._transaction() as database:
            database.executemany("DELETE FROM records WHERE key = ?", ((key,) for key in keys))

    def keys(self, pattern: str) -> list[str]:
        """Oldest first."""
        query = "SELECT key FROM records WHERE key GLOB ? AND expires > ? ORDER BY expires"
        with self._transaction() as database:
            return [key for (key,) in database.execute(query, (pattern, time.time()))]

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        """The database, opened on first use so that prices are served even without it."""
        try:
            with self._lock:
                if self._connection is None:
                    self._path.parent.mkdir(parents=True, exist_ok=True)
                    connection = sqlite3.connect(self._path, timeout=10, check_same_thread=False)
                    connection.executescript(_SCHEMA)
                    self._connection = connection
                with self._connection:
                    yield self._connection
        except (sqlite3.Error, OSError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            raise StoreUnavailableError(
                f"the database in CEV_DATA_DIR failed ({reason})"
            ) from error
