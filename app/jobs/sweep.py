"""Send again what the stored jobs still need, whatever became of earlier messages."""

import contextlib
import logging
import time
from typing import Protocol

from app.storage.base import DamagedRecordError, StoreUnavailableError
from app.storage.jobs import Jobs

SHORTEST_PAUSE = 1.0  # seconds between sweeps
_PAUSE_PER_SECOND_SPENT = 30  # a sweep scans the store, so a large store is swept less often
_LONGEST_PAUSE = 60.0

_log = logging.getLogger(__name__)


class Queue(Protocol):
    """Messages that each name a job's chunk. They may be lost."""

    def send(self, job_id: str, chunk: int) -> None:
        """It never raises."""

    def length(self) -> int:
        """How many are waiting."""


def sweep(jobs: Jobs, queue: Queue) -> float:
    """Send each open job's first free chunk. Returns the seconds to wait before the next sweep."""
    started = time.monotonic()
    try:
        open_ids = jobs.open_ids()
    except StoreUnavailableError:
        return SHORTEST_PAUSE
    pause = _PAUSE_PER_SECOND_SPENT * (time.monotonic() - started)
    # With a message for every job, either none is lost, or some are copies and will soon be gone.
    may_be_lost = bool(open_ids) and queue.length() < len(open_ids)
    for job_id in open_ids:
        with contextlib.suppress(StoreUnavailableError):
            if (chunk := _chunk_to_send(jobs, job_id)) is not None and may_be_lost:
                queue.send(job_id, chunk)
    return min(max(pause, SHORTEST_PAUSE), _LONGEST_PAUSE)


def _chunk_to_send(jobs: Jobs, job_id: str) -> int | None:
    """A job that needs nothing more is closed, in case its last process died before it could."""
    try:
        job = jobs.get(job_id)
    except DamagedRecordError:
        _log.error("A job's record is damaged, so it is closed", extra={"fields": {"job": job_id}})
        job = None
    if job is None:
        jobs.abandon(job_id)
        return None
    if (chunk := jobs.next_free(job)) is None:
        jobs.close_if_done(job)
    return chunk
