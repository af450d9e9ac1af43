import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from scipy.stats import norm

from solvers import Analytic, InputError, Market, Model, Option, TransactionCosts, price
from tests.support import everyday


def marcum_p(order, x, y):
    reach = int(x + 12 * mpmath.sqrt(x)) + 40
    return mpmath.fsum(
        mpmath.exp(-x)
        * x**n
        / mpmath.factorial(n)
        * mpmath.gammainc(order + n, 0, y, regularized=True)
        for n in range(reach)
    )


def black_scholes(sign, spot, strike, expiry, rate, dividend_yield, volatility):
    deviation = volatility * np.sqrt(expiry)
    d1 = (np.log(spot / strike) + (rate - dividend_yield) * expiry) / deviation + deviation / 2
    return sign * (
        spot * np.exp(-dividend_yield * expiry) * norm.cdf(sign * d1)
        - strike * np.exp(-rate * expiry) * norm.cdf(sign * (d1 - deviation))
    )


@pytest.mark.parametrize("beta", [-10, -2, 0, 0.5, 0.85])
@pytest.mark.parametrize(("volatility", "strike"), [(0.4, 0.7), (0.45, 1.0), (2.0, 1.3)])
def test_matches_the_series_in_high_precision(beta, volatility, strike):
    with mpmath.workdps(25):
        p = 1 - mpmath.mpf(beta)
        x = 1 / (2 * (p * volatility) ** 2)
        y = x * mpmath.mpf(strike) ** (2 * p)
        exact = 1 - marcum_p(1 / (2 * p) + 1, x, y) - strike * marcum_p(1 / (2 * p), y, x)
    got = price(Option("call", "european", strike, 1), Market(1, 0), Model(volatility, beta))
    assert abs(got.price - float(exact)) <= got.error_estimate < 1e-12


def test_put_call_parity():
    option, market, model = everyday(500, 1, "european")
    model = replace(model, beta=np.linspace(-10, 3, 500))
    call, put = (price(replace(option, type=kind), market, model).price for kind in ("call", "put"))
    asset = 100 * np.exp(-market.dividend_yield * option.expiry)
    cash = option.strike * np.exp(-market.rate * option.expiry)
    np.testing.assert_allclose(call - put, asset - cash, atol=1e-11)


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-12, -1e-9, 1e-6, -1e-4])
@pytest.mark.parametrize("shrink", [1, 1e-3, 1e-8])
def test_tends_to_black_scholes(gap, shrink):
    option, market, model = everyday(100, 2, "european")
    option = replace(
        option, expiry=option.expiry * shrink, strike=100 + (option.strike - 100) * shrink**0.5
    )
    sign = np.where(option.type == "call", 1, -1)
    exact = black_scholes(
        sign,
        100,
        option.strike,
        option.expiry,
        market.rate,
        market.dividend_yield,
        model.volatility,
    )
    got = price(option, market, replace(model, beta=1 - gap)).price
    np.testing.assert_allclose(got, exact, rtol=0, atol=20 * abs(gap) * shrink**0.5 + 1e-11)


def test_lelands_formula():
    costs = TransactionCosts(0.004, 0.02, ["short", "long"])
    leland = math.sqrt(2 / math.pi) * 0.004 / (0.3 * math.sqrt(0.02))
    adjusted = 0.3 * np.sqrt([1 + leland, 1 - leland])
    got = price(
        Option("call", "european", 105, 1), Market(100, 0.04), Model(0.3), Analytic(), costs=costs
    )
    np.testing.assert_allclose(got.price, black_scholes(1, 100, 105, 1, 0.04, 0, adjusted))


def test_refuses_early_exercise_and_names_auto():
    with pytest.raises(InputError, match=r'early exercise.*"auto"'):
        price(Option("put", "american", 100, 1), Market(100, 0.05), Model(0.2), Analytic())


@pytest.mark.parametrize(
    ("option", "market", "volatility", "exact"),
    [
        (Option("put", "american", 100, 0), Market(90, 0.05), 0.3, 10),
        (Option("call", "european", 100, 0), Market(90, 0.05), 0.3, 0),
        (Option("put", "american", 50, 1), Market(45, 0.05), 0, 5),
        (Option("put", "european", 50, 1), Market(45, 0.05), 0, 50 * math.exp(-0.05) - 45),
        (
            Option("put", "american", 100, 20),
            Market(100, 0.05, 0.1),
            0,
            25,
        ),  # best after 13.9 years
        (Option("put", "american", 100, 20), Market(100, 0.05, 0.1), 1e-11, 25),
    ],
)
def test_exact_without_volatility_or_time(option, market, volatility, exact):
    got = price(option, market, Model(volatility, 0.5), greeks=True)
    assert got.converged
    assert got.price == pytest.approx(exact, abs=1e-12)
    assert np.isfinite(got.greeks).all()
