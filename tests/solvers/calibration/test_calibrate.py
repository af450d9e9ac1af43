from dataclasses import replace

import numpy as np
import pytest

from solvers import Auto, Filters, InputError, Market, Model, Option, Quote, calibrate, price
from solvers.calibration.cost import expected_work
from solvers.calibration.fitting import Fitting
from solvers.methods.analytic.method import european_prices
from solvers.runtime.budget import DEFAULT_WORK_LIMIT
from tests import listed_chain

MARKET = Market(100, 0.04, 0.015)


def quotes_from(model, exercise="american", market=MARKET, costs=None, expiries=(0.25, 1.5)):
    quotes = []
    for expiry in expiries:
        for kind, strike in (("put", 88), ("put", 103), ("call", 97), ("call", 112)):
            option = Option(kind, exercise, strike, expiry)
            value = price(option, market, model, Auto(1e-5), costs=costs).price
            quotes.append(Quote(kind, exercise, strike, expiry, bid=0.99 * value, ask=1.01 * value))
    return quotes


def warning_codes(found):
    return [notice.code for notice in found.warnings]


@pytest.mark.parametrize("objective", ["rmsre", "rmse", "spread"])
@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("seed", range(5))
def test_recovers_the_parameters_that_made_the_quotes(objective, exercise, seed):
    volatility, beta = np.random.default_rng(seed).uniform([0.12, -4], [0.8, 2.2])
    found = calibrate(quotes_from(Model(volatility, beta), exercise), MARKET, objective=objective)
    assert found.model.volatility == pytest.approx(volatility, abs=3e-5)
    assert found.model.beta == pytest.approx(beta, abs=2e-3)
    assert found.within_spread == 1
    assert found.improvement > 0.98


def test_a_curve_is_recovered_where_the_closed_form_is_a_poor_guide():
    """The fit at beta 1, from which the search starts, is far from these quotes."""
    market, quotes = Market(100, 0.0044, 0.032), []
    listed = {
        0.0727: ([94, 101, 92, 111, 105], [98, 106, 103]),
        0.7157: ([95, 64, 107, 97, 104, 108], [58, 134]),
        1.2544: ([88, 142, 61, 136, 52, 116], [159, 82]),
        1.753: ([200, 87, 130, 151, 187, 127], [37, 132]),
    }
    for expiry, sides in listed.items():
        for kind, strikes in zip(("put", "call"), sides, strict=True):
            found = price(Option(kind, "american", strikes, expiry), market, Model(0.497, -1.59))
            pairs = zip(strikes, found.price.tolist(), strict=True)
            quotes += [Quote(kind, "american", strike, expiry, value) for strike, value in pairs]
    fit = calibrate(quotes, market, volatility_curve=True)
    assert fit.model.beta == pytest.approx(-1.59, abs=2e-3)
    assert fit.model.volatility.volatilities == pytest.approx([0.497] * 4, abs=1e-3)


def test_each_objective_wins_by_its_own_measure():
    quotes = quotes_from(Model(0.3, 0))
    quotes[0] = replace(quotes[0], bid=1.2 * quotes[0].bid, ask=1.4 * quotes[0].ask)
    fits = [calibrate(quotes, MARKET, objective=name) for name in ("rmsre", "rmse", "spread")]
    mids, spreads = np.transpose([(quote.target, quote.spread) for quote in quotes])
    assert np.argmin([found.fit.rmsre for found in fits]) == 0
    assert np.argmin([found.fit.rmse for found in fits]) == 1
    assert np.argmin([np.linalg.norm((found.prices - mids) / spreads) for found in fits]) == 2


def test_fixed_beta_stays_fixed():
    found = calibrate(quotes_from(Model(0.3, -1)), MARKET, beta=0.5)
    assert found.model.beta == 0.5
    assert found.standard_errors.beta is None
    assert 0.2 < found.improvement < 0.3  # a quarter of the way from 1 to −1


def test_standard_errors_match_the_scatter_of_refits():
    exact, random = quotes_from(Model(0.3, 0), "european"), np.random.default_rng(1)
    fits = [
        calibrate([replace(q, price=q.target * random.normal(1, 0.01)) for q in exact], MARKET)
        for _ in range(80)
    ]
    scatter = np.std([(found.model.volatility, found.model.beta) for found in fits], axis=0)
    stated = [(found.standard_errors.volatilities[0], found.standard_errors.beta) for found in fits]
    np.testing.assert_allclose(np.mean(stated, axis=0), scatter, rtol=0.25)


