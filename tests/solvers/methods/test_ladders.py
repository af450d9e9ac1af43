import numpy as np
import pytest

from solvers import (
    Auto,
    Dividend,
    InputError,
    LocalVolatility,
    Market,
    Model,
    Option,
    VolatilitySlice,
    price,
    profiles,
)
from solvers.contracts.book import Book
from solvers.methods.auto.ladders.sketch import sketch
from solvers.methods.auto.ladders.solve import belongs_on_ladder
from solvers.surface import surface_of
from tests import known_surface

STRIKES = np.array([70.0, 90, 100, 110, 140])
MARKET = Market(100, 0.05, 0.01, [Dividend(0.2, 1.5), Dividend(0.7, 1.5)])


def one_point(volatility, beta):
    return Model(LocalVolatility([VolatilitySlice(1, [100], [volatility])]), beta)


@pytest.mark.parametrize("beta", [1, 0.5, -1.5])
@pytest.mark.parametrize("exercise", ["european", "american", "bermudan"])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_a_slice_of_one_point_is_cev(kind, exercise, beta):
    option = Option(kind, exercise, STRIKES, 0.9, (0.3, 0.6) * (exercise == "bermudan"))
    market = Market(100, 0.05, 0.03)
    local, plain = (
        price(option, market, model, greeks=True)
        for model in (one_point(0.3, beta), Model(0.3, beta))
    )
    assert local.price == pytest.approx(plain.price, abs=1e-4)
    for ours, theirs in zip(local.greeks, plain.greeks, strict=True):
        assert ours == pytest.approx(theirs, abs=2e-3 * np.abs(theirs).max())


@pytest.mark.parametrize("kind", ["call", "put"])
def test_strikes_that_share_a_grid_agree_with_each_alone(kind):
    book = Book.of(Option(kind, "american", STRIKES, 1), MARKET, Model(0.3, 0.4))
    alone = [book.take([row]) for row in range(len(book))]
    assert belongs_on_ladder(book, np.full(len(book), 1e-4)).all()
    assert not belongs_on_ladder(alone[0], np.array([1e-4])).any()
    prices = [Auto().solve(each, greeks=False).results["price"][0] for each in alone]
    assert Auto().solve(book, greeks=False).results["price"] == pytest.approx(prices, abs=1e-4)


def test_under_a_local_volatility_a_price_has_the_same_bits_in_any_company():
    market, strikes = Market(80, 0.04), np.arange(60.0, 100, 2)
    together = price(Option("put", "american", strikes, 0.4), market, known_surface.surface()).price
    for row in (0, 9, 19):
        option = Option("put", "american", strikes[row], 0.4)
        assert price(option, market, known_surface.surface()).price == together[row]


def test_extrapolated_prices_converge_at_better_than_second_order():
    book = Book.of(Option("call", "european", STRIKES, 1), Market(100, 0.05), Model(0.3, 0.5))
    exact = Auto().solve(book, greeks=False).results["price"]
    coarse, fine = (np.abs(sketch(book, level)["price"] - exact).max() for level in (1, 3))
    assert fine < coarse / 40


def test_boundaries_and_value_grids_are_those_of_the_same_cev_model():
    option = Option("put", "american", 100, 0.5)
    local, plain = (Book.of(option, MARKET, m) for m in (one_point(0.3, 0.3), Model(0.3, 0.3)))
    assert profiles.value_grid(local).values == pytest.approx(
        profiles.value_grid(plain).values, abs=5e-4
    )
    ours, theirs = (profiles.exercise_boundary(book).spots for book in (local, plain))
    assert np.isfinite(theirs).sum() > 10
    assert ours == pytest.approx(theirs, rel=0.01, nan_ok=True)


def test_a_surface_shows_the_skew_of_its_slices():
    option = Option("put", "european", np.array([70.0, 80, 90]), np.array([[0.1], [0.5]]))
    found = surface_of(Book.of(option, Market(80, 0.04), known_surface.surface()))
    assert (np.diff(found.implied_volatilities) < -0.005).all()
    assert found.implied_volatilities[:, 1] == pytest.approx(0.3, abs=0.015)


@pytest.mark.parametrize(
    ("slices", "field"),
    [
        ([], ""),
        ([(1, [90, 100], [0.2])], "[0].volatilities"),
        ([(1, [100, 90], [0.2, 0.2])], "[0].spots"),
        ([(1, [100], [0.2]), (0.5, [100], [0.2])], "[1].time"),
        ([(1, [100], [np.nan])], "[0].volatilities"),
        ([(1, [50, 100, 100.1, 200], [0.2, 0.2, 3, 0.2])], "[0].volatilities"),
        ([(day + 1, [100], [0.2]) for day in np.arange(201) / 365], ""),
    ],
    ids=["none", "lengths", "order", "times", "nan", "swing", "too many"],
)
def test_bad_slices_are_refused_by_field(slices, field):
    with pytest.raises(InputError) as refusal:
        price(Option("put", "american", 100, 1), MARKET, Model(LocalVolatility(slices)))
    assert refusal.value.field == f"model.local_volatility{field}"
