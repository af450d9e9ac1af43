"""A pool: some threads, and a queue in front of them."""

import asyncio
import contextlib
import contextvars
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TypeVar

from app import metrics
from app.problems import ProblemError
from solvers.runtime.budget import Budget

Outcome = TypeVar("Outcome")


class ThreadPool:
    """A pool with a `most` is for large work, and runs it at a lower priority."""

    def __init__(self, name: str, threads: int, budget: Budget, most: int | None = None) -> None:
        self._pool = ThreadPoolExecutor(threads, name, lower_priority if most else None)
        self._budget, self._most = budget, most
        self._depth, self._gauge = 0, metrics.queue_depth.labels(name)

    async def run(self, work: Callable[[], Outcome]) -> Outcome:
        """Call `work` on a thread. If the caller is cancelled, it stops at its next checkpoint."""
        if self._most and self._depth >= self._most:
            raise ProblemError.busy(f"CEV_MAX_LARGE_QUEUE, {self._most} large requests")
        stop, context = threading.Event(), contextvars.copy_context()

        def within_budget() -> Outcome:
            with replace(self._budget, stop=stop).applied():
                return work()

        self._count(+1)
        try:
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._pool, context.run, within_budget)
        except asyncio.CancelledError:
            stop.set()
            metrics.abandoned_solves.inc()
            raise
        finally:
            self._count(-1)

    def close(self) -> None:
        """Wait for what is running."""
        self._pool.shutdown()

    def _count(self, change: int) -> None:
        self._depth += change
        self._gauge.set(self._depth)


def lower_priority() -> None:
    """For this thread and, on Linux, the solver threads that it starts."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 15)
