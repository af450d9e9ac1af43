"""Kill, freeze and restart every part at random, under a stream of jobs. Each job must still end.

python -m benchmarks.chaos [seed] [seconds]

The seed fixes the faults and the jobs. Just where a fault lands is up to the machine.
"""

import contextlib
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import httpx
import psutil

from tests.support import (
    PATIENT,
    PUT,
    RedisServer,
    Service,
    Worker,
    changed,
    example,
    simulation,
    wait_for,
)

Body = dict[str, Any]

_BATCH_ROUTES = {"price": "/price/batch", "implied_volatility": "/implied-volatility/batch"}
_FRESH = {"Cache-Control": "no-cache"}


@dataclass
class Record:
    """What was done, and what came of it."""

    accepted: dict[str, Body] = field(default_factory=dict)
    replies: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)
    died_alone: list[str] = field(default_factory=list)


def _jobs(draw: random.Random, calibration_id: str) -> Iterator[Body]:
    """Of every kind. Some items are bad, some look up a calibration, and some are slow."""

    def option() -> Body:
        return dict(changed(PUT, option={"strike": draw.choice([-1, *range(80, 120)])}))

    def price() -> Body:
        fitted = option() | {"model": {"calibration_id": calibration_id}}
        slow = simulation(draw.choice([10**5, 10**6, 10**7]), seed=draw.randrange(1000))
        return draw.choices([option(), fitted, slow], [20, 20, 1])[0]

    def implied() -> Body:
        return {"option": option()["option"], "market": PUT["market"], "price": draw.uniform(1, 30)}

    def fit() -> Body:
        return dict(changed(example("calibrate"), market={"spot": draw.uniform(99, 101)}))

    kinds = [("price", price, 60), ("implied_volatility", implied, 60), ("calibrate", fit, 6)]
    while True:
        kind, item, most = draw.choice(kinds)
        items = [item() for _ in range(draw.randint(1, most))]
        yield {"kind": kind, "items": items, "chunk_size": draw.randint(1, most // 3)}


def _submit(jobs: Iterator[Body], replicas: list[Service], until: float, record: Record) -> None:
    for number, job in enumerate(jobs):
        if time.monotonic() > until:
            return
        try:
            reply = replicas[number % len(replicas)].post("/jobs", job, timeout=2)
        except httpx.TransportError:
            record.replies["no reply"] += 1
        else:
            record.replies[str(reply.status_code)] += 1
            if reply.is_success:
                record.accepted[reply.json()["id"]] = job
        time.sleep(0.2)


def _torment(name: str, part: Any, draw: random.Random, until: float, record: Record) -> None:
    """Each part has faults of its own, so they overlap. It is started only after a kill."""
    kinds = ["killed", "frozen", *["lost a process"] * (name == "worker")]
    while True:
        time.sleep(min(draw.uniform(4, 24), max(until - time.monotonic(), 0)))
        if part.process.poll() is not None:
            record.died_alone.append(name)
            return
        if time.monotonic() >= until:
            return
        fault, seconds, choice = draw.choice(kinds), draw.uniform(0.1, 7), draw.random()
        if fault == "killed":
            part.kill()
            time.sleep(seconds / 2)
            part.start()
        elif fault == "frozen":
            part.signal(signal.SIGSTOP)
            time.sleep(seconds)
            part.signal(signal.SIGCONT)
        elif children := part.children():
            with contextlib.suppress(psutil.NoSuchProcess):
                children[int(choice * len(children))].kill()
        record.faults[f"{name} {fault}"] += 1


def _direct(service: Service, job: Body) -> list[Body]:
    """The results as the direct routes give them, a chunk at a time."""
    items, size = job["items"], job["chunk_size"]
    if job["kind"] == "calibrate":
        replies = [service.post("/calibrate", item, headers=_FRESH).json() for item in items]
    else:
        batches = ({"items": items[start : start + size]} for start in range(0, len(items), size))
        route = _BATCH_ROUTES[job["kind"]]
        replies = [reply for batch in batches for reply in service.ok(route, batch)["results"]]
    return [
        {"index": index, **(reply if "error" in reply else {"result": reply})}
        for index, reply in enumerate(replies)
    ]


def chaos(folder: Path, seed: int = 1, seconds: float = 300) -> tuple[bool, str]:
    """Five minutes of jobs while two workers, two replicas and Redis are killed and frozen."""
    record = Record()
    with contextlib.ExitStack() as stack:
        durable = ("--appendonly", "yes", "--appendfsync", "always")
        redis = stack.enter_context(RedisServer(folder, *durable))
        settings = {"redis_url": redis.url, "job_redelivery_seconds": 4}
        workers = [stack.enter_context(Worker(folder, count, **settings)) for count in (1, 2)]
        replicas = [stack.enter_context(Service(folder, **settings)) for _ in range(2)]
        judge = stack.enter_context(Service(folder, **settings, **PATIENT))
        jobs = _jobs(random.Random(seed), judge.ok("/calibrate", example("calibrate"))["id"])

        parts = [("Redis", redis), *(("worker", w) for w in workers)]
        parts += [("replica", replica) for replica in replicas]
        until = time.monotonic() + seconds
        with ThreadPoolExecutor(len(parts) + 1) as pool:
            running = [pool.submit(_submit, jobs, replicas, until, record)]
            for number, (name, part) in enumerate(parts):
                draw = random.Random(f"{seed} {number}")
                running.append(pool.submit(_torment, name, part, draw, until, record))
        for each in running:
            each.result()

        with contextlib.suppress(TimeoutError):
            wait_for(lambda: not redis.client.keys("cev:job:*:open"), 300)
        if left_open := len(redis.client.keys("cev:job:*:open")):
            return False, f"{left_open} jobs never ended; ended unasked: {record.died_alone}"
        wait_for(lambda: not judge.metric("cev_redis_bypassed"))
        equal = sum(
            judge.job_results(identifier) == _direct(judge, job)
            for identifier, job in record.accepted.items()
        )
        if not record.died_alone:
            for part in (*workers, *replicas):
                part.ready()
    holds = 0 < equal == len(record.accepted) and not record.died_alone
    return holds and set(record.replies) <= {"202", "503", "no reply"}, (
        f"seed {seed}: {equal} of {len(record.accepted)} accepted jobs equal the direct routes; "
        f"submissions {dict(record.replies)}; {record.faults.total()} faults "
        f"{dict(sorted(record.faults.items()))}; ended unasked: {record.died_alone or 'nothing'}"
    )


if __name__ == "__main__":
    logs = Path(tempfile.mkdtemp(prefix="cev-chaos-"))
    has_held, detail = chaos(logs, *map(int, sys.argv[1:]))
    print(f"{'ok' if has_held else 'FAILED'}: {detail}\nThe logs are in {logs}.")
    sys.exit(not has_held)
