"""What a handler needs from a request, and how it replies."""

from collections.abc import Callable

from fastapi import Request, Response

from app.problems import ProblemError
from app.services.runner import Runner
from app.services.task import Answer, Task


def runner_of(request: Request) -> Runner:
    """The running service."""
    runner: Runner = request.state.runner
    return runner


def wants_fresh(request: Request) -> bool:
    """Whether `Cache-Control: no-cache` asks for a new solve."""
    return "no-cache" in request.headers.get("cache-control", "").lower()


def reply(answer: Answer) -> Response:
    """The answer, marked as a cache hit or miss."""
    headers = {"X-Cache": "hit" if answer.hit else "miss"}
    return Response(answer.body, headers=headers, media_type="application/json")


def check_count(request: Request, field: str, count: int, setting: str) -> None:
    """Refuse a list that is longer than a setting allows."""
    if count > (most := getattr(runner_of(request).settings, setting)):
        message = f"This has {count:,} entries, and CEV_{setting.upper()} is {most:,}. Send fewer."
        raise ProblemError.in_fields([(field, message)])


async def cached_reply(request: Request, plan: Callable[[], Task]) -> Response:
    """Answer with the task that `plan` makes."""
    return reply(await runner_of(request).answer(plan, small=True, fresh=wants_fresh(request)))
