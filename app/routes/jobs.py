"""/jobs."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response

from app.execution.tasks import to_json
from app.http.exchange import runner_of
from app.http.json_body import JsonRoute
from app.jobs.service import JobService
from cev_pricer.schemas.jobs import JobReply, JobRequest

router = APIRouter(tags=["Jobs"], route_class=JsonRoute)

_Id = Annotated[str, Path(alias="id", description="From `POST /jobs`.")]


@router.post("/jobs", response_model=JobReply, status_code=HTTPStatus.ACCEPTED)
async def submit_job(body: JobRequest, request: Request) -> Response:
    """Start work that is too large for one request."""
    jobs: JobService = request.state.jobs
    reply = await runner_of(request).run(lambda: jobs.submit(body), small=False)
    headers = {"Location": f"/jobs/{reply['id']}"}
    return Response(to_json(reply), HTTPStatus.ACCEPTED, headers, "application/json")


@router.get("/jobs/{id}", response_model=JobReply)
async def get_job(
    identifier: _Id,
    request: Request,
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=0, le=10_000, description="0 gives progress alone.")] = 1000,
) -> Response:
    """A job's progress, and a page of its results."""
    return await _reply(request, lambda jobs: jobs.report(identifier, offset, limit))


@router.delete("/jobs/{id}", response_model=JobReply)
async def cancel_job(identifier: _Id, request: Request) -> Response:
    """Stop a job. Its results so far can still be read."""
    return await _reply(request, lambda jobs: jobs.cancel(identifier))


async def _reply(request: Request, call: Callable[[JobService], dict[str, Any]]) -> Response:
    body = await runner_of(request).run(lambda: to_json(call(request.state.jobs)), small=True)
    return Response(body, media_type="application/json")
