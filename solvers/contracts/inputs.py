"""What is priced: an option, a market, a model and perhaps the cost of hedging.

Every number may be an array. Arrays broadcast against each other, and so describe a batch.
Rates, yields and volatilities are annual decimals, continuously compounded; times are in years.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.contracts.local_volatility import LocalVolatility
from solvers.runtime.typing import Floats

OptionType = Literal["call", "put"]
Exercise = Literal["european", "american", "bermudan"]
Position = Literal["short", "long"]


@dataclass(frozen=True)
class ZeroCurve:
    """Zero rates at increasing times. Forwards are flat between them, and beyond the last."""

    times: tuple[float, ...]
    rates: tuple[float, ...]

    def levels(self) -> Floats:
        """The forward rate that holds up to each time."""
        accrued = np.multiply(self.times, self.rates)
        forwards: Floats = np.diff(accrued, prepend=0) / np.diff(self.times, prepend=0)
        return forwards


@dataclass(frozen=True)
class VolatilityCurve:
    """Volatilities at today's spot. Each holds up to its time, and the last one beyond."""

    times: tuple[float, ...]
    volatilities: tuple[float, ...]

    def levels(self) -> Floats:
        """The volatility that holds up to each time."""
        return np.array(self.volatilities, dtype=np.float64)


class Dividend(NamedTuple):
    """The spot drops by `amount` at `time`, but not below zero."""

    time: float
    amount: float


@dataclass(frozen=True)
class Option:
    """A call or a put. A Bermudan is exercised at `exercise_times`, or at expiry."""

    type: OptionType | ArrayLike
    exercise: Exercise | ArrayLike
    strike: ArrayLike
    expiry: ArrayLike
    exercise_times: Sequence[float] = ()


@dataclass(frozen=True)
class Market:
    """Today's spot, and what it costs and pays to hold."""

    spot: ArrayLike
    rate: ArrayLike | ZeroCurve
    dividend_yield: ArrayLike | ZeroCurve = 0.0
    dividends: Sequence[Dividend] = ()


@dataclass(frozen=True)
class Model:
    """dS = (r − q) S dt + σ S^β dW, absorbed at zero. `volatility` is σ S₀^(β−1).

    A `LocalVolatility` takes the place of σ S^(β−1), and β then sets only the slope of its wings.
    """

    volatility: ArrayLike | VolatilityCurve | LocalVolatility
    beta: ArrayLike = 1.0

    @classmethod
    def from_sigma(cls, sigma: ArrayLike, beta: ArrayLike, spot: ArrayLike) -> "Model":
        """The model with the raw coefficient σ, seen from `spot`."""
        return cls(np.multiply(sigma, np.float_power(spot, np.subtract(beta, 1))), beta)


@dataclass(frozen=True)
class TransactionCosts:
    """Leland's hedger, who pays half of `round_trip_cost` on the value of every trade."""

    round_trip_cost: ArrayLike
    rehedge_interval: ArrayLike
    position: Position | ArrayLike = "short"

    def friction(self) -> Floats:
        """ℓ in the variance v² + ℓ v at local volatility v: ±√(2/π) k / √δt, plus when short."""
        sign = np.where(np.equal(self.position, "short"), 1.0, -1.0)
        per_trade = math.sqrt(2 / math.pi) * np.asarray(self.round_trip_cost)
        friction: Floats = sign * per_trade / np.sqrt(self.rehedge_interval)
        return friction
