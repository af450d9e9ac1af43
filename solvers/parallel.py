"""One bounded pool of threads. Kernels release the GIL, so its threads run on separate cores."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TypeVar

from solvers.budget import current_budget
from solvers.errors import InputError

Outcome = TypeVar("Outcome")

_lock = threading.Lock()
_pool: ThreadPoolExecutor | None = None
_threads = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def set_threads(count: int) -> None:
    """Use this many threads for large jobs. The default is one for each core."""
    global _pool, _threads
    if count < 1:
        raise InputError("count", "Use at least one thread.")
    with _lock:
        _pool, _threads = None, count


def in_chunks(work: Callable[[slice], Outcome], size: int, least: int, most: int) -> list[Outcome]:
    """Call `work` on runs that cover range(size), each of `least` to `most` items."""
    threads = _usable_threads()
    # Several chunks to a thread even out their unequal costs.
    length = most if threads == 1 else min(max(-(-size // (6 * threads)), least), most)
    return _run(work, [slice(start, min(start + length, size)) for start in range(0, size, length)])


def in_hands(work: Callable[[slice], Outcome], size: int, least: int, most: int) -> list[Outcome]:
    """Like `in_chunks`, but dealt like cards. Hands cost alike even if the items are sorted by
    cost, as a chain is by expiry, so they can be as few and as large as possible."""
    threads = _usable_threads()
    hands = min(threads * -(-size // (threads * most)), -(-size // least))
    return _run(work, [slice(first, size, hands) for first in range(hands)])


def _usable_threads() -> int:
    return _threads if current_budget().parallel else 1


def _run(work: Callable[[slice], Outcome], chunks: list[slice]) -> list[Outcome]:
    """A job too small to share stays on the calling thread. The budget is checked before each."""
    budget = current_budget()

    def checked(chunk: slice) -> Outcome:
        budget.checkpoint()
        return work(chunk)

    if len(chunks) <= 1 or _usable_threads() == 1:
        return [checked(chunk) for chunk in chunks]

    def pooled(chunk: slice) -> Outcome:
        # Work that waited for the pool from inside the pool could wait for ever.
        with replace(budget, parallel=False).applied():
            return checked(chunk)

    return list(_shared_pool().map(pooled, chunks))


def _shared_pool() -> ThreadPoolExecutor:
    global _pool  # noqa: PLW0603
    with _lock:
        if _pool is None:
            _pool = ThreadPoolExecutor(_threads, thread_name_prefix="solver")
        return _pool


def _forget_pool() -> None:
    """A forked child inherits the pool, but none of its threads."""
    global _pool, _lock
    _pool, _lock = None, threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)
