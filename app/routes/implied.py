"""/implied-volatility, its batch, and /surface."""

from fastapi import APIRouter, Request, Response

from app.http.exchange import cached_reply, runner_of
from app.http.json_body import JsonRoute
from app.services.implied import implied_batch_task, implied_task
from app.services.surface import surface_task
from cev_pricer.schemas.implied import (
    ImpliedBatchReply,
    ImpliedBatchRequest,
    ImpliedReply,
    ImpliedRequest,
)
from cev_pricer.schemas.surface import SurfaceReply, SurfaceRequest

router = APIRouter(tags=["Volatility"], route_class=JsonRoute)


@router.post("/implied-volatility", response_model=ImpliedReply)
async def implied_volatility(body: ImpliedRequest, request: Request) -> Response:
    """The volatility that gives a price. If none does, or any would, the 422 gives the bound."""
    return await cached_reply(request, lambda: implied_task(body))


@router.post("/implied-volatility/batch", response_model=ImpliedBatchReply)
async def implied_volatility_batch(body: ImpliedBatchRequest, request: Request) -> Response:
    """Many implied volatilities at once. Each item succeeds or fails alone."""
    return await cached_reply(request, lambda: implied_batch_task(body))


@router.post("/surface", response_model=SurfaceReply)
async def surface(body: SurfaceRequest, request: Request) -> Response:
    """Prices over strikes and expiries, with the Black-Scholes volatilities that they imply."""
    find = runner_of(request).storage.calibrations.get
    return await cached_reply(request, lambda: surface_task(body, find))
