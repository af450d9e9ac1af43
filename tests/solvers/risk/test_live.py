from dataclasses import replace

import numpy as np
import pytest

from solvers import (
    Auto,
    Dividend,
    InputError,
    LiveChain,
    LivePortfolio,
    LocalVolatility,
    Market,
    Model,
    Option,
    Position,
    Quote,
    VolatilitySlice,
    price,
    value_chain,
)

MARKET = Market(100, 0.06, dividends=[Dividend(0.35, 0.6)])
STRIKES = np.arange(80.0, 141, 5)
SMILE = LocalVolatility([VolatilitySlice(1.0, [60, 100, 140], [0.4, 0.25, 0.22])])
# Small steps, jumps that leave the grids, and a return. Most strikes cross the exercise boundary.
SPOTS = [100, 100.4, 99.1, 93, 88.7, 86, 60, 61, 170, 100]


@pytest.mark.parametrize("model", [Model(0.25, 0, 100), Model(SMILE)], ids=["cev", "local"])
@pytest.mark.parametrize("expiry", [0.3, 0.5])
def test_a_tick_is_a_fresh_price(model, expiry):
    live = LiveChain(
        [Quote("put", "american", strike, expiry) for strike in STRIKES], MARKET, model
    )
    puts = Option("put", "american", STRIKES, expiry)
    for spot in SPOTS:
        found = live.at(spot)
        fresh = price(puts, replace(MARKET, spot=spot), model, Auto(2e-7 * spot), greeks=True)
        assert found.converged.all()
        assert found.price == pytest.approx(fresh.price, abs=1e-6 * spot)
        assert found.greeks.delta == pytest.approx(fresh.greeks.delta, abs=1e-3)
        for name in ("vega", "rho"):
            ours, theirs = getattr(found.greeks, name), getattr(fresh.greeks, name)
            assert ours == pytest.approx(theirs, abs=0.01 * np.abs(theirs).max() + 0.02), name


def test_it_solves_again_only_when_the_spot_leaves_its_grids():
    live = LiveChain([Quote("put", "american", 100, 0.5)], MARKET, Model(0.25, 0))
    counts = [(live.at(spot), live.solves)[1] for spot in (100, 101, 98, 100.5, 60, 60.5)]
    assert counts == [1, 1, 1, 1, 2, 2]


def test_without_a_model_each_quote_keeps_its_volatility():
    quotes = [Quote("put", "american", 95, 0.5, 4.0), Quote("call", "european", 110, -1, 2.0)]
    volatility = value_chain(quotes, MARKET).volatility[0]
    fresh = price(Option("put", "american", 95, 0.5), replace(MARKET, spot=97), Model(volatility))
    found = LiveChain(quotes, MARKET).at(97)
    assert found.price == pytest.approx([fresh.price, np.nan], abs=2e-4, nan_ok=True)


def test_an_underlying_keeps_its_last_spot():
    positions = [Position(quantity=1, symbol="A"), Position(quantity=10, symbol="B")]
    live = LivePortfolio(positions, {"A": Market(100, 0), "B": Market(50, 0)})
    assert [live.at(spots).value for spots in ({"A": 101}, {"B": 51})] == [601, 611]
    for bad in (100, {"C": 1}, {"A": -1}):
        with pytest.raises(InputError, match="spot"):
            live.at(bad)
