import csv
import io
import json

import pandas as pd
import pytest

import cev_pricer
from tests.listed_chain import MARKET, MODEL, TERMS, quotes
from tests.support import PUT, ROOT, first_error, shared_file

GREEKS = ("delta", "gamma", "theta", "vega", "rho")
FILE = ROOT / "examples" / "chain.csv"


def quote(kind, strike, bid, ask, expiry=0.5, **more):
    terms = dict(zip(TERMS, (kind, "american", strike, expiry), strict=True))
    return terms | {"bid": bid, "ask": ask} | more


def check_against_the_other_routes(service, body):
    rows = service.ok("/chain", body)["rows"]
    assert all(row[name] is not None for row in rows for name in GREEKS)
    assert all((row["mid_volatility"] is None) == bool(row["note"]) for row in rows)
    options = [{name: row[name] for name in TERMS} for row in rows]
    defaults = {"market": body["market"]}
    for side in ("bid", "mid", "ask"):
        items = [{"option": o, "price": row[side]} for o, row in zip(options, rows, strict=True)]
        results = service.ok("/implied-volatility/batch", {"defaults": defaults, "items": items})
        for row, result in zip(rows, results["results"], strict=True):
            slack = 2 * result.get("error_estimate", 0)
            assert row[f"{side}_volatility"] == pytest.approx(result.get("volatility"), abs=slack)
    items = [
        {"option": option, "model": {"volatility": row["volatility"]}, "greeks": True}
        for option, row in zip(options, rows, strict=True)
    ]
    results = service.ok("/price/batch", {"defaults": defaults, "items": items})["results"]
    for row, result in zip(rows, results, strict=True):
        assert {name: row[name] for name in GREEKS} == pytest.approx(result["greeks"], abs=1e-3)


def test_a_chain_agrees_with_the_other_routes(service):
    market = MARKET | {"dividends": [{"time": 0.2, "amount": 0.7}]}
    check_against_the_other_routes(service, {"market": market, "quotes": quotes()[::25]})


def test_every_two_sided_quote_of_a_real_chain_has_greeks(service):
    body = json.loads(shared_file("market/whole/MSFT_2023-03-01.json").read_text())
    check_against_the_other_routes(service, body)


def test_a_quote_with_no_volatility_says_why(service):
    given = [
        quote("put", 90, 3.0, 3.2),
        quote("call", 110, 4.4, 4.6),
        quote("put", 150, 49.0, 49.5),
        quote("call", 200, 0, 0.05),
        quote("put", 100, 7.5, 7.0),
        quote("put", 100, 1, 2, expiry=-0.1),
        quote("put", 120, 19, 21, expiry=0),
    ]
    body = {"market": PUT["market"], "quotes": given}
    rows = service.ok("/chain", body)["rows"]
    assert rows[0]["note"] is None
    for row, words in zip(rows[2:5], ("lower bound", "no bid", "above its ask"), strict=True):
        assert words in row["note"]
        assert "neighbours'" in row["note"]
    assert rows[3]["volatility"] == rows[1]["mid_volatility"] < rows[3]["ask_volatility"]
    assert [row["delta"] for row in rows[5:]] == [None, -1]
    assert "model_price" not in rows[0]
    rows = service.ok("/chain", body | {"model": PUT["model"]})["rows"]
    assert "model's" in rows[4]["note"]
    assert rows[4]["volatility"] == rows[4]["model_volatility"] == pytest.approx(0.25, abs=0.002)


def test_a_chain_with_nothing_to_price(service):
    body = {"market": MARKET, "model": MODEL, "quotes": [quote("put", 100, 1, 2, expiry=-1)]}
    (row,) = service.ok("/chain", body)["rows"]
    assert (row["note"], row["model_price"]) == ("It has expired.", None)


def test_a_model_adds_its_price_and_edge(service):
    body = {name: PUT[name] for name in ("market", "model")}
    body |= {"quotes": [PUT["option"] | {"bid": 8, "ask": 8.2}], "units": "trader"}
    (row,) = service.ok("/chain", body)["rows"]
    alone = service.ok("/price", PUT | {"greeks": True})
    assert (row["model_price"], row["model_delta"]) == (alone["price"], alone["greeks"]["delta"])
    assert row["edge"] == pytest.approx(alone["price"] - 8.1)
    assert row["vega"] == pytest.approx(alone["greeks"]["vega"] / 100, rel=0.01)


def test_a_file_gives_what_the_library_does(service):
    query = {"rate": 0.05, "dividends": "2025-05-15:0.5", "volatility": 0.25}
    reply = service.client.post("/chain/file", params=query, content=FILE.read_bytes())
    served = pd.DataFrame(reply.json()["rows"])
    chain = cev_pricer.read_chain(FILE)
    market = cev_pricer.Market(
        chain.spot, 0.05, dividends=[("2025-05-15", 0.5)], valuation_date=chain.valuation_date
    )
    own = pd.DataFrame(cev_pricer.value_chain(chain, market, cev_pricer.Model(0.25)).columns())
    numbers = ["mid_volatility", "delta", "edge"]
    pd.testing.assert_frame_equal(served[numbers], own[numbers])
    refused = service.client.post(
        "/chain/file", params={"rate": 0.05, "beta": 0}, content=FILE.read_bytes()
    )
    assert first_error(refused)[0] == "model"


def test_text_stays_text_in_csv(service):
    names = ["=cmd()", 'a,"b"\nc', "[" * 40]
    body = {"market": PUT["market"], "quotes": [quote("put", 90, 3, 3.2, id=n) for n in names]}
    reply = service.post("/chain", body, params={"format": "csv"})
    assert reply.headers["content-type"].startswith("text/csv")
    rows, whole = list(csv.DictReader(io.StringIO(reply.text))), service.ok("/chain", body)["rows"]
    assert [row["id"] for row in rows] == ["'=cmd()", 'a,"b"\\nc', names[2]]
    assert [row["id"] for row in whole] == names
    assert float(rows[0]["delta"]) == whole[0]["delta"]
    assert service.post("/chain", body, headers={"Accept": "text/csv"}).text == reply.text
