"""A made-up chain with the size and the look of a large stock's, for tests and benchmarks.

It has weekly, monthly and yearly expiries, and strikes that crowd around the spot. Its prices come
from a smile that CEV cannot fit exactly, and are quoted in cents with spreads of varying width.
"""

import functools

import numpy as np

from solvers import Market, Model, Option, price

MARKET = {"spot": 248.6, "rate": 0.05, "dividend_yield": 0.01}
MODEL = {"volatility": 0.29, "beta": -0.2}  # near the best fit
DAYS = (2, 9, 16, 23, 30, 37, 51, 79, 107, 142, 170, 198, 233, 324, 478, 660, 688, 842, 1024)
TERMS = ("type", "exercise", "strike", "expiry")


def _strikes(days):
    near = np.arange(215, 285, 2.5 if days < 40 else 5)
    return np.union1d(near, [*range(110, 350, 5), *range(350, 460 if days > 100 else 380, 10)])


def _smile(strikes, expiries):
    """Black-Scholes volatilities: skewed, curved in the wings, and higher at short expiries."""
    distance = np.log(strikes / MARKET["spot"]) / (expiries + 0.05) ** 0.35
    level = 0.285 + 0.03 * np.exp(-6 * expiries)
    return level * (1 - 0.5 * distance + 0.55 * (np.hypot(distance, 0.45) - 0.45))


@functools.cache
def quotes():
    """Every contract that has a bid, as the quotes of `/calibrate`."""
    contracts = [
        (kind, "american", float(strike), days / 365)
        for days in DAYS
        for kind in ("call", "put")
        for strike in _strikes(days)
    ]
    option = Option(*map(np.array, zip(*contracts, strict=True)))
    values = price(option, Market(**MARKET), Model(_smile(option.strike, option.expiry))).price
    random = np.random.default_rng(7)
    widths = np.minimum(0.02 + 0.04 * values, 3.0) * random.uniform(0.5, 1.5, len(values))
    bids = values - widths * random.uniform(0.3, 0.7, len(values))
    sides = zip(
        (np.floor(100 * bids) / 100).tolist(),
        (np.ceil(100 * (bids + widths)) / 100).tolist(),
        strict=True,
    )
    return [
        dict(zip(TERMS, contract, strict=True)) | {"bid": bid, "ask": ask}
        for contract, (bid, ask) in zip(contracts, sides, strict=True)
        if bid > 0
    ]


def batch_request():
    """The whole chain, for `/price/batch`."""
    items = [{"option": {name: quote[name] for name in TERMS}} for quote in quotes()]
    return {"defaults": {"market": MARKET, "model": MODEL}, "items": items}


def calibrate_request():
    """24 quotes as Ballestra and Cecere choose them: both types, three strikes, four expiries."""
    chosen = [
        quote
        for quote in quotes()
        if quote["strike"] in (210, 250, 285)
        and round(365 * quote["expiry"]) in (79, 324, 478, 688)
    ]
    return {"market": MARKET, "quotes": chosen}
