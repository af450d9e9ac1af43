import csv

import numpy as np
import pytest

from solvers import LocalVolatility, Market, Model, Option, estimate, price, simulate
from tests.support import shared_file


def test_the_hang_seng_reports_estimates():
    with shared_file("market/histories/yahoo_HSI.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if "2021-01-04" <= row["Date"] <= "2022-02-28"]
    found = estimate([float(row["Close"]) for row in rows], periods_per_year=250)
    assert (f"{found.drift:.4%}", f"{found.volatility:.4%}") == ("-14.6396%", "20.5355%")


@pytest.mark.parametrize("beta", [-0.5, 1, 1.8])
def test_maximum_likelihood_recovers_beta_within_its_standard_errors(beta):
    paths = simulate(100, 0.05, 0.2, beta, horizon=2, steps=500, paths=40, seed=2).paths
    fits = [(estimate(path, 250).cev, path[-1]) for path in paths if path[-1] > 0]
    for name, truth in (
        ("beta", lambda _: beta),
        ("volatility", lambda s: 0.2 * (s / 100) ** (beta - 1)),
    ):
        scores = [
            (getattr(cev, name) - truth(last)) / cev.standard_errors[name] for cev, last in fits
        ]
        assert abs(np.mean(scores)) < 0.5
        assert 0.65 < np.std(scores) < 1.4


def test_histories_that_mislead_are_warned_of():
    closes = simulate(100, 0, 0.2, steps=100, paths=1).paths[0]
    closes[50:] /= 2
    assert "jump_in_closes" in [notice.code for notice in estimate(closes).warnings]
    flat = estimate([5.0] * 20)
    assert (flat.volatility, flat.cev, flat.warnings[0].code) == (0, None, "beta_not_identified")


@pytest.mark.parametrize("beta", [-2, 0.3, 1, 2.5])
def test_simulated_paths_price_a_put_whatever_the_step(beta):
    final = simulate(100, 0.04, 0.6, beta, horizon=2, steps=3, paths=200_000).statistics["final"]
    payoffs = np.exp(-0.08) * np.maximum(95 - final, 0)
    exact = price(Option("put", "european", 95, 2), Market(100, 0.04), Model(0.6, beta)).price
    assert abs(payoffs.mean() - exact) < 3.5 * payoffs.std() / len(payoffs) ** 0.5
    assert (final == 0).any() == (beta < 1)


@pytest.mark.parametrize("beta", [1, -0.5])
def test_paths_under_a_local_volatility_price_its_options_in_one_reported_step(beta):
    surface = LocalVolatility(
        [(0.1, [85, 100, 115], [0.7, 0.4, 0.35]), (1, [60, 100, 140], [0.5, 0.25, 0.2])]
    )
    found = simulate(100, 0.04, surface, beta, horizon=1.5, steps=1, paths=20_000)
    strikes = np.array([60, 100, 130])
    payoffs = np.exp(-0.06) * np.maximum(strikes - found.statistics["final"][:, None], 0)
    exact = price(Option("put", "european", strikes, 1.5), Market(100, 0.04), Model(surface, beta))
    assert (abs(payoffs.mean(0) - exact.price) < 3.5 * payoffs.std(0) / len(payoffs) ** 0.5).all()
    assert found.paths.shape == (2000, 2)


def test_paths_with_no_time_stay_at_the_spot():
    for volatility in (0.2, LocalVolatility([(1, [90, 110], [0.3, 0.2])])):
        assert simulate(100, 0.1, volatility, horizon=0, paths=2).paths == pytest.approx(100)


def test_the_statistics_are_those_of_the_paths():
    found = simulate(100, -0.1, 0.2, 0.5, steps=30, paths=5)
    paths = found.paths
    simple, logs = paths[:, 1:] / paths[:, :-1] - 1, np.diff(np.log(paths))
    expected = [paths[:, -1], paths.max(1), paths.min(1), paths.mean(1)]
    expected += [simple.mean(1), simple.std(1, ddof=1), logs.mean(1), logs.std(1, ddof=1)]
    np.testing.assert_allclose(list(found.statistics.values()), expected, rtol=1e-9)
