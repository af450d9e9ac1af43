"""Each quote as a band that the model's price should land in, and the loss for missing it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.calibration.quotes import Quote
from solvers.runtime.typing import Flags, Floats, Integers

_LEAST_HALF_WIDTH = 2e-6  # of the spot
_PRICE_ALONE = (0.005, 2e-5)  # the half-width of a bare price: shares of it, and of the spot
_CENTRING = 0.25


class Bands(NamedTuple):
    """In order of expiry. A quote with no bid is open below: only its ask binds."""

    sign: Floats
    strike: Floats
    expiries: Floats  # the distinct ones
    starts: Integers  # expiry j has the rows from starts[j] to starts[j + 1]
    mid: Floats
    half_width: Floats
    open_below: Flags

    def of_expiry(self, index: int) -> slice:
        """The rows of one expiry."""
        return slice(self.starts[index], self.starts[index + 1])

    def misses(self, prices: Floats, rows: slice = slice(None)) -> Floats:
        """How many half-widths the prices of these rows are from their mids."""
        misses: Floats = (prices - self.mid[rows]) / self.half_width[rows]
        misses[self.open_below[rows] & (misses < 0)] = 0
        return misses


def bands_of(quotes: Sequence[Quote], spot: float) -> Bands:
    """For quotes in order of expiry. A locked quote is as wide as the narrowest of the others."""
    strike, expiry, price, bid, ask = np.array(
        [(quote.strike, quote.expiry, quote.price, quote.bid, quote.ask) for quote in quotes], float
    ).T
    open_below = ~(bid > 0) & (ask > 0) & np.isnan(price)
    bid = np.where(open_below, 0.0, bid)
    mid, half_width = (bid + ask) / 2, (ask - bid) / 2
    if (half_width > 0).any():
        half_width[half_width == 0] = half_width[half_width > 0].min()
    mid = np.where((ask > 0) & (bid >= 0), mid, price)
    share, least = _PRICE_ALONE
    alone = share * np.minimum(mid, 0.05 * spot) + least * spot
    expiries, starts = np.unique(expiry, return_index=True)
    return Bands(
        np.array([1.0 if quote.type == "call" else -1.0 for quote in quotes]),
        strike,
        expiries,
        np.append(starts, len(quotes)),
        mid,
        np.maximum(
            np.where((half_width > 0) & (bid >= 0), half_width, alone), _LEAST_HALF_WIDTH * spot
        ),
        open_below,
    )


class Loss(NamedTuple):
    """The total, and for each quote its slope and a positive curvature in the miss."""

    total: float
    slopes: Floats
    curvatures: Floats


def from_afar(misses: Floats) -> Loss:
    """Grows as |miss|, so that a search finds the bulk of the quotes from any start."""
    root = np.sqrt(1 + misses**2 / 16)
    return Loss(2 * float(np.sum(root - 1)), misses / (8 * root), 1 / (8 * root))


def closing_in(misses: Floats) -> Loss:
    """Cauchy's loss. It grows as ln |miss|, so a stale quote loses its pull."""
    spread = 2.25 + misses**2
    return Loss(float(np.log(spread / 2.25).sum()), 2 * misses / spread, 2 / spread)


def within_bands(misses: Floats) -> Loss:
    """Almost flat inside a band, steep at its edge, and logarithmic beyond."""
    return _walled(misses, 6, 0.85)


def at_the_edges(misses: Floats) -> Loss:
    """Steeper still, to bring in the quotes that are only just outside."""
    return _walled(misses, 16, 0.92)


def _walled(misses: Floats, power: int, edge: float) -> Loss:
    """ln(1 + ε z² + z^power), with z in units of `edge`."""
    z = misses / edge
    square = z * z
    steep = np.minimum(square, 1e12) ** (power // 2 - 1)
    inner = 1 + (_CENTRING + steep) * square
    pull = (2 * _CENTRING + power * steep) / inner
    bend = (2 * _CENTRING + power * (power - 1) * steep) / inner - pull * pull * square
    return Loss(float(np.log(inner).sum()), pull * z / edge, np.maximum(pull, bend) / edge**2)
