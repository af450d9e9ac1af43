"""Pydantic's errors as a refusal."""

from collections.abc import Mapping, Sequence
from typing import Any

from app.problems import ProblemError
from cev_pricer.schemas.messages import field_errors


def problem_from(errors: Sequence[Mapping[str, Any]], prefix: str = "") -> ProblemError:
    """A 422 that lists each field at fault."""
    return ProblemError.in_fields(field_errors(errors, prefix))
