"""/calibrations/{id}/smiles."""

import json

import pytest

from app.problems import ProblemError
from app.services.smiles import smiles_task
from app.storage.calibrations import StoredCalibration
from cev_pricer import Client, InputError
from solvers.runtime.budget import Budget
from tests.support import ROOT, changed, example, first_error

CHAIN = (ROOT / "examples" / "chain.csv").read_bytes()


def smiles_after(service, body):
    fit = service.ok("/calibrate", body)
    reply = service.get(f"/calibrations/{fit['id']}/smiles")
    assert reply.is_success, reply.text
    return fit, reply.json()


def test_a_local_volatility_is_drawn_beside_both_plain_models(service):
    with Client(service.url) as client:
        fit = client.calibrate_file(
            CHAIN, rate=0.05, local_volatility=True, dividends="2025-05-15=0.01"
        )
        found = client.smiles(fit.id)
    assert service.get(f"/calibrations/{fit.id}/smiles").headers["x-cache"] == "hit"
    shares = found.within_spread
    assert shares.black_scholes < 0.8 < shares.cev <= shares.local_volatility
    assert shares.local_volatility == fit.fit.within_spread
    assert [(paid.time, paid.amount) for paid in found.dividends] == [(73 / 365, 0.01)]
    assert [smile.forward for smile in found.smiles] == pytest.approx(
        [each.forward for each in fit.forwards], rel=1e-12
    )
    assert found.surface.times == [piece.time for piece in fit.model.local_volatility]
    for smile in found.smiles:
        assert smile.date.encode() in CHAIN
        assert set(smile.black_scholes) == {found.black_scholes.volatility}
        levels = zip(smile.bid, smile.local_volatility, smile.ask, strict=True)
        assert all((bid or 0) <= level <= ask for bid, level, ask in levels)


def test_a_plain_fit_is_drawn_with_its_own_models(service):
    fit, found = smiles_after(service, example("calibrate") | {"volatility_curve": True})
    first, _ = found["smiles"]
    assert found["surface"] is first["local_volatility"] is None
    assert found["cev"] == fit["model"]
    flat = fit["black_scholes"]["volatility"][0]["volatility"]
    assert first["black_scholes"] == pytest.approx([flat] * len(first["strikes"]), abs=2e-4)
    levels = zip(first["bid"], first["cev"], first["ask"], strict=True)
    assert [bid < level < ask for bid, level, ask in levels] == first["inside"]


def test_costs_and_exercise_times_are_remembered(service):
    terms = {"type": "put", "exercise": "bermudan", "expiry": 1, "exercise_times": [0.5]}
    options = [terms | {"strike": strike} for strike in (80, 90, 100)]
    setting = {
        "market": {"spot": 100, "rate": 0.1},
        "transaction_costs": {"round_trip_cost": 0.01, "rehedge_interval": 0.02},
    }
    priced = setting | {"model": {"volatility": 0.2}}
    prices = [service.ok("/price", priced | {"option": option})["price"] for option in options]
    quotes = [option | {"price": each} for option, each in zip(options, prices, strict=True)]
    _, found = smiles_after(service, setting | {"quotes": quotes, "beta": 1})
    (smile,) = found["smiles"]
    leland = (0.2**2 + 0.2 * 0.01 * (2 / 3.14159265 / 0.02) ** 0.5) ** 0.5
    for name in ("bid", "ask", "cev", "black_scholes"):
        assert smile[name] == pytest.approx([leland] * 3, abs=2e-4)
    assert set(found["within_spread"].values()) == {None}


@pytest.mark.parametrize(
    "more",
    [
        {"imply_dividend_yield": True},
        {"imply_forwards": True},
        {"local_volatility": True, "market": {"underlying": "future", "dividend_yield": 0}},
    ],
)
def test_the_market_is_the_one_that_was_fitted(service, more):
    fit, found = smiles_after(service, changed(example("calibrate"), **more))
    smile, own = found["smiles"][-1], "local_volatility" if "market" in more else "cev"
    assert smile["forward"] == pytest.approx(fit["forwards"][-1]["forward"], rel=1e-12)
    option = {"type": smile["types"][0], "strike": smile["strikes"][0], "expiry": smile["expiry"]}
    (quote,) = (quote for quote in fit["quotes"] if option.items() <= quote.items())
    body = {"option": option | {"exercise": quote["exercise"]}, "market": fit["market"]}
    exact = service.ok("/implied-volatility", body | {"price": quote["model_price"]})
    assert smile[own][0] == pytest.approx(exact["volatility"], abs=2e-4)


def test_an_unknown_id_is_not_found(service):
    assert first_error(service.get(f"/calibrations/{'0' * 32}/smiles"), 404)[0] == "id"


def test_a_calibration_of_the_first_format_says_what_to_do():
    record = json.loads((ROOT / "tests/fixtures/stored/calibration_1.json").read_text())
    with pytest.raises(InputError, match="Calibrate its quotes again"):
        smiles_task(StoredCalibration(record["engine"], record["day_count"], record["reply"]))


def test_a_stored_fit_is_drawn_with_the_inputs_that_it_kept():
    path = ROOT / "tests/fixtures/stored/calibration_2_with_inputs.json"
    record = json.loads(path.read_text())
    del record["format"]
    drawn = smiles_task(StoredCalibration(**record)).compute()
    assert drawn["within_spread"]["cev"] == 1
    assert [paid["amount"] for paid in drawn["dividends"]] == [0.7]


def test_the_work_limit_applies(service):
    stored = StoredCalibration("", "act/365f", service.ok("/calibrate", example("calibrate")))
    with Budget(1e5).applied(), pytest.raises(ProblemError, match="CEV_MAX_WORK"):
        smiles_task(stored).checked_work()
