"""GET /price and GET /implied-volatility, for a spreadsheet's cell or a dashboard's panel."""

from collections.abc import Callable
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Request, Response

from app.execution.tasks import Task
from app.http.exchange import reply, runner_of, text_reply, wants_fresh
from app.services.implied import implied_task
from app.services.pricing import price_task
from app.translation.flat import implied_request, in_flat_words, price_request
from cev_pricer.schemas.implied import ImpliedReply
from cev_pricer.schemas.pricing import PriceReply
from cev_pricer.schemas.queries import ImpliedQuery, PriceQuery
from solvers import InputError

router = APIRouter()

_OR_BARE: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/plain": {"schema": {"type": "string"}}}}
}


@router.get("/price", response_model=PriceReply, responses=_OR_BARE, tags=["Pricing"])
async def get_price(query: Annotated[PriceQuery, Query()], request: Request) -> Response:
    """As `POST /price`, from flat parameters. With `field`, the reply is that number alone."""
    find = runner_of(request).storage.calibrations.get
    return await _answer(request, query.field, lambda: price_task(price_request(query), find))


@router.get(
    "/implied-volatility", response_model=ImpliedReply, responses=_OR_BARE, tags=["Volatility"]
)
async def get_implied_volatility(
    query: Annotated[ImpliedQuery, Query()], request: Request
) -> Response:
    """As `POST /implied-volatility`, from flat parameters. With `field`, that number alone."""
    return await _answer(request, query.field, lambda: implied_task(implied_request(query)))


async def _answer(request: Request, field: str | None, plan: Callable[[], Task]) -> Response:
    runner, given = runner_of(request), request.query_params
    for name in given.keys() - {"dividends", "holidays"}:
        if len(given.getlist(name)) > 1:
            raise InputError(name, "This is given twice. Keep one.")
    with in_flat_words():
        answer = await runner.answer(await runner.run(plan, small=True), wants_fresh(request))
    if field is None:
        return reply(answer)
    found = orjson.loads(answer.body)
    if found.get("converged") is False:  # a cell that shows the number would show no warning
        message = "The price missed its tolerance. Give a wider one, or leave out field to see it."
        raise InputError("tolerance", message)
    number = (found | (found.get("greeks") or {}))[field]
    return text_reply(answer, repr(number), "text/plain", found["warnings"])
