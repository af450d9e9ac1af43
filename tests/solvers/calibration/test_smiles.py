"""What is drawn of a fit, against exact implied volatilities and prices."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import (
    Dividend,
    LocalVolatility,
    Market,
    Model,
    Option,
    Quote,
    VolatilitySlice,
    ZeroCurve,
    implied_volatility,
    price,
)
from solvers.calibration.smiles import Fitted, smiles_of

MARKET = Market(100.0, 0.06, ZeroCurve((0.3, 1.5), (0.0, 0.02)), (Dividend(0.2, 1.5),))
SLICES = [
    VolatilitySlice(0.3, (70, 100, 130), (0.5, 0.25, 0.3)),
    VolatilitySlice(1.5, (60, 100, 150), (0.4, 0.28, 0.22)),
]
LOCAL = Model(LocalVolatility(SLICES))
EXPIRIES, STRIKES = (0.1, 0.3, 1.5), np.arange(85.0, 121, 2.5)


def option_of(quotes):
    terms = [(quote.type, quote.exercise, quote.strike, quote.expiry) for quote in quotes]
    return Option(*map(np.array, zip(*terms, strict=True)))


def fitted(model=LOCAL, types=("call", "put"), exercise="american", market=MARKET):
    """Quotes around the model's prices, in no order."""
    blank = [Quote(kind, exercise, k, t) for kind in types for k in STRIKES for t in EXPIRIES][::-1]
    prices = price(option_of(blank), market, model).price
    quotes = [
        replace(quote, bid=0.99 * value, ask=1.01 * value + 0.01)
        for quote, value in zip(blank, prices.tolist(), strict=True)
    ]
    return Fitted(quotes, prices, np.ones(len(quotes), bool), market, model)


@pytest.mark.parametrize(
    "kind",
    [{}, {"types": ["put"]}, {"exercise": "european", "market": Market(100.0, 0.06, 0.02)}],
    ids=["both types", "puts only", "european"],
)
def test_volatilities_are_those_of_the_prices(kind):
    fit = fitted(**kind)
    found = smiles_of(fit)
    assert [smile.expiry for smile in found.smiles] == list(EXPIRIES)
    for smile in found.smiles:
        quotes = [fit.quotes[row] for row in smile.drawn]
        assert [quote.strike for quote in quotes] == STRIKES.tolist()
        option, local = option_of(quotes), smile.models["local_volatility"]
        asks, cev = [quote.ask for quote in quotes], price(option, fit.market, found.models["cev"])
        exact = implied_volatility(option, fit.market, [asks, fit.prices[smile.drawn], cev.price])
        assert smile.ask == pytest.approx(exact.volatility[0], abs=5e-4)
        assert local == pytest.approx(exact.volatility[1], abs=5e-4, nan_ok=True)
        clear = cev.price > 0.02
        assert smile.models["cev"][clear] == pytest.approx(
            exact.volatility[2, clear], abs=1e-3, nan_ok=True
        )
        assert not ((local < smile.bid) | (local > smile.ask)).any()


def test_a_smile_has_the_options_that_are_out_of_the_money():
    fit = fitted()
    for smile in smiles_of(fit).smiles:
        for quote in (fit.quotes[row] for row in smile.drawn):
            assert quote.type == ("put" if quote.strike < smile.forward else "call")


def test_shares_count_every_quote():
    fit = fitted()
    found, option = smiles_of(fit), option_of(fit.quotes)
    bids, asks = np.array([(quote.bid, quote.ask) for quote in fit.quotes]).T
    for name in ("black_scholes", "cev"):
        prices = price(option, MARKET, found.models[name]).price
        inside = (bids <= prices) & (prices <= asks)
        assert 0 < found.within_spread[name] == pytest.approx(inside.mean(), abs=0.012)
        last = inside[option.expiry == EXPIRIES[-1]].mean()
        assert found.smiles[-1].within_spread[name] == pytest.approx(last, abs=0.034)
    assert found.within_spread["local_volatility"] == 1


def test_the_baseline_finds_a_local_volatility_that_is_cev():
    found = smiles_of(fitted(Model(LocalVolatility([VolatilitySlice(1, [100], [0.3])]), -0.5)))
    cev = found.models["cev"]
    assert (cev.volatility, cev.beta) == (
        pytest.approx(0.3, abs=2e-3),
        pytest.approx(-0.5, abs=0.05),
    )
    assert found.within_spread["cev"] == 1
    assert found.within_spread["black_scholes"] < 0.6
    assert found.surface.volatilities[0] == pytest.approx(0.3 * (found.surface.spots / 100) ** -1.5)


def test_the_surface_has_a_row_for_each_slice_across_the_strikes():
    times, spots, volatilities = smiles_of(fitted()).surface
    assert (times.tolist(), [spots[0], spots[-1]]) == ([0.3, 1.5], pytest.approx([85, 120]))
    at_spot = [np.interp(100, spots, row) for row in volatilities]
    assert at_spot == pytest.approx([0.25, 0.28], abs=1e-5)


def test_quotes_that_no_plain_model_can_price_have_no_baselines():
    quotes = [Quote("put", "american", 150, 0.5, bid=40, ask=41)]
    found = smiles_of(Fitted(quotes, np.array([50.0]), np.array([False]), MARKET, LOCAL))
    assert found.within_spread == {"local_volatility": 0}
    assert np.isnan(found.smiles[0].ask).all()
