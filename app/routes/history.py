"""/estimate and /simulate."""

from fastapi import APIRouter, Request, Response

from app.http.exchange import cached_reply, runner_of
from app.http.json_body import JsonRoute
from app.services.history import estimate_task, simulate_task
from cev_pricer.schemas.history import (
    EstimateReply,
    EstimateRequest,
    SimulateReply,
    SimulateRequest,
)

router = APIRouter(tags=["Histories"], route_class=JsonRoute)


@router.post("/estimate", response_model=EstimateReply)
async def estimate(body: EstimateRequest, request: Request) -> Response:
    """Drift and volatility from closes, and the CEV parameters by maximum likelihood."""
    return await cached_reply(request, lambda: estimate_task(body))


@router.post("/simulate", response_model=SimulateReply)
async def simulate(body: SimulateRequest, request: Request) -> Response:
    """Sample paths, and the distribution of each path's statistics."""
    find = runner_of(request).storage.calibrations.get
    return await cached_reply(request, lambda: simulate_task(body, find))
