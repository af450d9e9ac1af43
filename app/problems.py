"""Failures that a caller is told about, as RFC 9457 problem details."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solvers import InputError  # importing it would load Numba into `--help`

_MOST_ERRORS = 50


class ProblemError(Exception):
    """`errors` pairs each field at fault with what to change in it."""

    def __init__(
        self,
        status: HTTPStatus,
        detail: str,
        errors: Sequence[tuple[str, str]] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status, self.detail, self.errors, self.headers = status, detail, errors, headers
        self.headings: Sequence[str] = ()  # of a file that `columns` may make readable

    @classmethod
    def in_fields(
        cls, errors: Sequence[tuple[str, str]], status: HTTPStatus = HTTPStatus.UNPROCESSABLE_ENTITY
    ) -> "ProblemError":
        """A problem whose detail is its first error."""
        field, message = errors[0]
        more = f" ({len(errors) - 1} more; see errors.)" if len(errors) > 1 else ""
        return cls(status, f"{field}: {message}{more}", errors[:_MOST_ERRORS])

    @classmethod
    def of(cls, error: "InputError | ProblemError") -> "ProblemError":
        """A solver's refusal as a problem."""
        if isinstance(error, ProblemError):
            return error
        problem = cls.in_fields([(error.field, error.message)])
        problem.headings = getattr(error, "headings", ())
        return problem

    @classmethod
    def unavailable(cls, detail: str, retry_after: int = 1) -> "ProblemError":
        """The request is sound, and may work a little later."""
        return cls(
            HTTPStatus.SERVICE_UNAVAILABLE, detail, headers={"Retry-After": str(retry_after)}
        )

    @classmethod
    def busy(cls, limit: str) -> "ProblemError":
        """A queue is full."""
        return cls.unavailable(f"The service is at its limit ({limit}). Try again shortly.")

    def body(self) -> dict[str, Any]:
        """The problem as JSON."""
        return {
            "type": "about:blank",
            "title": self.status.phrase,
            "status": self.status.value,
            "detail": _printable(self.detail),
            "errors": [
                {"field": _printable(field), "message": _printable(message)}
                for field, message in self.errors
            ],
            **({"headings": list(self.headings)} if self.headings else {}),
        }


def _printable(text: str) -> str:
    """JSON can carry half of a surrogate pair, which UTF-8 cannot send back."""
    return text.encode(errors="backslashreplace").decode()
