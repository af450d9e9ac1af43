"""Stored jobs. Under `job:<id>` is {format, kind, total, chunk_size, defaults}, and beside it

    :items:<n>     the items of chunk n, until it is done
    :results:<n>   a result for each of them
    :failed:<n>    how many of those are errors; written with the results, it marks the chunk done
    :open          until the job is done or cancelled
    :cancelled     for earlier releases; a job that is neither open nor done is cancelled
    :lease:<n>     while a process works on chunk n, and
    :starts:<n>    how many have begun it and died (see `leases.py`)

Progress is read from what is there, never counted up. So a chunk may safely run twice.
"""

import contextlib
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import orjson

from app.storage.base import DamagedRecordError, Store, StoreUnavailableError
from app.storage.records import MALFORMED, fields_of, is_id, record_of

FORMAT = 1
_CHUNKS_PER_WRITE, _CHUNKS_PER_READ = 16, 64


@dataclass(frozen=True)
class Job:
    """`defaults`, like each chunk's items, is JSON text, which keeps a NaN for its refusal."""

    id: str
    kind: str
    total: int
    chunk_size: int
    defaults: str

    @property
    def chunks(self) -> range:
        """The chunks' numbers."""
        return range(-(-self.total // self.chunk_size))

    def indices(self, chunk: int) -> range:
        """Of a chunk's items."""
        return range(self.total)[chunk * self.chunk_size : (chunk + 1) * self.chunk_size]

    def key(self, *parts: str | int) -> str:
        """Of the job's record, or of one beside it."""
        return ":".join(map(str, ("job", self.id, *parts)))

    def keys(self, *kinds: str) -> list[str]:
        """Of each chunk's records of these kinds."""
        return [self.key(kind, chunk) for kind in kinds for chunk in self.chunks]


class Jobs:
    """Jobs by id. Every key lasts `lifetime` seconds from when it is written."""

    def __init__(self, store: Store, lifetime: int) -> None:
        self._store, self._lifetime = store, lifetime

    def create(
        self, kind: str, total: int, chunk_size: int, defaults: str, chunks: Sequence[bytes]
    ) -> Job:
        """The job's own record goes last, so that a job is never found in part."""
        job = Job(secrets.token_hex(16), kind, total, chunk_size, defaults)
        items = list(zip(job.keys("items"), chunks, strict=True))
        record = record_of(job, FORMAT)
        self._store.require_room(sum(map(len, chunks)))
        try:
            for start in range(0, len(items), _CHUNKS_PER_WRITE):
                self._store.put(dict(items[start : start + _CHUNKS_PER_WRITE]), self._lifetime)
            self._store.put({job.key("open"): b"", job.key(): record}, self._lifetime)
        except StoreUnavailableError:
            self.discard(job)
            raise
        return job

    def get(self, job_id: str) -> Job | None:
        """The job, unless there is none or it has expired."""
        (record,) = self._store.get([f"job:{job_id}"]) if is_id(job_id) else (None,)
        if record is None:
            return None
        try:
            fields = fields_of(record, FORMAT)
            del fields["format"]
            if (job := Job(**fields)).id == job_id and job.chunks:
                return job
        except (*MALFORMED, ZeroDivisionError):
            pass
        raise DamagedRecordError("its record is damaged; submit it again")

    def open_ids(self) -> list[str]:
        """The jobs that are neither done nor cancelled."""
        return [key.split(":")[1] for key in self._store.keys("job:*:open")]

    def items(self, job: Job, chunk: int) -> bytes | None:
        """A chunk's items, unless it is done or cancelled, or they are lost."""
        return self._store.get([job.key("items", chunk)])[0]

    def is_wanted(self, job: Job, chunk: int) -> bool:
        """Whether the job is open and the chunk is not done."""
        is_open, failed = self._store.get([job.key("open"), job.key("failed", chunk)])
        return is_open is not None and not _is_count(failed)

    def next_free(self, job: Job, start: int = 0) -> int | None:
        """The first chunk from `start` that is neither done nor being worked on."""
        states = self._states(job, job.chunks[start:])
        return next((chunk for chunk, done, leased in states if not (done or leased)), None)

    def finish(self, job: Job, chunk: int, results: bytes, failed: int, freed: int) -> None:
        """Keep a chunk's results in place of its items, whose size is `freed`."""
        if len(results) > freed:
            self._store.require_room(len(results) - freed)
        records = {job.key("results", chunk): results, job.key("failed", chunk): b"%d" % failed}
        self._store.put(records, self._lifetime)
        was_discarded = self._store.get([job.key()]) == [None]
        self._store.delete([job.key("items", chunk), *(records if was_discarded else ())])
        self.close_if_done(job)

    def close_if_done(self, job: Job) -> None:
        """The search runs backwards, where it soon meets a chunk that is not done."""
        if all(done for _, done, _ in self._states(job, job.chunks[::-1])):
            self._close(job)

    def progress(self, job: Job) -> tuple[dict[int, int], bool]:
        """The failures in each chunk that is done, and whether the job is open."""
        is_open, *counts = self._store.get([job.key("open"), *job.keys("failed")])
        done = {chunk: int(count or 0) for chunk, count in enumerate(counts) if _is_count(count)}
        return done, is_open is not None

    def results(self, job: Job, chunk: int) -> list[dict[str, Any]]:
        """Of a chunk that is done."""
        (record,) = self._store.get([job.key("results", chunk)])
        try:
            return list(orjson.loads(record or b""))
        except (ValueError, TypeError):
            raise DamagedRecordError("some of its results are damaged; submit it again") from None

    def cancel(self, job: Job) -> None:
        """Results so far are kept. It works in a store that is full."""
        self._close(job)
        with contextlib.suppress(StoreUnavailableError):
            self._store.put({job.key("cancelled"): b""}, self._lifetime)

    def discard(self, job: Job) -> None:
        """Drop all that is stored of the job."""
        own = [job.key("open"), job.key(), job.key("cancelled")]
        self._store.delete([*own, *job.keys("items", "starts", "results", "failed")])

    def abandon(self, job_id: str) -> None:
        """Close a job whose own record is lost or damaged."""
        self._store.delete([f"job:{job_id}:open", *self._store.keys(f"job:{job_id}:items:*")])

    def _close(self, job: Job) -> None:
        self._store.delete([job.key("open"), *job.keys("items", "starts")])

    def _states(self, job: Job, chunks: range) -> Iterator[tuple[int, bool, bool]]:
        """Each chunk, whether it is done, and whether it is leased; read only as far as asked."""
        for start in range(0, len(chunks), _CHUNKS_PER_READ):
            some = chunks[start : start + _CHUNKS_PER_READ]
            found = self._store.get([job.key(k, n) for n in some for k in ("failed", "lease")])
            for chunk, failed, lease in zip(some, found[::2], found[1::2], strict=True):
                yield chunk, _is_count(failed), lease is not None


def _is_count(record: bytes | None) -> bool:
    return record is not None and record.isdigit()
