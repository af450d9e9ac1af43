from dataclasses import replace

import numpy as np
import pytest

from solvers import Auto, Dividend, Market, Model, Option, implied_volatility, price
from solvers.contracts.book import Book
from solvers.profiles import exercise_boundary, value_grid
from solvers.surface import surface_of
from tests import listed_chain
from tests.support import everyday

PUT, MARKET, MODEL = Option("put", "american", 100, 1), Market(100, 0.05, 0.01), Model(0.25, 0.5)


def assert_round_trip(option, market, model):
    priced = price(option, market, model, greeks=True)
    found = implied_volatility(option, market, priced.price, model.beta)
    sensitive = priced.greeks.vega > 1e-4 * market.spot
    misses = abs(found.volatility - model.volatility) * priced.greeks.vega
    assert sensitive.mean() > 0.5
    assert (misses[sensitive] < 1e-6 * market.spot).all()


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("dividends", [(), (Dividend(0.3, 2),)])
def test_implied_volatility_round_trips(exercise, dividends):
    option, market, model = everyday(24 if dividends else 300, 31, exercise)
    assert_round_trip(option, replace(market, dividends=dividends), model)


def test_implied_volatility_round_trips_on_a_whole_chain():
    body = listed_chain.batch_request()
    columns = zip(*(item["option"].values() for item in body["items"]), strict=True)
    defaults = body["defaults"]
    assert_round_trip(Option(*columns), Market(**defaults["market"]), Model(**defaults["model"]))


def test_a_price_with_no_volatility_gives_the_bound_it_breaks():
    found = implied_volatility(
        replace(PUT, strike=120, expiry=0.01), MARKET, [19, 20, 121, 110, 21]
    )
    messages = [failure.message for _, failure in sorted(found.failures.items())]
    assert "below the lower bound of 20" in messages[0]
    assert "Any small volatility fits" in messages[1]
    assert "upper bound of 120" in messages[2]
    assert "No volatility in range" in messages[3]
    assert list(np.isnan(found.volatility)) == [True] * 4 + [False]


@pytest.mark.parametrize(
    "model", [MODEL, Model(0.6, -2), Model(0.3), Model(0.8, 2), Model(1.2, 0.9)]
)
@pytest.mark.parametrize("kind", ["call", "put"])
def test_the_forward_equation_agrees_with_the_closed_form(model, kind):
    option = Option(
        kind, "european", np.linspace(40, 200, 17), [[0], [1 / 365], [0.5], [0.51], [10]]
    )
    surface = surface_of(Book.of(option, MARKET, model))
    assert surface.method == "dupire"
    assert (
        abs(surface.prices - price(option, MARKET, model).price) <= surface.error_estimates
    ).all()
    assert surface.error_estimates.max() < 1e-5 * 100


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_the_surface_shows_the_skew(exercise):
    option = Option("put", exercise, np.array([80, 90, 100, 110]), [[0.5]])
    flat, skewed = (
        surface_of(Book.of(option, Market(100, 0.02, 0.02), Model(0.25, b))) for b in (1, 0)
    )
    np.testing.assert_allclose(flat.implied_volatilities, 0.25, atol=1e-5)
    # Hagan and Woodward: to first order, the local volatility midway between spot and strike.
    np.testing.assert_allclose(
        skewed.implied_volatilities[0], 50 / (100 + option.strike), atol=2e-3
    )


def test_the_boundary_of_a_long_put_is_the_perpetual_one():
    boundary = exercise_boundary(Book.of(replace(PUT, expiry=60), Market(100, 0.1), Model(0.25)))
    assert boundary.spots[0] == pytest.approx(100 * 0.2 / (0.2 + 0.25**2), rel=2e-3)
    assert (np.diff(boundary.spots) > -0.1).all()
    assert np.isnan(boundary.second_spots).all()


def test_both_boundaries_enclose_the_spots_that_are_exercised():
    market, model = Market(100, -0.01, -0.025), Model(0.08)
    boundary = exercise_boundary(Book.of(replace(PUT, expiry=3), market, model))
    spots = np.outer([boundary.spots[0], boundary.second_spots[0]], [1.005, 0.995]).ravel()
    values = price(replace(PUT, expiry=3), replace(market, spot=spots), model, Auto(1e-6)).price
    assert list(values == 100 - spots) == [False, True, True, False]
    assert boundary.second_spots[-1] == pytest.approx(40, rel=5e-3)  # K r / q


def test_a_call_is_exercised_only_just_before_its_dividend():
    call, market = replace(PUT, type="call"), Market(100, 0.05, 0, [Dividend(0.5, 4)])
    boundary = exercise_boundary(Book.of(call, market, MODEL))
    (row,) = np.flatnonzero(~np.isnan(boundary.spots))
    assert boundary.times[row] == pytest.approx(0.5)
    after = boundary.spots[row] - 4
    held = price(replace(call, expiry=0.5), Market(after, 0.05), Model.from_sigma(2.5, 0.5, after))
    assert held.price == pytest.approx(boundary.spots[row] - 100, abs=5e-3)


def test_the_value_grid_holds_sigma_and_ends_at_the_payoff():
    spots, times, values = value_grid(Book.of(PUT, MARKET, MODEL))
    later = price(
        replace(PUT, expiry=1 - times[4]),
        replace(MARKET, spot=spots),
        Model.from_sigma(2.5, 0.5, spots),
    )
    np.testing.assert_allclose(values[4], later.price, atol=3e-4)
    np.testing.assert_allclose(values[-1], np.maximum(100 - spots, 0), atol=1e-12)
