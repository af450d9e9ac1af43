"""Redis across a network that is slow, or whose address moves."""

import os
from contextlib import closing

import pytest

from app.settings import Settings
from app.storage.backend import Storage
from tests.proxy import Proxy
from tests.support import PATIENT, PUT, RedisServer, Service, Worker, codes, example, wait_for


def test_a_large_reply_on_a_slow_link_is_cached_and_trips_nothing(redis_server, caplog):
    reply = os.urandom(20 * 2**20)
    with (
        Proxy(redis_server.port, bytes_per_second=100e6 / 8) as link,
        closing(Storage.open(Settings(redis_url=link.url, redis_timeout_seconds=1))) as storage,
    ):
        storage.cache.put("cache:large", reply)
        wait_for(lambda: redis_server.client.exists("cev:cache:large"))
        assert storage.cache.get("cache:large") == reply
        storage.store.put({"large": reply}, 1)
    redis_server.client.delete("cev:cache:large")
    assert not caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("address_moves", ["at once", "later"])
def test_use_resumes_after_a_failover(tmp_path, address_moves):
    (tmp_path / "standby").mkdir()
    with (
        RedisServer(tmp_path, "--repl-diskless-sync-delay", "0") as primary,
        RedisServer(tmp_path / "standby", "--replicaof", "127.0.0.1", str(primary.port)) as standby,
        Proxy(primary.port) as address,
        Worker(tmp_path, redis_url=address.url) as worker,
        Service(tmp_path, redis_url=address.url, **PATIENT) as service,
    ):

        def run_a_job():
            job = service.ok("/jobs", {"kind": "price", "items": [PUT] * 2, "chunk_size": 1})
            assert len(service.job_results(job["id"])) == 2

        run_a_job()
        fitted = service.ok("/calibrate", example("calibrate"))
        wait_for(lambda: standby.client.exists(f"cev:calibration:{fitted['id']}"))
        primary.client.execute_command("FAILOVER")
        wait_for(lambda: primary.client.info().get("master_link_status") == "up")

        another = example("calibrate") | {"beta": 0}
        if address_moves == "later":
            assert codes(service.ok("/calibrate", another)) == ["not_stored"]
            assert service.metric("cev_redis_bypassed") == 1
            assert "read-only" in service.log.read_text()
            assert service.get(f"/calibrations/{fitted['id']}").json() == fitted
        address.target = standby.port
        wait_for(lambda: service.metric("cev_redis_bypassed") == 0)
        assert codes(service.ok("/calibrate", another)) == []
        run_a_job()
        worker.ready()