def test_each_quote_left_out_has_its_reason():
    bad = {
        "no_bid": Quote("put", "american", 50, 1, bid=0, ask=0.05),
        "no_ask": Quote("put", "american", 90, 1, bid=3),
        "no_price": Quote("put", "american", 90, 1, price=0),
        "crossed": Quote("put", "american", 90, 1, bid=4, ask=3),
        "expired": Quote("put", "american", 90, 0, price=3),
        "below_lower_bound": Quote("put", "american", 130, 1, price=29.5),
        "above_upper_bound": Quote("call", "european", 90, 1, price=99.5),
    }
    found = calibrate([*bad.values(), *quotes_from(Model(0.3, 0))], MARKET)
    assert [(index, reason) for index, reason, _ in found.excluded] == list(enumerate(bad))
    assert found.used == list(range(7, 15))
    assert found.model.beta == pytest.approx(0, abs=1e-3)
    with pytest.raises(InputError, match="1 crossed"):
        calibrate([bad["crossed"]], MARKET)


def test_warns_when_beta_ends_on_its_bound():
    steep = quotes_from(Model(0.15, 3), "european")
    steep = [replace(q, price=q.target * (q.strike / 100) ** 3) for q in steep]
    found = calibrate(steep, MARKET)
    assert found.model.beta == pytest.approx(3, abs=3e-3)
    assert "parameter_on_bound" in warning_codes(found)


@pytest.mark.parametrize("strikes", [[100], [100, 100.2]])
def test_warns_when_the_quotes_cannot_identify_beta(strikes):
    values = price(Option("put", "american", strikes, 0.1), MARKET, Model(0.3, 0)).price
    quotes = [
        Quote("put", "american", strike, 0.1, bid=value - 0.02, ask=value + 0.02)
        for strike, value in zip(strikes, values, strict=True)
    ]
    found = calibrate(quotes, MARKET)
    assert warning_codes(found) == ["beta_not_identified"]
    assert found.model.volatility == pytest.approx(0.3, abs=1e-3)
    assert warning_codes(calibrate(quotes_from(Model(0.3, 0)), MARKET)) == []


def codes_of_fit(quotes, **options):
    return [notice.code for notice in calibrate(quotes, Market(100, 0.05), **options).warnings]


@pytest.mark.parametrize("beta", [1, None])
@pytest.mark.parametrize(
    "quotes",
    [
        [Quote("put", "american", strike, 0.25, strike - 100) for strike in (130, 140, 150)],
        [Quote("put", "american", k, 0.1, bid=k - 100.5, ask=k - 99.4) for k in (120, 130)],
        [Quote("call", "european", k, 0.1, 100 - k * np.exp(-0.005)) for k in (50, 60, 70)],
    ],
)
def test_quotes_with_no_time_value_do_not_identify_volatility(quotes, beta):
    assert "volatility_not_identified" in codes_of_fit(quotes, beta=beta)
    at_the_money = Quote("put", "american", 100, 0.25, bid=4.4, ask=4.5)
    assert "volatility_not_identified" not in codes_of_fit([*quotes, at_the_money], beta=1)


def test_most_quotes_excluded_counts_impossible_quotes_and_not_filtered_ones():
    good = [Quote("call", "european", strike, 1, 20 - strike / 10) for strike in (95, 100, 105)]
    per_contract = [Quote("call", "european", strike, 1, 900) for strike in range(90, 110, 5)]
    assert "most_quotes_excluded" in codes_of_fit(good + per_contract)
    assert "most_quotes_excluded" not in codes_of_fit(good + per_contract[:2])
    fit = calibrate(good, Market(100, 0.05), filters=Filters(min_moneyness=1.02), beta=1)
    assert fit.warnings == []
    assert fit.excluded[0].message == "Its moneyness, 0.95, is below min_moneyness, which is 1.02."


@pytest.mark.parametrize("beta", [-4, 1, 2])
def test_the_search_takes_the_closed_form_of_a_curve_from_its_total_variance(beta):
    quotes = quotes_from(Model(0.3), "european", expiries=(0.25, 1.5, 4))
    fitting = Fitting(quotes, MARKET, None, "rmsre", by_expiry=True)
    vector = np.array([0.2, 0.35, 0.15, beta, -0.03])
    exact = fitting.prices(european_prices, vector)
    assert fitting.closed_form(vector) == pytest.approx(exact, rel=1e-11)


def test_a_curve_through_an_index_sized_chain_is_within_the_work_limit():
    quotes = [Quote(**quote) for quote in listed_chain.quotes()] * 4
    work = expected_work(
        quotes,
        Market(**listed_chain.MARKET),
        optimizer="auto",
        method=Auto(),
        costs=None,
        filters=Filters(),
        volatility_curve=True,
    )
    assert work < DEFAULT_WORK_LIMIT
