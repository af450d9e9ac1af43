import pytest

from tests.support import PUT

KINDS = {
    "price": ("/price/batch", PUT),
    "implied_volatility": (
        "/implied-volatility/batch",
        {"option": PUT["option"], "market": PUT["market"], "price": 8},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_an_items_id_comes_back_even_if_it_fails(service, kind):
    route, defaults = KINDS[kind]
    for name in ("first", "second"):  # the second must not be served the first's cached reply
        body = {"defaults": defaults, "items": [{"id": name}, {}, {"id": "bad", "option": 1}]}
        body["items"].append({"id": 7})
        results = service.ok(route, body)["results"]
        assert [result.get("id") for result in results] == [name, None, "bad", None]
        assert ["error" in result for result in results] == [False, False, True, True]
    job = service.job_results(service.ok("/jobs", body | {"kind": kind})["id"])
    assert (job[0]["result"]["id"], job[2]["id"]) == ("second", "bad")
