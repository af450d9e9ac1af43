"""What runs a job's chunks: Celery workers if there is a Redis, and otherwise a thread."""

import contextlib
import logging
import queue
import threading
from typing import Any, Protocol

from app.execution.readiness import Readiness
from app.execution.thread_pools import lower_priority
from app.jobs.chunks import run_chunk
from app.settings import Settings
from app.storage.backend import Storage
from app.storage.base import DamagedRecordError, StoreUnavailableError
from app.storage.jobs import Job

_log = logging.getLogger(__name__)


class Engine(Protocol):
    """Runs every chunk at least once."""

    def submit(self, job: Job) -> None:
        """Queue a stored job. Raises `StoreUnavailableError` if it cannot."""

    def close(self) -> None:
        """Stop taking work."""


def engine_for(settings: Settings, storage: Storage, readiness: Readiness) -> Engine:
    """The engine that suits the storage."""
    return CeleryEngine(settings) if storage.redis else LocalEngine(settings, storage, readiness)


class CeleryEngine:
    """Celery is imported on first use, since it would slow every start."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._celery: Any = None

    def submit(self, job: Job) -> None:
        """A message for each chunk, which holds only the job's id and the chunk's number."""
        from app.jobs import celery_app  # noqa: PLC0415

        self._celery = self._celery or celery_app.create(self._settings)
        celery_app.enqueue(self._celery, job)

    def close(self) -> None:
        """Drop the broker's connections."""
        if self._celery:
            self._celery.close()


class LocalEngine:
    """Jobs that a restart interrupted go on from their last finished chunk."""

    def __init__(self, settings: Settings, storage: Storage, readiness: Readiness) -> None:
        self._settings, self._storage, self._readiness = settings, storage, readiness
        self._ids: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="jobs", daemon=True)
        self._thread.start()

    def submit(self, job: Job) -> None:
        """Jobs run in the order of their arrival."""
        self._ids.put(job.id)

    def close(self) -> None:
        """The chunk in progress is dropped, to run again at the next start."""
        self._closing.set()
        self._ids.put(None)
        self._thread.join()

    def _work(self) -> None:
        lower_priority()
        with contextlib.suppress(StoreUnavailableError):
            for job_id in self._storage.jobs.open_ids():
                self._ids.put(job_id)
        while not (self._readiness.ready or self._closing.wait(0.1)):
            pass
        for job_id in iter(self._ids.get, None):
            try:
                self._run(job_id)
            except DamagedRecordError:
                _log.warning("A job's record is damaged", extra={"fields": {"job": job_id}})
            except StoreUnavailableError:
                self._closing.wait(1)
                self._ids.put(job_id)

    def _run(self, job_id: str) -> None:
        job = self._storage.jobs.get(job_id)
        for chunk in job.chunks if job else ():
            if not self._closing.is_set():
                run_chunk(self._storage, self._settings, job_id, chunk, self._closing)
