"""/jobs."""

from http import HTTPStatus
from typing import Annotated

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
    headers = {"Location": f"{request.scope.get('root_path', '')}/jobs/{reply['id']}"}
    return Response(to_json(reply), HTTPStatus.ACCEPTED, headers, "application/json")


@router.get("/jobs/{id}", response_model=JobReply)
async def get_job(
    identifier: _Id,
    request: Request,
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=0, le=10_000, description="0 gives progress alone.")] = 1000,
) -> Response:
    """A job's progress, and a page of its results."""
    jobs: JobService = request.state.jobs
    body = await runner_of(request).run(
        lambda: to_json(jobs.report(identifier, offset, limit)), small=True
    )
    return Response(body, media_type="application/json")


@router.delete("/jobs/{id}", response_model=JobReply)
async def cancel_job(
    identifier: _Id,
    request: Request,
    discard: Annotated[bool, Query(description="Also drop the job and its results.")] = False,
) -> Response:
    """Stop a job. Its results so far can still be read, unless it is discarded."""
    jobs: JobService = request.state.jobs
    reply = await runner_of(request).write(lambda: jobs.cancel(identifier, discard=discard))
    return Response(to_json(reply), media_type="application/json")
