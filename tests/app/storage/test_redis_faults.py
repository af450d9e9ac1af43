import itertools
import signal

import pytest

from tests.support import (
    PATIENT,
    PUT,
    PUT_PRICE,
    RedisServer,
    Service,
    Worker,
    changed,
    codes,
    example,
    free_port,
    tls_options,
    wait_for,
)

PASSWORD = "hunter2"
_scales = itertools.count(1)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    with (
        RedisServer(folder, password=PASSWORD) as redis,
        Service(folder, redis_url=redis.url, **PATIENT) as api,
    ):
        yield redis, api
        assert PASSWORD not in api.log.read_text()


def caches(service):
    """Whether a new price, which must be right both times, is a hit the second time."""
    scale = next(_scales)
    body = changed(PUT, option={"strike": 100 * scale}, market={"spot": 100 * scale})
    replies = [service.post("/price", body) for _ in range(2)]
    assert [reply.json()["price"] / scale for reply in replies] == pytest.approx(
        [PUT_PRICE] * 2, abs=1e-4
    )
    return replies[1].headers["x-cache"] == "hit"


@pytest.mark.parametrize("fault", ["killed", "paused"])
def test_prices_are_served_through_a_fault_and_caching_resumes(pair, fault):
    redis, service = pair
    wait_for(lambda: caches(service))
    identifier = service.ok("/calibrate", example("calibrate"))["id"]
    redis.kill() if fault == "killed" else redis.signal(signal.SIGSTOP)

    assert not any(caches(service) for _ in range(10))
    assert service.metric("cev_redis_bypassed") == 1
    assert codes(service.ok("/calibrate", example("calibrate"))) == ["not_stored"]
    by_id = service.post("/price", PUT | {"model": {"calibration_id": identifier}})
    job = service.post("/jobs", {"kind": "price", "items": [PUT]})
    for reply in (service.get(f"/calibrations/{identifier}"), by_id, job):
        assert (reply.status_code, reply.headers["retry-after"]) == (503, "1")

    redis.start() if fault == "killed" else redis.signal(signal.SIGCONT)
    wait_for(lambda: caches(service))
    assert codes(service.ok("/calibrate", example("calibrate"))) == []


def test_a_corrupt_entry_is_a_miss(pair):
    redis, service = pair
    redis.client.flushall()
    right = service.ok("/price", PUT)
    (key,) = redis.client.keys("cev:cache:*")
    redis.client.set(key, redis.client.get(key).replace(b'"price":8', b'"price":9'))
    assert service.ok("/price", PUT) == right
    redis.client.pipeline().delete(key).lpush(key, "of the wrong type").execute()
    assert service.ok("/price", PUT) == right

    found = service.ok("/calibrate", example("calibrate"))
    redis.client.set(f"cev:calibration:{found['id']}", b"{")
    assert "damaged" in service.get(f"/calibrations/{found['id']}").json()["detail"]
    assert service.ok("/calibrate", example("calibrate")) == found


def test_a_full_redis_still_prices(pair):
    redis, service = pair
    redis.client.config_set("maxmemory", 1)
    try:
        assert not caches(service)
        assert codes(service.ok("/calibrate", example("calibrate") | {"beta": 0})) == ["not_stored"]
    finally:
        redis.client.config_set("maxmemory", 0)
    wait_for(lambda: caches(service))


def test_cache_pressure_evicts_nothing(tmp_path):
    options = ("--maxmemory", "6mb", "--maxmemory-policy", "allkeys-lru")
    with (
        RedisServer(tmp_path, *options) as redis,
        Service(tmp_path, redis_url=redis.url, **PATIENT) as service,
    ):
        identifier = service.ok("/calibrate", example("calibrate"))["id"]
        for strike in range(80, 120):
            defaults = changed(PUT, option={"exercise": "european", "strike": strike})
            service.ok("/price/batch", {"defaults": defaults, "items": [{}] * 1000})
        assert 0 < len(redis.client.keys("cev:cache:*")) < 20
        assert redis.client.info("stats")["evicted_keys"] == 0
        assert service.get(f"/calibrations/{identifier}").is_success


def test_tls_with_a_password(tmp_path):
    port = free_port()
    options, certificate = tls_options(tmp_path, port)
    query = f"db=3&ssl_ca_certs={certificate}&ssl_check_hostname=false"
    url = f"rediss://:{PASSWORD}@localhost:{port}?{query}"
    with (
        RedisServer(tmp_path, *options, password=PASSWORD),
        Worker(tmp_path, redis_url=url, **PATIENT) as worker,
        Service(tmp_path, redis_url=url, **PATIENT) as service,
    ):
        wait_for(lambda: caches(service))
        job = service.ok("/jobs", {"kind": "price", "items": [PUT]})
        assert service.job_results(job["id"])[0]["result"] == service.ok("/price", PUT)
    assert PASSWORD not in worker.log.read_text() + service.log.read_text()
