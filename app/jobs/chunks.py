"""Run one chunk of a job. Both engines call this."""

import contextlib
import json
import logging
import threading
import time
from collections.abc import Callable, Sequence
from http import HTTPStatus
from typing import Any

import orjson

from app.execution.tasks import to_json
from app.problems import ProblemError
from app.services import calibration
from app.services.batch import batch_task
from app.services.implied import implied_batch_task
from app.settings import Settings
from app.storage.backend import Storage
from app.storage.base import StoreUnavailableError
from app.storage.jobs import Job
from app.translation.items import resolve_items
from cev_pricer.schemas.calibration import CalibrateRequest
from cev_pricer.schemas.implied import ImpliedBatchRequest
from cev_pricer.schemas.pricing import BatchRequest
from solvers.runtime.budget import Budget, StoppedError

_POLL_SECONDS = 0.25
_log = logging.getLogger(__name__)


class _Unwanted(threading.Event):
    """Counts as set once the chunk is cancelled or done elsewhere, or `closing` is set."""

    def __init__(self, is_wanted: Callable[[], bool], closing: threading.Event | None) -> None:
        super().__init__()
        self._is_wanted, self._closing, self._polled = is_wanted, closing, time.monotonic()

    def is_set(self) -> bool:
        if time.monotonic() - self._polled > _POLL_SECONDS:
            self._polled = time.monotonic()
            with contextlib.suppress(StoreUnavailableError):
                if not self._is_wanted():
                    self.set()
        return super().is_set() or bool(self._closing and self._closing.is_set())


def run_chunk(
    storage: Storage,
    settings: Settings,
    job_id: str,
    chunk: int,
    closing: threading.Event | None = None,
) -> None:
    """Raises `StoreUnavailableError` if it should be tried again later."""
    job = storage.jobs.get(job_id)
    items = storage.jobs.items(job, chunk) if job else None
    if job is None or items is None:
        return
    stop = _Unwanted(lambda: storage.jobs.is_wanted(job, chunk), closing)
    try:
        with Budget(settings.max_job_work, stop).applied():
            replies = _replies(job, json.loads(items), storage, settings)
    except StoppedError:
        return
    except StoreUnavailableError:
        raise
    except Exception:
        # A job must end, even if a fault of ours spoils one of its chunks.
        _log.exception("A chunk failed", extra={"fields": {"job": job.id, "chunk": chunk}})
        fault = ProblemError(HTTPStatus.INTERNAL_SERVER_ERROR, "The service failed on this chunk.")
        replies = [{"error": fault.body()}] * len(job.indices(chunk))
    results = [
        {"index": index, **(reply if "error" in reply else {"result": reply})}
        for index, reply in zip(job.indices(chunk), replies, strict=True)
    ]
    storage.jobs.finish(job, chunk, to_json(results), sum("error" in reply for reply in replies))


def _replies(
    job: Job, items: Sequence[Any], storage: Storage, settings: Settings
) -> list[dict[str, Any]]:
    defaults = json.loads(job.defaults)
    if job.kind == "calibrate":

        def fit(request: CalibrateRequest) -> dict[str, Any]:
            settings.check_count("quotes", len(request.quotes), "max_quotes")
            task = calibration.calibration_task(request, storage.calibrations)
            return dict(orjson.loads(task.answer(storage.cache, fresh=False).body))

        return resolve_items(defaults, items, CalibrateRequest, fit)

    body = {"defaults": defaults, "items": items}
    if job.kind == "price":
        task = batch_task(BatchRequest.model_validate(body), storage.calibrations.get)
    else:
        task = implied_batch_task(ImpliedBatchRequest.model_validate(body))
    replies: list[dict[str, Any]] = task.compute()["results"]
    return replies
