"""A volatility for the quotes that have none, from those around them."""

import numpy as np

from solvers.runtime.typing import Floats, Table

_CLEAR = 0.01  # the largest error in a volatility that others may borrow


def from_neighbours(contracts: Table, volatility: Floats, error: Floats) -> Floats:
    """For each contract, the smile of the nearest expiry that has one, flat beyond its ends.

    A smile is drawn through the quotes out of the money, which say most about the volatility, and
    through the others only where there are none. All is NaN if no quote has a volatility.
    """
    expiries, strikes = contracts["expiry"], np.log(contracts["strike"])
    outside = contracts["sign"] * (contracts["strike"] - contracts["spot"]) >= 0
    known = error < _CLEAR if (error < _CLEAR).any() else np.isfinite(volatility)
    found = np.full(len(contracts), np.nan)
    if not known.any():
        return found
    quoted = np.unique(expiries[known])
    for expiry in np.unique(expiries[np.isnan(volatility)]):
        smile = known & (expiries == quoted[np.abs(quoted - expiry).argmin()])
        rows = np.flatnonzero(smile & outside if (smile & outside).any() else smile)
        rows, wanted = rows[np.argsort(strikes[rows])], expiries == expiry
        found[wanted] = np.interp(strikes[wanted], strikes[rows], volatility[rows])
    return found
