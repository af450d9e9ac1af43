"""A future is priced as a stock that yields the rate, and its rho moves both together."""

import numpy as np
import pytest

import solvers
from solvers import (
    Dividend,
    InputError,
    LocalVolatility,
    Market,
    Model,
    Option,
    Quote,
    ZeroCurve,
    calibrate,
    implied_volatility,
    price,
)

STRIKES = [85, 100, 115]
SMILE = LocalVolatility([(1, [70, 100, 130], [0.4, 0.3, 0.28])])


def future(rate):
    return Market(100, rate, underlying="future")


def assert_rho_is_the_discounting(
    option, model, method=None, rate=lambda bump: 0.06 + bump, rel=0.01
):
    found = price(option, future(rate(0)), model, method, greeks=True)
    assert found.price == pytest.approx(
        price(option, Market(100, rate(0), rate(0)), model, method).price, abs=1e-12
    )
    up, down = (price(option, future(rate(bump)), model).price for bump in (5e-3, -5e-3))
    assert found.greeks.rho == pytest.approx((up - down) / 1e-2, rel=rel, abs=0.02)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("model", [Model(0.3), Model(0.3, -0.5), Model(0.0), Model(SMILE)])
def test_auto(kind, exercise, model):
    assert_rho_is_the_discounting(Option(kind, exercise, STRIKES, 1), model)


def test_a_curve_of_rates_and_a_bermudan():
    assert_rho_is_the_discounting(
        Option("call", "bermudan", STRIKES, 1, [0.25, 0.5]),
        Model(0.3, 0.5),
        rate=lambda bump: ZeroCurve((0.3, 1), (0.02 + bump, 0.06 + bump)),
    )


NAMED = "Analytic CrankNicolson BermudanRichardson KurganovTadmor MethodOfLines Binomial MonteCarlo"


@pytest.mark.parametrize("name", NAMED.split())
def test_named_methods(name):
    exercise = "european" if name in ("Analytic", "MonteCarlo") else "american"
    option = Option("call", exercise, 100, 1)
    assert_rho_is_the_discounting(option, Model(0.3, 0.5), getattr(solvers, name)(), rel=0.03)


def test_implied_volatility_and_calibration_find_the_model_again():
    option = Option("put", "american", STRIKES, 1)
    prices = price(option, future(0.06), Model(0.3, 0.5)).price
    found = implied_volatility(option, future(0.06), prices, 0.5).volatility
    assert found == pytest.approx(np.full(3, 0.3), abs=1e-5)
    quotes = [
        Quote("put", "american", *pair[:1], 1, pair[1])
        for pair in zip(STRIKES, prices, strict=True)
    ]
    fit = calibrate(quotes, future(0.06)).model
    assert (fit.volatility, fit.beta) == pytest.approx((0.3, 0.5), abs=2e-3)
    with pytest.raises(InputError, match="no yield to imply"):
        calibrate(quotes, future(0.06), imply_dividend_yield=True)


@pytest.mark.parametrize(
    "field", [{"dividend_yield": 0.01}, {"dividends": [Dividend(0.5, 1)]}, {"underlying": "bond"}]
)
def test_a_future_has_no_income(field):
    with pytest.raises(InputError) as refusal:
        price(
            Option("put", "american", 100, 1),
            Market(100, 0.05, **{"underlying": "future"} | field),
            Model(0.3),
        )
    assert refusal.value.field == f"market.{next(iter(field))}"
