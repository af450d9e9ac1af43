import json
from concurrent.futures import ThreadPoolExecutor

from tests.support import example, first_error

BODY = example("calibrate") | {"filters": {"min_moneyness": 0.95}}


def named(prefix):
    extras = {"last": 1.5, "volume": 12, "open_interest": 0}
    quotes = [each | extras | {"id": f"{prefix}{at}"} for at, each in enumerate(BODY["quotes"])]
    return BODY | {"quotes": quotes}


def take_ids(reply):
    return {each["index"]: each.pop("id") for each in reply["quotes"] + reply["excluded"]}


def test_ids_come_back_and_change_nothing_else(service):
    first, plain, second = (service.ok("/calibrate", b) for b in (named("a"), BODY, named("b")))
    assert first["excluded"]
    assert take_ids(first) == {at: f"a{at}" for at in range(len(BODY["quotes"]))}
    assert take_ids(second) == {at: f"b{at}" for at in range(len(BODY["quotes"]))}
    assert first == plain == second == service.get(f"/calibrations/{plain['id']}").json()


def test_requests_at_one_moment_keep_their_own_ids(service):
    def prefixes(prefix):
        reply = service.ok("/calibrate", named(prefix) | {"objective": "rmse"})
        return {name[0] for name in take_ids(reply).values()}

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(prefixes, "wxyz")) == [{"w"}, {"x"}, {"y"}, {"z"}]


def test_an_id_is_short_text(service):
    for bad in ("x" * 200, "\ud800"):
        body = json.dumps(named(bad))
        assert first_error(service.client.post("/calibrate", content=body))[0] == "quotes[0].id"
