import math
import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import solvers
from solvers import (
    Auto,
    BermudanRichardson,
    Binomial,
    CrankNicolson,
    Dividend,
    InputError,
    KurganovTadmor,
    Market,
    MethodOfLines,
    Model,
    MonteCarlo,
    Option,
    TransactionCosts,
    VolatilityCurve,
    ZeroCurve,
    price,
)
from solvers.runtime import threads
from tests.solvers.calibration.test_calibrate import MARKET, quotes_from
from tests.support import everyday

GRID_METHODS = [CrankNicolson(), BermudanRichardson(), KurganovTadmor(), MethodOfLines()]
METHODS = [*GRID_METHODS, Binomial(), MonteCarlo()]
PUT, MODEL = Option("put", "american", 100, 1), Model(0.25, 0.5)
EUROPEAN = replace(PUT, exercise="european")


def name_of(value):
    return getattr(value, "name", None)


def number_after(words, refusal):
    return int(re.search(rf"{words} (\d+)", refusal.value.message)[1])


@pytest.mark.parametrize(
    ("method", "option", "order"),
    [
        *(
            (
                lambda n, g=grid: CrankNicolson(
                    space_steps=n, time_steps=n // 2, grid=g, s_max=250
                ),
                option,
                2,
            )
            for grid in ("sinh", "uniform", "gaussian")
            for option in (EUROPEAN, PUT)
        ),
        (
            lambda n: BermudanRichardson(space_steps=n, time_steps=n * n // 200, s_max=250),
            EUROPEAN,
            4,
        ),
        (lambda n: BermudanRichardson(space_steps=n, time_steps=n * n // 200, s_max=250), PUT, 2),
        (lambda n: KurganovTadmor(space_steps=n, s_max=250), EUROPEAN, 2),
        (lambda n: KurganovTadmor(space_steps=n, s_max=250), PUT, 2),
        (lambda n: MethodOfLines(space_steps=n, time_steps=n * n // 20, s_max=250), EUROPEAN, 2),
        (lambda n: MethodOfLines(space_steps=n, time_steps=n * n // 20, s_max=250), PUT, 2),
        (lambda n: Binomial(steps=n), PUT, 1),
    ],
)
def test_order_of_convergence(method, option, order):
    option, sizes = replace(option, strike=np.linspace(88, 112, 9)), [60, 120, 240]
    exact = price(option, MARKET, MODEL, Auto(1e-6)).price
    errors = [np.linalg.norm(price(option, MARKET, MODEL, method(n)).price - exact) for n in sizes]
    measured = -np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    assert 0.85 * order <= measured <= order + 0.6


@pytest.mark.parametrize("exercise", ["european", "american", "bermudan"])
@pytest.mark.parametrize(
    "method", [*METHODS, CrankNicolson(grid="uniform", control_variate=True)], ids=name_of
)
def test_agrees_with_auto_within_three_error_estimates(method, exercise):
    option, market, model = everyday(8 if method.name == "monte_carlo" else 20, 11, exercise)
    option = replace(option, exercise_times=(0.1, 0.4, 0.9, 2) if exercise == "bermudan" else ())
    exact, got = price(option, market, model), price(option, market, model, method)
    assert (abs(got.price - exact.price) <= 3 * got.error_estimate + exact.error_estimate).all()
    assert np.median(got.error_estimate) < (0.1 if method.name == "monte_carlo" else 0.02)
    assert got.converged is None


@pytest.mark.parametrize("option", [EUROPEAN, PUT], ids=["european", "american"])
@pytest.mark.parametrize("method", METHODS, ids=name_of)
def test_greeks_agree_with_auto(method, option):
    exact, got = (price(option, MARKET, MODEL, m, greeks=True).greeks for m in (Auto(), method))
    tolerance = {"monte_carlo": 0.1, "binomial": 0.01}.get(method.name, 2e-3)
    np.testing.assert_allclose(got, exact, rtol=tolerance)


@pytest.mark.parametrize("position", ["short", "long"])
@pytest.mark.parametrize("method", GRID_METHODS, ids=name_of)
def test_grid_methods_take_costs_dividends_and_curves(method, position):
    market = Market(
        100, ZeroCurve((0.3, 1), (0.02, 0.05)), 0.01, [Dividend(0.4, 3), Dividend(1, 2)]
    )
    model = Model(VolatilityCurve((0.5, 1), (0.35, 0.25)), 0.4)
    option, costs = replace(PUT, type=["call", "put"]), TransactionCosts(0.005, 0.02, position)
    exact, got = (price(option, market, model, m, costs=costs) for m in (Auto(), method))
    assert (abs(got.price - exact.price) <= np.minimum(3 * got.error_estimate, 0.01)).all()
    assert ((got.price > price(option, market, model).price + 0.1) == (position == "short")).all()


def test_the_holders_negative_variance_is_refused_with_what_would_do():
    with pytest.raises(InputError, match=r"round_trip_cost 2\.523 times smaller"):
        price(PUT, MARKET, MODEL, costs=TransactionCosts(0.05, 0.004, "long"))
    assert price(PUT, MARKET, MODEL, costs=TransactionCosts(0.05 / 2.6, 0.004, "long")).price > 0


@pytest.mark.parametrize("method", [Binomial(), MonteCarlo(), solvers.Analytic()], ids=name_of)
def test_the_other_methods_refuse_dividends_and_costs_and_name_one_that_serves(method):
    with pytest.raises(InputError, match=r'dividends.*"auto"'):
        price(EUROPEAN, replace(MARKET, dividends=[Dividend(0.5, 1)]), MODEL, method)
    with pytest.raises(InputError, match=r'costs.*"auto"'):
        price(EUROPEAN, MARKET, MODEL, method, costs=TransactionCosts(0.01, 0.02))


@pytest.mark.parametrize("method", METHODS, ids=name_of)
def test_a_method_that_has_nothing_to_discretise_says_so(method):
    got = price(replace(PUT, strike=110, expiry=[0, 1]), MARKET, Model([0.2, 0]), method)
    assert list(got.price) == pytest.approx([10, 10])
    assert [found[0].code for found in got.warnings.values()] == ["exact_value"] * 2


def test_the_control_variate_cuts_the_error():
    plain = CrankNicolson(grid="uniform", space_steps=60, time_steps=60, s_max=300)
    option = replace(PUT, type="call")
    exact, without, controlled = (
        price(option, MARKET, MODEL, m).price
        for m in (Auto(), plain, replace(plain, control_variate=True))
    )
    assert abs(controlled - exact) < abs(without - exact) / 4


@pytest.mark.parametrize("method", GRID_METHODS, ids=name_of)
def test_an_s_max_that_costs_accuracy_is_warned_of(method):
    call, market, model = (
        Option("call", "european", 85, 2),
        Market(100, 0.05, 0.01),
        Model(0.55, 0.9),
    )
    exact, got = (price(call, market, model, m) for m in (Auto(), replace(method, s_max=170)))
    assert [notice.code for notice in got.warnings[0]] == ["s_max_too_low"]
    assert 1 < abs(got.price - exact.price) < 3 * got.error_estimate
    assert not price(call, market, model, method).warnings
    with pytest.raises(InputError, match="above both the spot and the strike"):
        price(call, market, model, replace(method, s_max=90))


def test_an_unstable_step_is_refused_with_the_least_that_works():
    method = MethodOfLines(space_steps=200, s_max=250, time_steps=50)
    with pytest.raises(InputError) as refusal:
        price(PUT, MARKET, MODEL, method)
    least = number_after("at least", refusal)
    stable = price(PUT, MARKET, MODEL, replace(method, time_steps=least)).price
    assert stable == pytest.approx(price(PUT, MARKET, MODEL).price, abs=5e-3)
    with pytest.raises(InputError):
        price(PUT, MARKET, MODEL, replace(method, time_steps=least - 1))


def test_a_negative_probability_is_refused_with_the_steps_that_work():
    market, model = Market(100, 0.2), Model(0.02)
    with pytest.raises(InputError) as refusal:
        price(PUT, market, model, Binomial(steps=10))
    assert number_after("Give", refusal) in (100, 101)  # r √Δt = σ
    assert price(PUT, market, model, Binomial(steps=101)).price < 0.2


@pytest.mark.parametrize(
    ("method", "setting"),
    [
        (MonteCarlo(paths=10**12), "paths"),
        (KurganovTadmor(space_steps=100_000), "space_steps"),
        (CrankNicolson(space_steps=10**5, time_steps=10**6), "time_steps"),
    ],
)
def test_too_much_work_is_refused_with_the_value_that_fits(method, setting):
    with pytest.raises(InputError) as refusal:
        price(EUROPEAN, MARKET, MODEL, method)
    fitting = replace(method, **{setting: number_after(setting, refusal)})
    assert (
        5.9e10
        < fitting.work(solvers.contracts.book.Book.of(EUROPEAN, MARKET, MODEL), False)
        <= 6e10
    )


def test_the_tree_is_cox_ross_rubinstein_at_beta_one():
    up = math.exp(0.3 * math.sqrt(0.5))
    chance = (math.exp(0.025 * 0.5) - 1 / up) / (up - 1 / up)
    by_hand = math.exp(-0.04) * chance**2 * (100 * up**2 - 105)
    got = price(Option("call", "european", 105, 1), MARKET, Model(0.3), Binomial(steps=2))
    assert got.price == pytest.approx(by_hand, rel=1e-13)


@pytest.mark.parametrize("beta", [-1, 0.5, 1, 2])
def test_monte_carlos_interval_covers_the_closed_form(beta):
    option, model = Option("call", "european", 105, 2), Model(0.45, beta)
    exact = price(option, MARKET, model).price
    runs = [price(option, MARKET, model, MonteCarlo(paths=4000, seed=seed)) for seed in range(400)]
    covered = np.mean([abs(run.price - exact) <= 1.96 * run.error_estimate for run in runs])
    assert 0.92 <= covered <= 0.98


def test_a_seed_gives_the_same_bits_on_any_number_of_threads():
    def on(threads, seed):
        solvers.set_threads(threads)
        european = price(EUROPEAN, MARKET, MODEL, MonteCarlo(paths=1_000_000, seed=seed))
        american = price(PUT, MARKET, MODEL, MonteCarlo(paths=40_000, time_steps=16, seed=seed))
        paths = solvers.simulate(100, 0.05, 0.2, 0.5, paths=3000, seed=seed)
        return european.price, american.price, paths.statistics["mean"].sum()

    before = threads._threads
    try:
        assert on(1, seed=5) == on(3, seed=5) != on(3, seed=6)
    finally:
        solvers.set_threads(before)


def test_thirty_million_paths_take_constant_memory():
    price(EUROPEAN, MARKET, MODEL, MonteCarlo(paths=100))
    tracemalloc.start()
    got = price(EUROPEAN, MARKET, MODEL, MonteCarlo(paths=30_000_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20
    assert abs(got.price - price(EUROPEAN, MARKET, MODEL).price) < 3 * got.error_estimate < 0.01


def test_calibration_takes_costs_and_the_published_procedure():
    costs = TransactionCosts(0.004, 0.02)
    quotes = quotes_from(Model(0.3, -0.5), costs=costs)
    published = {
        "optimizer": "nested_brent",
        "method": BermudanRichardson(space_steps=80, time_steps=80),
    }
    for options in ({}, published, {"method": CrankNicolson()}):
        found = solvers.calibrate(quotes, MARKET, costs=costs, **options)
        assert found.model.volatility == pytest.approx(0.3, abs=2e-4)
        assert found.model.beta == pytest.approx(-0.5, abs=0.01)


def test_a_tree_that_cannot_reach_its_forward_is_refused():
    with pytest.raises(InputError, match="No tree of a practical size"):
        price(replace(PUT, expiry=100), Market(100, 0.9), Model(1e-12, 0), Binomial())
