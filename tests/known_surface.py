"""Quotes made from a known local volatility, borrow and dividends, with spreads of a few ticks."""

import functools
import math

import numpy as np

from solvers import (
    Auto,
    Dividend,
    LocalVolatility,
    Market,
    Model,
    Option,
    Quote,
    VolatilitySlice,
    price,
)

SPOT, RATE, TICK = 80.0, 0.04, 0.01
DAYS = (3, 10, 24, 45, 73, 136, 227, 409)
DIVIDENDS = tuple(Dividend(days / 365, 0.55) for days in (33, 124, 215, 306, 397))


def surface(earnings=1.0):
    """A skew that flattens with time. `earnings` scales the slice from day 10 to day 24."""
    slices = []
    for days in DAYS:
        z = np.sinh(np.linspace(-2.2, 2, 9))
        level = 0.3 * (earnings if days == 24 else 1)
        levels = level * np.exp(-0.16 * z + 0.15 * (np.hypot(z, 1) - 1))
        spots = SPOT * np.exp(0.25 * z * math.sqrt(days / 365 + 0.01))
        slices.append(VolatilitySlice(days / 365, spots.tolist(), levels.tolist()))
    return Model(LocalVolatility(slices))


@functools.cache
def quotes(
    borrow=0.02, dividends=DIVIDENDS, earnings=1.0, spot=SPOT, exercise="american", seed=3, least=0
):
    """Far strikes have an ask and no bid. Each side is at least `least` ticks from the price."""
    contracts = [
        (kind, exercise, float(strike), days / 365)
        for days in DAYS
        for kind in ("call", "put")
        for strike in (np.arange(66, 95, 1.0) if days < 30 else np.arange(50, 116, 2.5))
    ]
    option = Option(*map(np.array, zip(*contracts, strict=True)))
    market = Market(spot, RATE, borrow, dividends)
    values = price(option, market, surface(earnings), Auto(1e-3)).price
    ticks = np.random.default_rng(seed).integers(least, 3, (2, len(values)))
    bids = np.maximum(np.floor(values / TICK) - ticks[0], 0) * TICK
    asks = (np.floor(values / TICK) + 1 + ticks[1]) * TICK
    return tuple(
        Quote(*contract, bid=round(bid, 2), ask=round(ask, 2))
        for contract, bid, ask in zip(contracts, bids.tolist(), asks.tolist(), strict=True)
    )


def forward(expiry, borrow=0.02, dividends=DIVIDENDS, spot=SPOT):
    drift = RATE - borrow
    paid = sum(cash * math.exp(-drift * time) for time, cash in dividends if time <= expiry)
    return (spot - paid) * math.exp(drift * expiry)


def as_json(chosen):
    names = ("type", "exercise", "strike", "expiry", "bid", "ask")
    return [{name: getattr(quote, name) for name in names} for quote in chosen]
