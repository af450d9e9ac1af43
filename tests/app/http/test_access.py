"""Keys, rate limits, CORS, logs and metrics."""

import json

import pytest

from tests.support import PATIENT, PUT, ROOT, Service, changed, wait_for

ORIGIN = "https://desk.example"


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture(scope="module")
def replicas(tmp_path_factory, redis_server):
    """Two services on one Redis, the second with two workers."""
    folder = tmp_path_factory.mktemp("guarded")
    settings = {
        "api_keys": "first-secret, second-secret,third-secret",
        "rate_limit_per_minute": 30,
        "cors_origins": ORIGIN,
        "redis_url": redis_server.url,
        **PATIENT,
    }
    with Service(folder, **settings) as one, Service(folder, "--workers", "2", **settings) as two:
        wait_for(lambda: two.log.read_text().count("Ready after") == 2)
        yield one, two


def test_every_route_that_computes_or_reads_needs_a_key(replicas):
    paths = json.loads((ROOT / "openapi" / "openapi.json").read_text())["paths"]
    opened = set()
    for path, operations in paths.items():
        for method, operation in operations.items():
            reply = replicas[0].client.request(method, path, headers=bearer("first-secre"))
            assert (reply.status_code == 401) == ("security" in operation)
            opened |= set() if reply.status_code == 401 else {path}
    assert opened == {"/health", "/ready", "/metrics"}
    assert replicas[0].post("/price", PUT).headers["www-authenticate"] == "Bearer"
    assert replicas[0].post("/price", PUT, headers=bearer("second-secret")).is_success
    assert replicas[0].get("/docs").is_success


def test_replicas_share_a_keys_rate_limit(replicas):
    replies = [
        replicas[n % 2].post("/price", PUT, headers=bearer("third-secret")) for n in range(32)
    ]
    assert [reply.status_code for reply in replies] == [200] * 30 + [429] * 2
    assert 0 < int(replies[-1].headers["retry-after"]) <= 60
    assert replicas[0].post("/price", PUT, headers=bearer("second-secret")).is_success


def test_cors_only_for_the_configured_origins(replicas, service):
    def allowed(target, origin):
        headers = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        return target.client.options("/price", headers=headers).headers.get(
            "access-control-allow-origin"
        )

    assert allowed(replicas[0], ORIGIN) == ORIGIN
    assert allowed(replicas[0], "https://other.example") is None
    assert allowed(service, ORIGIN) is None


def test_logs_carry_the_request_id_and_no_secret(replicas):
    one = replicas[0]
    reply = one.post("/price", PUT, headers=bearer("first-secret") | {"X-Request-ID": "desk-7"})
    assert reply.headers["x-request-id"] == "desk-7"
    assert one.get("/health", headers={"X-Request-ID": 'a" b'}).headers["x-request-id"].isalnum()
    lines = [json.loads(line) for line in one.log.read_text().splitlines()]
    (line,) = (line for line in lines if line.get("request_id") == "desk-7")
    assert (line["route"], line["status"]) == ("/price", 200)
    assert "secret" not in one.log.read_text()


def test_metrics_add_up_over_workers(replicas):
    two, headers = replicas[1], bearer("first-secret") | {"Connection": "close"}
    names = (
        'cev_request_seconds_count{method="POST",route="/price",status="200"}',
        'cev_cache_lookups_total{result="hit"}',
        "cev_unconverged_prices_total",
        'cev_solve_seconds_count{method="auto"}',
    )
    before = [two.metric(name) for name in names]
    hopeless = changed(PUT, option={"strike": 1e9, "exercise": "european"}, market={"spot": 1e-6})
    for _ in range(20):
        assert two.post("/price", hopeless, headers=headers).json()["converged"] is False
    wait_for(
        lambda: (
            [two.metric(name) - b for name, b in zip(names, before, strict=True)] == [20, 19, 1, 1]
        )
    )
