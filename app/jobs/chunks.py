"""The replies to a chunk's items: what their own route would give."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

import orjson

from app.problems import ProblemError
from app.services import calibration
from app.services.batch import batch_task
from app.services.implied import implied_batch_task
from app.settings import Settings
from app.storage.base import Cache
from app.storage.calibrations import Calibrations
from app.translation.items import resolve_items
from cev_pricer.schemas.calibration import CalibrateRequest
from cev_pricer.schemas.implied import ImpliedBatchRequest
from cev_pricer.schemas.pricing import BatchRequest
from solvers.runtime.budget import StoppedError

Replies = list[dict[str, Any]]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Route:
    """A kind of job, with all that it needs to answer items."""

    kind: str
    defaults: dict[str, Any]
    calibrations: Calibrations
    cache: Cache
    settings: Settings

    def replies(self, items: Sequence[Any], *, is_logged: bool = False) -> Replies:
        """If a fault of ours spoils the lot, they are halved until its cause stands alone."""
        try:
            return self._replies(items)
        except StoppedError:
            raise
        except Exception:
            if not is_logged:
                _log.exception("An item of a job failed")
        if len(items) == 1:
            return failures("The service failed on this item. The worker's log says why.", 1)
        halves = items[: len(items) // 2], items[len(items) // 2 :]
        return [reply for half in halves for reply in self.replies(half, is_logged=True)]

    def _replies(self, items: Sequence[Any]) -> Replies:
        if self.kind == "calibrate":
            return resolve_items(self.defaults, items, CalibrateRequest, self._fit)
        body = {"defaults": self.defaults, "items": items}
        if self.kind == "price":
            task = batch_task(BatchRequest.model_validate(body), self.calibrations.get)
        else:
            task = implied_batch_task(ImpliedBatchRequest.model_validate(body))
        replies: Replies = task.compute()["results"]
        return replies

    def _fit(self, request: CalibrateRequest) -> dict[str, Any]:
        self.settings.check_count("quotes", len(request.quotes), "max_quotes")
        task = calibration.calibration_task(request, self.calibrations)
        return dict(orjson.loads(task.answer(self.cache, fresh=False).body))


def failures(detail: str, count: int) -> Replies:
    """For items that no retry would answer."""
    return [{"error": ProblemError(HTTPStatus.INTERNAL_SERVER_ERROR, detail).body()}] * count
