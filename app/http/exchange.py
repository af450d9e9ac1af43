"""What a handler needs from a request, and how it replies."""

from collections.abc import Callable

from fastapi import Request, Response

from app import metrics
from app.execution.runner import Runner
from app.execution.tasks import Answer, Task
from app.http.bodies import SMALL_BODY

_LOOKUPS = {state: metrics.cache_lookups.labels(state) for state in ("hit", "miss")}


def runner_of(request: Request) -> Runner:
    """The running service."""
    runner: Runner = request.state.runner
    return runner


def wants_fresh(request: Request) -> bool:
    """Whether `Cache-Control: no-cache` asks for a new solve."""
    return "no-cache" in request.headers.get("cache-control", "").lower()


def is_small(request: Request) -> bool:
    """Whether the body is quick to read."""
    return len(request.state.body) <= SMALL_BODY


def reply(answer: Answer) -> Response:
    """The answer, marked as a cache hit or miss."""
    state = "hit" if answer.hit else "miss"
    _LOOKUPS[state].inc()
    return Response(answer.body, headers={"X-Cache": state}, media_type="application/json")


async def cached_reply(request: Request, plan: Callable[[], Task]) -> Response:
    """Answer with the task that `plan` makes, on a thread, since that may read the store."""
    runner = runner_of(request)
    task = await runner.run(plan, small=is_small(request))
    return reply(await runner.answer(task, wants_fresh(request)))
