import json

import pytest

from tests.support import (
    PATIENT,
    PUT,
    ROOT,
    RedisServer,
    Service,
    Worker,
    first_error,
    simulation,
    underlyings,
    wait_for,
)


def test_a_job_gives_what_the_batch_gives(service):
    items = [{"option": PUT["option"] | {"strike": strike}} for strike in range(-1, 99)]
    submitted = service.post(
        "/jobs", {"kind": "price", "defaults": PUT, "items": items, "chunk_size": 8}
    )
    identifier = submitted.json()["id"]
    assert (submitted.status_code, submitted.headers["location"]) == (202, f"/jobs/{identifier}")
    results = service.job_results(identifier)
    batch = service.ok("/price/batch", {"defaults": PUT, "items": items})["results"]
    assert [entry.pop("index") for entry in results] == list(range(100))
    assert [entry.get("result", entry) for entry in results] == batch
    progress = service.job(identifier, limit=0)
    assert (progress["total"], progress["completed"], progress["failed"]) == (100, 100, 2)
    assert service.delete(f"/jobs/{identifier}").json()["status"] == "done"


def test_cancelling_stops_the_work_and_keeps_the_results(service):
    items = [PUT, simulation(10**10), PUT]
    identifier = service.ok("/jobs", {"kind": "price", "items": items, "chunk_size": 1})["id"]
    wait_for(lambda: service.job(identifier)["status"] == "running")
    assert service.job(identifier)["next_offset"] == 1
    assert service.delete(f"/jobs/{identifier}").json()["status"] == "cancelled"
    assert [entry["index"] for entry in service.job_results(identifier)] == [0]

    quoted = {"option": PUT["option"], "market": PUT["market"], "price": 8}
    following = service.ok("/jobs", {"kind": "implied_volatility", "items": [quoted]})["id"]
    (entry,) = service.job_results(following, seconds=15)
    assert entry["result"] == service.ok("/implied-volatility", quoted)


def test_bad_jobs(service):
    body = {"kind": "calibrate", "defaults": {"beta": 9}, "items": [{}]}
    assert service.refusal("/jobs", body)[0] == "defaults.beta"
    assert first_error(service.get("/jobs/unknown"), 404)[0] == "id"


def test_an_embedded_job_goes_on_after_a_crash(tmp_path):
    with Service(tmp_path) as first:
        identifier = first.ok("/jobs", {"kind": "calibrate", "items": underlyings(80)})["id"]
        wait_for(lambda: 0 < first.job(identifier, limit=0)["completed"] < 80)
    with Service(tmp_path) as second:
        assert [entry["index"] for entry in second.job_results(identifier)] == list(range(80))


def test_a_job_survives_a_worker_killed_midway(tmp_path):
    bodies = underlyings(120)
    with RedisServer(tmp_path) as redis:
        settings = {**PATIENT, "redis_url": redis.url, "job_redelivery_seconds": 2}
        with Worker(tmp_path, **settings) as doomed, Service(tmp_path, **settings) as service:
            identifier = service.ok("/jobs", {"kind": "calibrate", "items": bodies})["id"]
            wait_for(lambda: service.job(identifier, limit=0)["completed"] >= 20, seconds=60)
            doomed.kill()
            assert service.job(identifier, limit=0)["completed"] < 120
            with Worker(tmp_path, **settings):
                results = service.job_results(identifier)
            assert [entry["index"] for entry in results] == list(range(120))
            for body, entry in zip(bodies[::10], results[::10], strict=True):
                fresh = service.post("/calibrate", body, headers={"Cache-Control": "no-cache"})
                assert entry["result"] == fresh.json()


@pytest.mark.parametrize("path", sorted((ROOT / "tests/fixtures/stored").glob("job_*.json")))
def test_every_stored_format_still_opens(redis_service, redis_server, path):
    stored = json.loads(path.read_text())
    redis_server.client.mset({f"cev:{key}": value for key, value in stored["records"].items()})
    assert redis_service.job(stored["reply"]["id"]) == stored["reply"]


def test_a_chunk_whose_message_is_lost_is_sent_again(tmp_path):
    with RedisServer(tmp_path) as redis:
        settings = {**PATIENT, "redis_url": redis.url, "job_redelivery_seconds": 2}
        with Service(tmp_path, **settings) as service:
            job = service.ok("/jobs", {"kind": "price", "items": [PUT] * 3, "chunk_size": 1})
            assert redis.client.rpop("cev:queue:celery")
            with Worker(tmp_path, **settings):
                assert [entry["index"] for entry in service.job_results(job["id"])] == [0, 1, 2]
