"""/price and /price/batch."""

from http import HTTPStatus

from fastapi import APIRouter, Request, Response

from app.http.exchange import cached_reply, runner_of
from app.http.json_body import JsonRoute
from app.problems import ProblemError
from app.schemas.pricing import BatchReply, BatchRequest, PriceReply, PriceRequest
from app.services.batch import batch_task
from app.services.pricing import price_task

router = APIRouter(tags=["Pricing"], route_class=JsonRoute)


@router.post("/price", response_model=PriceReply)
async def price(body: PriceRequest, request: Request) -> Response:
    """Price one option. When `converged` is true, the price is within the tolerance."""
    find = runner_of(request).storage.calibrations.get
    return await cached_reply(request, lambda: price_task(body, find), small=True)


@router.post("/price/batch", response_model=BatchReply)
async def price_batch(body: BatchRequest, request: Request) -> Response:
    """Price many options at once, on all cores. Each item succeeds or fails alone."""
    runner = runner_of(request)
    if len(body.items) > (most := runner.settings.max_batch_items):
        message = f"This has {len(body.items):,} items. Send at most {most:,} in a batch."
        raise ProblemError.in_fields([("items", message)], HTTPStatus.UNPROCESSABLE_ENTITY)
    find = runner.storage.calibrations.get
    return await cached_reply(request, lambda: batch_task(body, find), small=False)
