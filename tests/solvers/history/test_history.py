import csv

import numpy as np
import pytest

from solvers import Market, Model, Option, estimate, price, simulate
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


def test_the_statistics_are_those_of_the_paths():
    found = simulate(100, -0.1, 0.2, 0.5, steps=30, paths=5)
    paths = found.paths
    simple, logs = paths[:, 1:] / paths[:, :-1] - 1, np.diff(np.log(paths))
    expected = [paths[:, -1], paths.max(1), paths.min(1), paths.mean(1)]
    expected += [simple.mean(1), simple.std(1, ddof=1), logs.mean(1), logs.std(1, ddof=1)]
    np.testing.assert_allclose(list(found.statistics.values()), expected, rtol=1e-9)
