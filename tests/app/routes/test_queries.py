import pytest

from tests.support import PUT, changed, first_error

OPTION = PUT["option"] | PUT["market"]
FLAT = OPTION | PUT["model"]


def test_a_query_asks_what_a_body_does(service):
    assert service.get("/price", params=FLAT).json() == service.ok("/price", PUT)
    dated = {"expiry": "2025-12-19", "valuation_date": "2025-03-03T10:00"}
    flat = FLAT | dated | {"dividends": "2025-05-15T09:30:1.2,0.5=1", "greeks": True}
    dividends = [{"time": "2025-05-15T09:30", "amount": 1.2}, {"time": 0.5, "amount": 1}]
    market = {"valuation_date": dated["valuation_date"], "dividends": dividends}
    body = changed(PUT, option={"expiry": dated["expiry"]}, market=market, greeks=True)
    assert service.get("/price", params=flat).json() == service.ok("/price", body)


def test_a_bare_number(service):
    whole = service.ok("/price", PUT | {"greeks": True})
    for field, value in {"price": whole["price"], **whole["greeks"]}.items():
        assert float(service.get("/price", params=FLAT | {"field": field}).text) == value
    query = OPTION | {"price": whole["price"], "beta": 0.5, "field": "volatility"}
    reply = service.get("/implied-volatility", params=query)
    assert reply.headers["content-type"].startswith("text/plain")
    assert float(reply.text) == pytest.approx(0.25, abs=1e-5)
    warned = service.get("/price", params=FLAT | {"rate": 0.5, "field": "price"})
    assert warned.headers["x-warnings"] == "looks_like_percentage"


@pytest.mark.parametrize(
    ("query", "field", "words"),
    [
        (FLAT | {"volatility": "25%"}, "volatility", "percentage"),
        (FLAT | {"expiry": "2025-06-20"}, "expiry", "needs valuation_date"),
        (FLAT | {"dividends": "0.5"}, "dividends", "TIME=AMOUNT"),
        (FLAT | {"strik": 1}, "strik", "strike"),
        (FLAT | {"spot": [100, 101]}, "spot", "twice"),
        (FLAT | {"tolerance": 1e-12}, "tolerance", "least"),
        (FLAT | {"underlying": "future"}, "dividend_yield", "no yield"),
        (OPTION, "volatility", "sigma"),
    ],
)
def test_refusals_name_the_parameter(service, query, field, words):
    found, message = first_error(service.get("/price", params=query))
    assert found == field
    assert words in message
