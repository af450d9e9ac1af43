"""/jobs."""

from typing import Annotated, Any, Literal

from pydantic import Field, SkipValidation

from cev_pricer.schemas.common import Problem
from cev_pricer.schemas.fields import Reply, Request, any_case, count

Kind = Literal["price", "implied_volatility", "calibrate"]


class JobRequest(Request):
    """Work too large for one request. A bad item fails alone."""

    kind: Annotated[Kind, any_case({"implied-volatility": "implied_volatility"})]
    """The route whose bodies the items are: `price`, `implied_volatility` or `calibrate`."""
    defaults: dict[str, Any] = Field({})
    """Whole top-level keys, for the items that leave them out."""
    items: list[SkipValidation[dict[str, Any]]] = Field(min_length=1)
    chunk_size: Annotated[int, count(1, 10_000)] | None = None
    """Items in each piece of work. Lower it if each item takes seconds."""


class JobResult(Reply):
    """What the item's own route would have replied: one of `result` and `error`."""

    index: int
    result: dict[str, Any] | None = None
    error: Problem | None = None


class JobReply(Reply):
    """A job's progress, and a page of its results."""

    id: str
    kind: Kind
    status: Literal["queued", "running", "done", "cancelled"]
    """`running` once some items are complete."""
    total: int
    completed: int
    """Items that have a result or an error."""
    failed: int
    results: list[JobResult]
    """In order from `offset`. A page of a job in progress stops at the first item not complete."""
    next_offset: int | None
    """Where the next page starts. Null when there will be no more."""
