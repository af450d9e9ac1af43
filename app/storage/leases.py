"""A lease says that a process is working on a chunk. It lapses unless that process renews it.

Leases only save work. Two processes may hold one for a moment, and no result depends on it.
"""

import secrets
import time

from app.storage.base import Store
from app.storage.jobs import Job


class Lease:
    """One process's claim to one chunk."""

    def __init__(self, store: Store, job: Job, chunk: int, seconds: int) -> None:
        self._store, self._seconds = store, seconds
        self._key, self._starts_key = job.key("lease", chunk), job.key("starts", chunk)
        self._token = f"{time.time_ns():020}-{secrets.token_hex(4)}".encode()  # sorts by age

    def take(self) -> bool:
        """Whether the chunk was free."""
        return self._store.add(self._key, self._token, self._seconds)

    def count_start(self, lifetime: int) -> int:
        """Returns how many processes began the chunk before this one, and died at it."""
        (record,) = self._store.get([self._starts_key])
        deaths = int(record) if record and record.isdigit() else 0
        self._store.put({self._starts_key: b"%d" % (deaths + 1)}, lifetime)
        return deaths

    def renew(self) -> bool:
        """Whether to go on. If an outage let a second process in, the later one gives way."""
        (holder,) = self._store.get([self._key])
        if holder is not None and holder != self._token:
            self._store.delete([self._starts_key])  # nobody died after all
            if holder < self._token:
                return False
        self._store.put({self._key: self._token}, self._seconds)
        return True

    def release(self) -> None:
        """Free the chunk, unless another process has it by now."""
        if self._store.get([self._key])[0] in (None, self._token):
            self._store.delete([self._key, self._starts_key])
