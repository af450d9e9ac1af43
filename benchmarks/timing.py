"""Time two things against each other, and print the table."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import solvers

CORES = sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else []


class Row(NamedTuple):
    """Times are seconds for one unit of the work. `goal` is the least ratio of the peer's time to
    ours that is acceptable. Errors are the largest, as fractions of the spot."""

    work: str
    peer: str
    ours: float
    theirs: float
    goal: float
    our_error: float = math.nan
    their_error: float = math.nan

    @property
    def holds(self) -> bool:
        """Whether the goal is met."""
        return self.theirs / self.ours >= self.goal

    def shortfall(self) -> str:
        """The ratio beside its goal."""
        ratio = _figure(self.theirs / self.ours)
        return f"{self.work}, beside {self.peer}: {ratio}× is under {_figure(self.goal)}×"

    def line(self) -> str:
        """As a row of a Markdown table."""
        errors = ("" if math.isnan(e) else f"{e:.0e}" for e in (self.our_error, self.their_error))
        ratio = f"{_figure(self.theirs / self.ours)}×"
        cells = (self.work, self.peer, _time(self.ours), _time(self.theirs), ratio, *errors)
        return f"| {' | '.join(cells)} |"


HEADER = (
    "| work | beside | ours | theirs | ratio | our error | their error |\n"
    "|---|---|--:|--:|--:|--:|--:|"
)


def best_time(work: Callable[[], Any], repeats: int = 5) -> float:
    """The quickest of several runs, after one that warms up."""
    return best_times([work], repeats)[0]


def best_times(works: Sequence[Callable[[], Any]], repeats: int = 5) -> list[float]:
    """As `best_time`, by turns, so that a busy spell of the host slows them alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats + 1):
        for work, own in zip(works, times, strict=True):
            started = time.perf_counter()
            work()
            own.append(time.perf_counter() - started)
    return [min(own[1:]) for own in times]


@contextmanager
def on_cores(cores: list[int]) -> Iterator[None]:
    """Confine this thread, and what it starts, to some cores. Only Linux can pin them."""
    solvers.set_threads(len(cores) or 1)
    if sys.platform == "linux":
        before = os.sched_getaffinity(0)
        os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        if sys.platform == "linux":
            os.sched_setaffinity(0, before)


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}" if value >= 10 else f"{value:.2f}"


def _time(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"
