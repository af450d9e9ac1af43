"""Prometheus metrics. With several workers they are shared through files; see `cli/serve.py`."""

import os
from pathlib import Path

from prometheus_client import (
    REGISTRY,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    generate_latest,
    multiprocess,
)

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120)

request_seconds = Histogram(
    "cev_request_seconds", "Time to answer", ["route", "method", "status"], buckets=_SECONDS
)
solve_seconds = Histogram(
    "cev_solve_seconds", "Time of one call to a pricing method", ["method"], buckets=_SECONDS
)
cache_lookups = Counter("cev_cache_lookups", "Replies found or computed", ["result"])
prices = Counter("cev_prices", "Options priced", ["method"])
unconverged_prices = Counter("cev_unconverged_prices", "Prices that missed their tolerance")
abandoned_solves = Counter("cev_abandoned_solves", "Solves stopped because nobody was waiting")
queue_depth = Gauge(
    "cev_queue_depth", "Requests waiting or running", ["queue"], multiprocess_mode="livesum"
)
live_connections = Gauge("cev_live_connections", "Open WebSockets", multiprocess_mode="livesum")
live_bytes = Gauge("cev_live_bytes", "Memory that WebSockets hold", multiprocess_mode="livesum")
redis_bypassed = Gauge(
    "cev_redis_bypassed", "1 while Redis is silent or read-only", multiprocess_mode="livemax"
)


def exposition() -> bytes:
    """The metrics of all the workers, in Prometheus's text format."""
    if SHARED_FOLDER not in os.environ:
        return generate_latest(REGISTRY)
    _retire_killed_workers()
    registry = CollectorRegistry()
    multiprocess.MultiProcessCollector(registry)
    return generate_latest(registry)


def retire_worker() -> None:
    """Take this process's gauges out of the totals."""
    if SHARED_FOLDER in os.environ:
        multiprocess.mark_process_dead(os.getpid())


def _retire_killed_workers() -> None:
    """They had no chance to do it themselves."""
    for path in Path(os.environ[SHARED_FOLDER]).glob("gauge_live*.db"):
        if not _is_running(int(path.stem.rpartition("_")[2])):
            path.unlink(missing_ok=True)


def _is_running(pid: int) -> bool:
    try:
        if os.name == "posix":  # elsewhere, signal 0 is no mere question
            os.kill(pid, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True
