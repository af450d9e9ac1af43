import json
import sqlite3

import pytest

from app.execution import tasks
from app.execution.tasks import Task
from app.storage.calibrations import Calibrations
from app.storage.embedded import MemoryCache, SqliteStore
from tests import listed_chain
from tests.support import PUT, ROOT, Service, changed, example, first_error, wait_for

STORED = sorted((ROOT / "tests" / "fixtures" / "stored").glob("calibration_*.json"))


def cache_state(service, route, body, **options):
    reply = service.post(route, body, **options)
    assert reply.is_success, reply.text
    return reply.headers["x-cache"]


def test_requests_that_mean_the_same_share_an_entry(either_service):
    plain = {
        "option": {"type": "put", "exercise": "american", "strike": 123, "expiry": 2},
        "market": {"spot": 100, "rate": 0.05},
        "model": {"volatility": 0.25},
    }
    spelt_out = {
        "greeks": False,
        "method": {"tolerance": 1e-4, "name": "AUTO"},
        "model": {"beta": 1.0, "volatility": 0.25},
        "market": {"dividend_yield": -0.0, "rate": 5e-2, "spot": 100.0, "dividends": []},
        "option": {"expiry": 2.0, "strike": 123.0, "exercise": "American", "type": "P"},
    }
    assert cache_state(either_service, "/price", plain) == "miss"
    assert cache_state(either_service, "/price", spelt_out) == "hit"
    fresh = {"Cache-Control": "no-cache"}
    assert cache_state(either_service, "/price", plain, headers=fresh) == "miss"
    for other in (changed(plain, option={"strike": 123.000001}), plain | {"greeks": True}):
        assert cache_state(either_service, "/price", other) == "miss"

    assert cache_state(either_service, "/price/batch", {"items": [plain]}) == "miss"
    assert (
        cache_state(either_service, "/price/batch", {"defaults": spelt_out, "items": [{}]}) == "hit"
    )


@pytest.mark.parametrize(
    ("request_of", "route"),
    [(listed_chain.batch_request, "/price/batch"), (listed_chain.calibrate_request, "/calibrate")],
)
def test_a_request_for_a_chain_hits_the_second_time(either_service, request_of, route):
    body = json.dumps(request_of())
    first, second = (either_service.client.post(route, content=body) for _ in range(2))
    assert (second.headers["x-cache"], second.content) == ("hit", first.content)


def test_a_calibration_is_kept_and_prices_with_its_sigma(either_service):
    found = either_service.ok("/calibrate", example("calibrate"))
    assert either_service.get(f"/calibrations/{found['id']}").json() == found

    quote = found["quotes"][0]
    option = {name: quote[name] for name in ("type", "exercise", "strike", "expiry")}
    body = PUT | {"option": option, "model": {"calibration_id": found["id"]}}
    assert either_service.ok("/price", body)["price"] == pytest.approx(
        quote["model_price"], abs=1e-4
    )
    moved = either_service.ok("/price", changed(body, market={"spot": 80}))["model"]
    assert moved["sigma"] == pytest.approx(found["model"]["sigma"])
    assert moved["volatility"] > found["model"]["volatility"]


def test_an_unknown_calibration_is_404(either_service):
    assert first_error(either_service.get(f"/calibrations/{'0' * 32}"), 404)[0] == "id"
    reply = either_service.post("/price", PUT | {"model": {"calibration_id": "*"}})
    assert first_error(reply, 404)[0] == "model.calibration_id"


def test_redis_entries_expire_and_calibrations_last_longest(redis_service, redis_server):
    redis_service.ok("/price", PUT)
    identifier = redis_service.ok("/calibrate", example("calibrate"))["id"]
    client = redis_server.client
    assert {0 < client.ttl(key) <= 3600 for key in client.keys("cev:cache:*")} == {True}
    assert client.ttl(f"cev:calibration:{identifier}") > 365 * 86_400


def test_an_embedded_calibration_survives_a_restart_and_then_expires(tmp_path):
    body = example("calibrate")
    with Service(tmp_path) as first:
        found = first.ok("/calibrate", body)
    with Service(tmp_path, cache_ttl_seconds=1, calibration_ttl_seconds=1) as second:
        assert second.get(f"/calibrations/{found['id']}").json() == found
        assert cache_state(second, "/calibrate", body) == "hit"
        second.ok("/price", PUT)
        wait_for(lambda: cache_state(second, "/price", PUT) == "miss")
        wait_for(lambda: second.get(f"/calibrations/{found['id']}").status_code == 404)


def test_a_new_engine_changes_the_keys_of_cached_prices(monkeypatch):
    before = Task.of("price", PUT, dict, float).key
    monkeypatch.setattr(tasks, "engine_version", lambda: "another")
    assert Task.of("price", PUT, dict, float).key != before


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_every_stored_format_still_opens_in_redis(redis_service, redis_server, path):
    reply = json.loads(path.read_text())["reply"]
    redis_server.client.set(f"cev:calibration:{reply['id']}", path.read_bytes())
    assert redis_service.get(f"/calibrations/{reply['id']}").json() == reply
    priced = redis_service.ok("/price", PUT | {"model": {"calibration_id": reply["id"]}})
    assert priced["model"]["beta"] == reply["model"]["beta"]


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_every_stored_format_still_opens_in_sqlite(tmp_path, path):
    reply = json.loads(path.read_text())["reply"]
    with sqlite3.connect(tmp_path / "cev-pricer.sqlite3") as database:
        database.execute("CREATE TABLE records (key TEXT PRIMARY KEY, value BLOB, expires REAL)")
        row = (f"calibration:{reply['id']}", path.read_bytes())
        database.execute("INSERT INTO records VALUES (?, ?, 1e12)", row)
    assert Calibrations(SqliteStore(tmp_path), 60).get(reply["id"]).reply == reply


def test_the_embedded_cache_is_bounded():
    cache = MemoryCache(max_bytes=10_000, lifetime=60)
    for key in range(100):
        cache.put(str(key), bytes(600))
    cache.put("huge", bytes(20_000))
    assert [key for key in [*range(100), "huge"] if cache.get(str(key))] == list(range(90, 100))
