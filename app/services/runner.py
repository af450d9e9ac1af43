"""Run work off the event loop. Small requests have threads of their own."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from app.services.readiness import Readiness
from app.services.task import Answer, Task
from app.settings import Settings
from app.storage.backend import Storage

Outcome = TypeVar("Outcome")


class Runner:
    """All that a running service holds."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.storage = Storage.open(settings)
        self.readiness = Readiness()
        self._small = ThreadPoolExecutor(4, thread_name_prefix="small")
        self._large = ThreadPoolExecutor(2, thread_name_prefix="large")

    async def answer(self, plan: Callable[[], Task], *, small: bool, fresh: bool) -> Answer:
        """The cached reply to the task that `plan` makes, or a new one."""
        cache = self.storage.cache

        def work() -> Answer:
            task = plan()
            return (None if fresh else task.recall(cache)) or task.run(cache)

        return await self.run(work, small=small)

    async def run(self, work: Callable[[], Outcome], *, small: bool) -> Outcome:
        """Call `work` on a thread, once the kernels are ready."""
        self.readiness.require()
        pool = self._small if small else self._large
        return await asyncio.get_running_loop().run_in_executor(pool, work)

    def close(self) -> None:
        """Finish what is running, and let go of the storage."""
        self._small.shutdown()
        self._large.shutdown()
        self.storage.close()
