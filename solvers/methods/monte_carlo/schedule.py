"""The dates of a simulation, with the variance between them and the payoff at each."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from solvers.contracts.contract import Contract
from solvers.runtime.typing import Flags, Floats


class Schedule(NamedTuple):
    """At date j exercise is worth slope[j] X − offset[j], discounted to today. X is a martingale
    from 1 with exponent `beta`, and gathers variance[j] on the way from the date before."""

    beta: float
    variance: Floats
    slope: Floats
    offset: Floats
    exercisable: Flags  # before expiry


def schedule_of(contract: Contract, steps: int) -> Schedule:
    """Equal steps, and also every date at which something changes.

    For β > 1 the spot is not a martingale, so 1/X is simulated under the asset's measure. It has
    the exponent 2 − β, and on it a call is a put.
    """
    periods = contract.periods
    knots = periods["start"][1:]
    even = np.linspace(0, contract.expiry, steps + 1)[1:]
    ends = np.union1d(even, knots)
    starts = np.concatenate([[0], ends[:-1]])
    period = periods[np.searchsorted(knots, ends)]

    drift, exponent = period["rate"] - period["dividend_yield"], 2 * (contract.beta - 1)
    log_growth = period["log_growth"] + drift * (starts - period["start"])
    spans = ends - starts
    variance = period["volatility"] ** 2 * np.exp(exponent * log_growth) * spans
    variance *= exprel(exponent * drift * spans)

    elapsed = ends - period["start"]
    asset = contract.sign * period["asset"] * np.exp(-period["dividend_yield"] * elapsed)
    cash = contract.sign * period["cash"] * np.exp(-period["rate"] * elapsed)
    exercisable = np.isin(ends, knots[periods["exercisable"][:-1]]) | contract.american
    exercisable[-1] = False
    variance = np.nan_to_num(variance, nan=math.inf).clip(0, 1e200)
    if contract.beta > 1:
        return Schedule(2 - contract.beta, variance, -cash, -asset, exercisable)
    return Schedule(contract.beta, variance, asset, cash, exercisable)
