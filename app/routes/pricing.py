"""/price and /price/batch."""

from fastapi import APIRouter, Request, Response

from app.http.exchange import cached_reply, check_count, runner_of
from app.http.json_body import JsonRoute
from app.schemas.pricing import BatchReply, BatchRequest, PriceReply, PriceRequest
from app.services.batch import batch_task
from app.services.pricing import price_task

router = APIRouter(tags=["Pricing"], route_class=JsonRoute)


@router.post("/price", response_model=PriceReply)
async def price(body: PriceRequest, request: Request) -> Response:
    """Price one option. When `converged` is true, the price is within the tolerance."""
    find = runner_of(request).storage.calibrations.get
    return await cached_reply(request, lambda: price_task(body, find))


@router.post("/price/batch", response_model=BatchReply)
async def price_batch(body: BatchRequest, request: Request) -> Response:
    """Price many options at once, on all cores. Each item succeeds or fails alone."""
    check_count(request, "items", len(body.items), "max_batch_items")
    find = runner_of(request).storage.calibrations.get
    return await cached_reply(request, lambda: batch_task(body, find))
