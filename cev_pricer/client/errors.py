"""The service's problem, as an exception."""

from collections.abc import Sequence

import httpx
from pydantic import ValidationError

from cev_pricer.schemas.common import FieldError, Problem


class ServiceError(Exception):
    """A reply that is not a result. `retry_after` is in seconds, when waiting may help."""

    def __init__(
        self,
        status: int,
        detail: str,
        errors: Sequence[FieldError] = (),
        retry_after: float | None = None,
    ) -> None:
        super().__init__(status, detail)
        self.status, self.detail = status, detail
        self.errors, self.retry_after = list(errors), retry_after

    def __str__(self) -> str:
        return f"{self.status}: {self.detail}"


def check(response: httpx.Response) -> None:
    """Raise a `ServiceError` unless the reply is a result."""
    if not response.is_success or "json" not in response.headers.get("Content-Type", ""):
        raise _error_in(response)


def _error_in(response: httpx.Response) -> ServiceError:
    """The problem that a reply states. One from a proxy on the way may state none."""
    wait = response.headers.get("Retry-After", "")
    retry_after = float(wait) if wait.isdecimal() else None
    try:
        problem = Problem.model_validate_json(response.content)
    except ValidationError:
        detail = (
            f"The reply is not from cev-pricer; check the URL. It began: {response.text[:200]!r}"
        )
        return ServiceError(response.status_code, detail, (), retry_after)
    return ServiceError(response.status_code, problem.detail, problem.errors, retry_after)
