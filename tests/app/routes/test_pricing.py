import json

import pytest

from tests.support import PUT, PUT_PRICE, changed, codes, first_error


def test_a_price_and_what_comes_with_it(service):
    reply = service.ok("/price", PUT | {"greeks": True})
    assert abs(reply["price"] - PUT_PRICE) <= reply["error_estimate"] <= 1e-4
    assert reply["converged"] is True
    assert list(reply["greeks"]) == ["delta", "gamma", "theta", "vega", "rho"]
    assert reply["model"] == {"beta": 0.5, "sigma": 2.5, "volatility": 0.25}
    assert reply["method"] == {"name": "auto", "tolerance": 1e-4}
    assert reply["warnings"] == []


def test_a_named_method_does_not_claim_to_converge(service):
    reply = service.ok("/price", changed(PUT, option={"exercise": "EUROPEAN"}, method="Analytic"))
    assert (reply["method"], reply["converged"]) == ({"name": "analytic"}, None)


@pytest.mark.parametrize(
    ("body", "field", "words"),
    [
        (changed(PUT, model={"volatility": 25}), "model.volatility", "looks like a percentage"),
        (changed(PUT, market={"rate": 5}), "market.rate", "0.05 means 5%"),
        (changed(PUT, market={"rate": "5%"}), "market.rate", "looks like a percentage"),
        (changed(PUT, market={"spot": "100"}), "market.spot", "without quotes"),
        (changed(PUT, market={"spot": True}), "market.spot", "not a number"),
        (changed(PUT, market={"spot": 10**400}), "market.spot", "not a finite number"),
        (changed(PUT, market={"dividend_yeild": 0}), "market.dividend_yeild", '"dividend_yield"'),
        (changed(PUT, market={"strike": 100}), "market.strike", "does not belong here"),
        (changed(PUT, option={"type": "straddle"}), "option.type", "'call' or 'put'"),
        (changed(PUT, option={"expiry": -1}), "option.expiry", "from 0 to 100 years"),
        (changed(PUT, model={"sigma": 2.5}), "model", "exactly one"),
        (PUT | {"model": {"sigma": 500, "beta": 0.5}}, "model.sigma", "volatility of 50"),
        (
            PUT | {"option": {"type": "put", "strike": 1, "expiry": 1}},
            "option.exercise",
            "american",
        ),
        (PUT | {"method": "magic"}, "method", "auto, analytic"),
        (PUT | {"method": "analytic"}, "method.name", '"auto"'),
        (PUT | {"method": {"tolerance": 1e-9}}, "method.tolerance", "Give 1e-06 or more"),
        (PUT | {"greeks": "yes"}, "greeks", "true or false"),
        ([PUT], "body", "an object"),
    ],
)
def test_bad_input_names_the_field_and_the_remedy(service, body, field, words):
    named, message = service.refusal("/price", body)
    assert named == field
    assert words in message


@pytest.mark.parametrize(
    ("content", "status", "field", "words"),
    [
        (json.dumps(changed(PUT, market={"spot": float("nan")})), 422, "market.spot", "finite"),
        (json.dumps(changed(PUT, market={"rate": float("inf")})), 422, "market.rate", "finite"),
        (json.dumps(PUT).replace('"rate"', '"spot": 1, "rate"'), 422, "spot", "twice"),
        (json.dumps(changed(PUT, option={"type": "\ud800"})), 422, "option.type", ""),
        ('{"option": {\n}}}', 400, "body", "line 2, column 3"),
        (b'{"option": "\xe9"}', 400, "body", "UTF-8"),
        ("", 422, "body", "Send a JSON object"),
    ],
)
def test_bad_bodies(service, content, status, field, words):
    named, message = first_error(service.client.post("/price", content=content), status)
    assert named == field
    assert words in message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_body_is_json_whatever_its_label_and_encoding(service, encoding):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    reply = service.client.post("/price", content=json.dumps(PUT).encode(encoding), headers=headers)
    assert reply.json() == service.ok("/price", PUT)


@pytest.mark.parametrize("part", [{"model": {"volatility": 5}}, {"market": {"rate": 0.5}}])
def test_a_percentage_in_range_is_warned_of(service, part):
    reply = service.ok("/price", changed(PUT, **part))
    assert codes(reply) == ["looks_like_percentage"]
    assert "looks like a percentage" in reply["warnings"][0]["message"]


def test_unknown_routes_are_problems_too(service):
    for reply in (service.get("/nowhere"), service.get("/surface")):
        assert reply.headers["content-type"] == "application/problem+json"
        assert reply.json()["status"] == reply.status_code in (404, 405)


def test_each_batch_item_is_answered_as_it_would_be_alone(service):
    items = [
        {},
        {"greeks": True},
        {"option": PUT["option"] | {"strike": -1}},
        {"method": {"tolerance": 1e-6}},
        {"method": {"tolerance": 1e-9}},
        {"method": "analytic"},
        {"method": "analytic", "option": PUT["option"] | {"exercise": "european"}},
        {"model": {"calibration_id": "unknown"}},
        {"market": {"spot": 90, "rate": [{"time": 1, "rate": 0}, {"time": 1.01, "rate": 0.5}]}},
        {"market": {"spot": 90, "rate": 0.01, "dividends": [{"time": 0.5, "amount": 1}]}},
    ]
    results = service.ok("/price/batch", {"defaults": PUT, "items": [*items, 7]})["results"]
    alone = [service.post("/price", PUT | item).json() for item in items]
    assert [result.get("error", result) for result in results[:-1]] == alone
    assert [index for index, result in enumerate(results) if "error" in result] == [
        2,
        4,
        5,
        7,
        8,
        10,
    ]


def test_bad_defaults_fail_the_whole_batch(service):
    body = {"defaults": changed(PUT, market={"spot": 0}), "items": [{}]}
    assert service.refusal("/price/batch", body)[0] == "defaults.market.spot"


def test_batches_from_empty_to_the_limit(service):
    european = PUT["option"] | {"exercise": "european"}
    body = {"defaults": PUT | {"option": european}}
    assert service.ok("/price/batch", body | {"items": []}) == {"results": []}
    assert len(service.ok("/price/batch", body | {"items": [{}] * 100_000})["results"]) == 100_000
    field, message = service.refusal("/price/batch", body | {"items": [{}] * 100_001})
    assert field == "items"
    assert "100,000" in message


def test_market_prices_give_a_fit(service):
    items = [{"market_price": PUT_PRICE / 1.1}, {"market_price": PUT_PRICE / 0.7}, {}]
    fit = service.ok("/price/batch", {"defaults": PUT, "items": items})["fit"]
    rmse = PUT_PRICE * (((0.1 / 1.1) ** 2 + (0.3 / 0.7) ** 2) / 2) ** 0.5
    expected = {"rpe": -0.1, "arpe": 0.2, "rmsre": 0.05**0.5, "rmse": rmse, "count": 2}
    assert fit == pytest.approx(expected, abs=1e-4)
