"""How much work a call may ask for, and how it is told to stop.

Work is counted in units of about a nanosecond of one core: one node of one time step of `auto`.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

DEFAULT_WORK_LIMIT = 6e10
CLOSED_FORM_WORK = 1000


class StoppedError(Exception):
    """The caller no longer wants the result."""


@dataclass(frozen=True)
class Budget:
    """`parallel` is whether the work may spread over the shared pool of threads."""

    work_limit: float = DEFAULT_WORK_LIMIT
    stop: threading.Event | None = None
    parallel: bool = True

    def checkpoint(self) -> None:
        """Raise `StoppedError` once `stop` is set. Long work calls this every few milliseconds."""
        if self.stop is not None and self.stop.is_set():
            raise StoppedError

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Make this the budget of the calls inside."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_UNCONSTRAINED = Budget()
_current = ContextVar("budget", default=_UNCONSTRAINED)


def current_budget() -> Budget:
    """The budget in force."""
    return _current.get()
