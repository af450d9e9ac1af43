"""The named methods on hard inputs: honest estimates, sound Greeks, a local volatility."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import named_accuracy
from benchmarks.draws import eventful_inputs, local_inputs
from solvers import (
    Auto,
    BermudanRichardson,
    Binomial,
    CrankNicolson,
    Dividend,
    InputError,
    LocalVolatility,
    Market,
    Model,
    MonteCarlo,
    Option,
    VolatilityCurve,
    price,
)
from solvers.contracts.gathering import book_of_each
from tests.solvers.methods.test_named import GRID_METHODS, METHODS, PUT, name_of

MARKET = Market(100, 0.05, 0.01)
SMILE = LocalVolatility(
    [
        (0.2, [70, 90, 100, 110, 130], [0.7, 0.36, 0.25, 0.21, 0.33]),
        (1.0, [60, 100, 140], [0.45, 0.28, 0.22]),
    ]
)


@pytest.fixture(scope="module")
def draws():
    book = book_of_each(eventful_inputs(32, 7) + local_inputs(8, 8))
    return book, named_accuracy.judged(book)


@pytest.mark.parametrize("method", [*METHODS[:-1], MonteCarlo(paths=4000)], ids=name_of)
def test_estimates_are_honest_and_not_inflated(draws, method):
    book, judge = draws
    found = named_accuracy.check_prices(book, method, judge)
    assert found.holds
    assert found.caution < (40 if method.name == "bermudan_richardson" else 10)


@pytest.mark.parametrize("method", GRID_METHODS, ids=name_of)
@pytest.mark.parametrize(
    "curve",
    [
        VolatilityCurve((0.1, 0.1 + 1 / 365, 1), (0.2, 2.5, 0.2)),
        VolatilityCurve((0.3, 0.6, 1), (0, 0.3, 0)),
    ],
    ids=["a wild day", "quiet ends"],
)
def test_uneven_variance_costs_no_accuracy(method, curve):
    european = replace(PUT, exercise="european")
    exact, got = (price(european, MARKET, Model(curve), m) for m in (None, method))
    assert abs(got.price - exact.price) <= got.error_estimate < 3e-3


@pytest.mark.parametrize("method", GRID_METHODS, ids=name_of)
def test_the_grid_reaches_past_the_strike_and_a_late_dividend(method):
    market = replace(MARKET, dividends=[Dividend(0.011998, 3.57)])
    inputs = Option("put", "european", 99.4, 0.012), market, Model(0.095, -1.9)
    exact, got = (price(*inputs, m) for m in (Auto(2e-6), method))
    assert abs(got.price - exact.price) < 3 * got.error_estimate + exact.error_estimate


def test_monte_carlo_is_not_low_on_a_long_volatile_call():
    inputs = Option("call", "american", 100, 5), Market(100, 0.03, 0.04), Model(1.0)
    runs = [price(*inputs, MonteCarlo(seed=seed)) for seed in range(4)]
    scores = [(run.price - 64.66491) / run.error_estimate for run in runs]
    assert abs(np.mean(scores)) < 1.5
    assert runs[0].error_estimate < 0.3


@pytest.mark.parametrize("method", METHODS, ids=name_of)
def test_theta_near_the_exercise_boundary_is_right_or_withheld(method):
    inputs = Option("put", "american", 140, 3), Market(100, 0.08), Model(0.3)
    got = price(*inputs, method, greeks=True)
    if math.isnan(got.greeks.theta):
        assert method.name == "monte_carlo"
        assert "greek_unresolved" in [notice.code for notice in got.warnings[0]]
    else:
        assert got.greeks.theta == pytest.approx(-0.21, abs=0.03)


@pytest.mark.parametrize(
    ("method", "option", "volatility"),
    [
        (MonteCarlo(paths=4000), Option(["call", "put"], "european", 100, 3), 6),
        (CrankNicolson(), Option("call", "european", 100, 3), 6),
        (BermudanRichardson(), PUT, 0.001),
    ],
    ids=name_of,
)
def test_estimates_hold_at_extreme_volatilities(method, option, volatility):
    exact, got = (price(option, MARKET, Model(volatility), m) for m in (None, method))
    assert np.all(abs(got.price - exact.price) < 3 * got.error_estimate)
    assert np.all(got.error_estimate < 0.1)


def test_a_greek_lost_in_noise_is_withheld_and_named():
    inputs = (
        Option("call", "european", 100, 1),
        MARKET,
        Model(VolatilityCurve((1e-6, 1), (0.3, 0.2))),
    )
    got = price(*inputs, MonteCarlo(paths=2000), greeks=True)
    assert math.isnan(got.greeks.theta)
    assert got.greeks.delta == pytest.approx(price(*inputs, greeks=True).greeks.delta, abs=0.03)
    (notice,) = got.warnings[0]
    assert notice.code == "greek_unresolved"
    assert "sign of theta," in notice.message


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("method", [*GRID_METHODS, MonteCarlo(time_steps=48)], ids=name_of)
def test_a_local_volatility_gives_autos_price_and_greeks(method, exercise):
    inputs = (
        replace(PUT, exercise=exercise),
        MARKET,
        Model(SMILE, 0.5 if exercise == "european" else 1),
    )
    exact, got = (price(*inputs, m, greeks=True) for m in (None, method))
    noisy = method.name == "monte_carlo"
    assert abs(got.price - exact.price) < 3 * got.error_estimate < (0.3 if noisy else 0.03)
    np.testing.assert_allclose(got.greeks, exact.greeks, rtol=0.25 if noisy else 0.01)


@pytest.mark.parametrize(
    "method", [CrankNicolson(s_max=400), BermudanRichardson(s_max=400)], ids=name_of
)
def test_a_slice_of_one_point_is_cev(method):
    one_point = Model(LocalVolatility([(1, [25], [0.5])]), 0.5)
    plain, local = (price(PUT, MARKET, model, method) for model in (Model(0.25, 0.5), one_point))
    assert local.price == pytest.approx(plain.price, rel=1e-12)


@pytest.mark.parametrize(
    ("method", "field"),
    [(Binomial(), "method.name"), (CrankNicolson(control_variate=True), "method.control_variate")],
)
def test_what_cannot_serve_a_local_volatility_says_so(method, field):
    with pytest.raises(InputError, match="local volatility") as refusal:
        price(PUT, MARKET, Model(SMILE), method)
    assert refusal.value.field == field
