"""Submit jobs, report on them and cancel them."""

import contextlib
import json
from collections.abc import Iterator
from http import HTTPStatus
from typing import Any

from pydantic import ValidationError

from app.jobs.engines import Engine
from app.problems import ProblemError
from app.settings import Settings
from app.storage.base import StoreUnavailableError
from app.storage.jobs import Job, Jobs
from app.translation.messages import problem_from
from cev_pricer.schemas.calibration import CalibrateRequest
from cev_pricer.schemas.fields import Request
from cev_pricer.schemas.implied import ImpliedItem
from cev_pricer.schemas.jobs import JobRequest
from cev_pricer.schemas.pricing import BatchItem

_CHUNK_SIZES = {"price": 2000, "implied_volatility": 2000, "calibrate": 4}
_DEFAULTS: dict[str, type[Request]] = {
    "price": BatchItem,
    "implied_volatility": ImpliedItem,
    "calibrate": CalibrateRequest,
}
_MOST_CHUNKS = 5000


class JobService:
    """Each method returns a job's reply."""

    def __init__(self, jobs: Jobs, engine: Engine, settings: Settings) -> None:
        self._jobs, self._engine, self._settings = jobs, engine, settings

    def submit(self, request: JobRequest) -> dict[str, Any]:
        """Only the defaults are checked now. Each item is checked when it runs."""
        _check_defaults(request)
        items = request.items
        size = max(request.chunk_size or _CHUNK_SIZES[request.kind], -(-len(items) // _MOST_CHUNKS))
        chunks = [
            _text(items[start : start + size]).encode() for start in range(0, len(items), size)
        ]
        with _storage_faults("stored"):
            if len(self._jobs.open_ids()) >= (most := self._settings.max_open_jobs):
                raise ProblemError.busy(f"CEV_MAX_OPEN_JOBS, {most} jobs")
            job = self._jobs.create(request.kind, len(items), size, _text(request.defaults), chunks)
            try:
                self._engine.submit(job)
            except StoreUnavailableError:
                self._jobs.cancel(job)
                raise
            return self._reply(job, 0, 0)

    def report(self, job_id: str, offset: int, limit: int) -> dict[str, Any]:
        """With a page of results."""
        with _storage_faults("read"):
            return self._reply(self._find(job_id), offset, limit)

    def cancel(self, job_id: str) -> dict[str, Any]:
        """A job that is done stays done."""
        with _storage_faults("cancelled"):
            job = self._find(job_id)
            self._jobs.cancel(job)
            return self._reply(job, 0, 0)

    def _find(self, job_id: str) -> Job:
        if (job := self._jobs.get(job_id)) is None:
            message = "No job has this id. If it has expired, submit it again."
            raise ProblemError.in_fields([("id", message)], HTTPStatus.NOT_FOUND)
        return job

    def _reply(self, job: Job, offset: int, limit: int) -> dict[str, Any]:
        done, cancelled = self._jobs.progress(job)
        results: list[dict[str, Any]] = []
        while len(results) < limit and offset < job.total:
            chunk, skip = divmod(offset, job.chunk_size)
            if chunk in done:
                page = self._jobs.results(job, chunk)[skip : skip + limit - len(results)]
                results += page
                offset += len(page) or job.chunk_size - skip
            elif cancelled:
                offset += job.chunk_size - skip
            else:
                break
        status = "cancelled" if cancelled else "running" if done else "queued"
        return {
            "id": job.id,
            "kind": job.kind,
            "status": "done" if len(done) == len(job.chunks) else status,
            "total": job.total,
            "completed": sum(len(job.indices(chunk)) for chunk in done),
            "failed": sum(done.values()),
            "results": results,
            "next_offset": offset if offset < job.total else None,
        }


def _text(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _check_defaults(request: JobRequest) -> None:
    try:
        _DEFAULTS[request.kind].model_validate(request.defaults)
    except ValidationError as invalid:
        # Whatever is missing at the top is for the items to give.
        errors = [e for e in invalid.errors() if e["type"] != "missing" or len(e["loc"]) > 1]
        if errors:
            raise problem_from(errors, "defaults") from None


@contextlib.contextmanager
def _storage_faults(verb: str) -> Iterator[None]:
    try:
        yield
    except StoreUnavailableError as error:
        raise ProblemError.unavailable(f"The job could not be {verb}: {error}.") from None
