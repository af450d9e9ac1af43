"""Cash dividends, curves and exercise dates in `auto`."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from solvers import (
    Auto,
    CrankNicolson,
    Dividend,
    Market,
    Model,
    Option,
    VolatilityCurve,
    ZeroCurve,
    calibrate,
    price,
)
from solvers.contracts.book import Book
from solvers.pricing import solve
from tests.solvers.calibration.test_calibrate import quotes_from
from tests.support import everyday

BOTH, MODEL = Option(["call", "put"], "american", 100, 1), Model(0.3, 0.5)
SLOPED = Market(100, ZeroCurve((0.5, 1.5), (0.01, 0.05)), ZeroCurve((0.2, 2), (0.04, 0.02)))
STEPPED = VolatilityCurve((0.3, 0.8), (0.4, 0.2))


def paying(*dividends):
    return Market(100, 0.04, 0, [Dividend(*dividend) for dividend in dividends])


def test_flat_curves_are_numbers():
    flat = Market(100, ZeroCurve((0.3, 2), (0.05, 0.05)), ZeroCurve((0.5,), (0.02,)))
    curves = price(BOTH, flat, Model(VolatilityCurve((0.1, 0.6), (0.3, 0.3)), 0.5), greeks=True)
    numbers = price(BOTH, Market(100, 0.05, 0.02), MODEL, greeks=True)
    np.testing.assert_allclose(curves.price, numbers.price, rtol=1e-12)
    np.testing.assert_allclose(curves.greeks, numbers.greeks, rtol=1e-6)


@pytest.mark.parametrize("beta", [-1, 0.5, 1.6])
def test_sloped_curves_are_a_change_of_time(beta):
    def accrued(time):
        rate = np.interp(time, [0, 0.5, 1.5], [0, 0.005, 0.075])
        return rate, np.interp(time, [0, 0.2, 2], [0, 0.008, 0.04])

    def variance_rate(time):
        growth = math.exp(np.subtract(*accrued(time)))
        return ((0.4 if time < 0.3 else 0.2) * growth ** (beta - 1)) ** 2

    (rate, income), european = accrued(1), replace(BOTH, exercise="european")
    deviation = math.sqrt(quad(variance_rate, 0, 1, points=[0.2, 0.3, 0.5])[0])
    forward = Market(100 * math.exp(rate - income), 0)
    exact = math.exp(-rate) * price(european, forward, Model(deviation, beta)).price

    book = Book.of(european, SLOPED, Model(STEPPED, beta))
    np.testing.assert_allclose(solve(book, Auto()).results["price"], exact, atol=1e-9)
    on_grid = solve(book.replace(friction=1e-300), Auto()).results
    assert on_grid["space_steps"].all()
    np.testing.assert_allclose(on_grid["price"], exact, atol=1e-4)
    np.testing.assert_allclose(solve(book, CrankNicolson()).results["price"], exact, atol=1e-3)


@pytest.mark.parametrize("exercise", ["american", "bermudan"])
def test_the_promise_holds_with_every_kind_of_event(exercise):
    option, _, model = everyday(16, 21, exercise)
    option = replace(option, exercise_times=(0.25, 0.6, 1.4) if exercise == "bermudan" else ())
    market = replace(SLOPED, dividends=[Dividend(0.1, 2), Dividend(0.6, 5), Dividend(1.1, 2)])
    model = replace(model, volatility=STEPPED)
    got, finer = (price(option, market, model, Auto(tolerance)) for tolerance in (1e-4, 5e-6))
    assert got.converged.all()
    assert (abs(got.price - finer.price) <= got.error_estimate).all()
    other = price(option, market, model, CrankNicolson(space_steps=1600, time_steps=800))
    np.testing.assert_allclose(got.price, other.price, atol=3e-4)


def test_greeks_with_dividends_and_curves():
    market, model = replace(SLOPED, dividends=[Dividend(0.6, 4)]), Model(STEPPED, 0.3)
    ours, theirs = (
        price(BOTH, market, model, method, greeks=True).greeks
        for method in (Auto(), CrankNicolson(space_steps=1600, time_steps=800))
    )
    np.testing.assert_allclose(ours, theirs, rtol=2e-3)


def test_a_dividend_on_the_expiry_date_is_paid_before_the_payoff():
    european = Option("call", "european", 100, 1)
    higher_strike = price(replace(european, strike=103), paying(), MODEL).price
    assert price(european, paying((1, 3)), MODEL).price == pytest.approx(higher_strike, abs=1e-4)
    # An American call is exercised just before it, and so loses nothing.
    american = price(replace(european, exercise="american"), paying((1, 3)), MODEL).price
    assert american == pytest.approx(price(european, paying(), MODEL).price, abs=1e-4)


def test_a_dividend_moments_away_is_a_lower_spot_or_exercise_now():
    option = Option(["put", "call"], "american", [100, 60], 0.25)
    after = price(option, Market(95, 0.04), Model.from_sigma(3, 0.5, 95)).price
    got = price(option, paying((1e-8, 5)), MODEL)
    assert got.converged.all()
    np.testing.assert_allclose(got.price, [after[0], 40], atol=2e-4)


def test_dividends_past_or_after_expiry_change_nothing():
    idle = paying((-0.1, 5), (0, 5), (1.01, 5))
    assert list(price(BOTH, idle, MODEL).price) == list(price(BOTH, paying(), MODEL).price)


@pytest.mark.parametrize("volatility", [0, 0.3])
def test_a_dividend_larger_than_the_spot_leaves_it_at_zero(volatility):
    option = Option(["call", "put", "put"], ["european", "european", "american"], 100, 1)
    got = price(option, paying((0.5, 1000)), Model(volatility, 0.5)).price
    np.testing.assert_allclose(got, [0, 100 * math.exp(-0.04), 100 * math.exp(-0.02)], atol=1e-4)


def test_a_bermudan_lies_between_european_and_american():
    def value(exercise, dates=0):
        times = np.linspace(0, 1, dates + 1)[1:]
        return price(Option("put", exercise, 105, 1, tuple(times)), paying(), MODEL).price

    assert value("bermudan", 1) == pytest.approx(value("european"), abs=1e-4)
    assert value("european") < value("bermudan", 4) < value("bermudan", 52) < value("american")
    assert value("american") - value("bermudan", 52) < 0.02


def test_calibration_recovers_a_curve_and_a_yield_beside_cash_dividends():
    market = replace(paying((0.2, 1), (0.9, 1)), dividend_yield=0.02)
    quotes = quotes_from(Model(VolatilityCurve((0.25, 1.5), (0.35, 0.22)), -0.5), market=market)
    unknown_yield = replace(market, dividend_yield=0)
    found = calibrate(quotes, unknown_yield, volatility_curve=True, imply_dividend_yield=True)
    assert found.model.volatility.volatilities == pytest.approx((0.35, 0.22), abs=1e-4)
    assert found.model.beta == pytest.approx(-0.5, abs=5e-3)
    assert found.dividend_yield == pytest.approx(0.02, abs=1e-5)


@pytest.mark.parametrize("gap", [2.3e-16, 1e-15, 1e-12, 1e-9])
def test_events_a_rounding_error_apart_are_as_one(gap):
    def value(gap):
        option = Option(["call", "put"], "bermudan", 104, 1, (0.5, 0.5 + gap, 1 - gap))
        american = price(BOTH, paying((0.5, 1), (0.5 + gap, 1)), MODEL).price
        return [*price(option, Market(100, 0.03, 0.05), MODEL).price, *american]

    np.testing.assert_allclose(value(gap), value(0), atol=1e-4)


def test_the_grid_reaches_where_large_dividends_leave_a_steep_skew_wild():
    """Calm today, but far more volatile once two fifths of the spot are paid out."""
    dividends = [Dividend(0.02738, 19.587), Dividend(0.04539, 2.3234), Dividend(0.26498, 18.8246)]
    inputs = (
        Option("put", "european", 97.56105, 0.32285),
        Market(100, 0.055923, dividends=dividends),
        Model(0.03275, -5.3729),
    )
    judge = price(*inputs, CrankNicolson(space_steps=3000, time_steps=600))
    assert price(*inputs).price == pytest.approx(judge.price, abs=1e-4)
