import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.support import PUT, ROOT, Service, changed, codes, example, simulation, wait_for

FILE = "cev-pricer.sqlite3"


@pytest.fixture(scope="module")
def late(tmp_path_factory):
    """A service whose database cannot be opened when it starts."""
    folder = tmp_path_factory.mktemp("sqlite")
    (folder / FILE).mkdir()
    with Service(folder) as service:
        wait_for(lambda: "Storage is out of use" in service.log.read_text())
        assert service.post("/jobs", {"kind": "price", "items": [PUT]}).status_code == 503

        stored = json.loads((ROOT / "tests/fixtures/stored/unfinished_job_1.json").read_text())
        with closing(sqlite3.connect(folder / "old")) as old, old:
            old.execute("CREATE TABLE records (key TEXT PRIMARY KEY, value BLOB, expires REAL)")
            rows = [(key, value.encode()) for key, value in stored["records"].items()]
            old.executemany("INSERT INTO records VALUES (?, ?, 1e12)", rows)
        (folder / FILE).rmdir()
        (folder / "old").rename(folder / FILE)
        wait_for(lambda: service.get(f"/jobs/{stored['id']}").is_success)
        yield service, folder / FILE, stored["id"]


def test_a_job_of_the_first_release_resumes_once_the_database_opens(late):
    service, _, job = late
    results = service.job_results(job)
    assert [sorted(entry) for entry in results] == [["index", "result"]] * 3
    assert results[2]["result"] == service.ok("/price", PUT)


def test_a_held_lock_delays_no_price_and_no_lookup(late):
    service, path, _ = late
    fitted = service.ok("/calibrate", example("calibrate"))
    with closing(sqlite3.connect(path, timeout=60)) as holder, ThreadPoolExecutor(12) as pool:
        holder.execute("BEGIN EXCLUSIVE")
        bodies = [example("calibrate") | {"beta": n / 20} for n in range(12)]
        writes = [pool.submit(service.ok, "/calibrate", body) for body in bodies]
        wait_for(lambda: service.metric('cev_queue_depth{queue="all"}') == 12)
        for body in (
            changed(PUT, option={"strike": 91.5}),
            PUT | {"greeks": True},
            PUT | {"model": {"calibration_id": fitted["id"]}},
        ):
            assert service.ok("/price", body)["converged"]
        assert not any(write.done() for write in writes)
        holder.rollback()
    assert not any("not_stored" in codes(write.result()) for write in writes)


@pytest.mark.slow
def test_a_job_says_that_it_waits_for_a_lock(late):
    service, path, _ = late
    item = simulation(1_000_000)
    job = service.ok("/jobs", {"kind": "price", "items": [item] * 60, "chunk_size": 1})["id"]
    with closing(sqlite3.connect(path, timeout=60)) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        wait_for(lambda: "locked" in service.job(job, limit=0).get("stalled", ""), 60)
    results = service.job_results(job, seconds=240)
    assert [entry["result"] for entry in results] == [service.ok("/price", item)] * 60
