"""The columns of a book that make an option exotic: a digital payoff, a barrier, or both."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.contracts import ranges
from solvers.contracts.inputs import Barrier, Option
from solvers.contracts.numbers import as_array, as_numbers, is_missing
from solvers.contracts.row_checks import RowChecks
from solvers.runtime.errors import InputError

VANILLA, CASH_OR_NOTHING, ASSET_OR_NOTHING = 0, 1, 2
NO_BARRIER, KNOCK_OUT, KNOCK_IN = 0, 1, 2

PAYOFFS = {
    "vanilla": VANILLA,
    "cash_or_nothing": CASH_OR_NOTHING,
    "asset_or_nothing": ASSET_OR_NOTHING,
}
KNOCKS = {"out": KNOCK_OUT, "in": KNOCK_IN, "": NO_BARRIER}

NO_COSTS = (
    "Leland's costs assume a value that is convex in the spot, which that of a barrier or a "
    "digital is not. Leave them out."
)
NO_IMPLIED_VOLATILITY = (
    "The price of a barrier or a digital can rise and then fall with the volatility, so it does "
    "not determine one. Use plain calls and puts here, and price this option under their model."
)


def exotic_columns(option: Option, friction: ArrayLike, checks: RowChecks) -> dict[str, ArrayLike]:
    """None for a plain option. In an array, a missing value stands for a field left out."""
    is_vanilla = isinstance(option.payoff, str) and option.payoff == "vanilla"
    if is_vanilla and option.cash is None and option.barrier is None:
        return {}
    try:
        columns = _payoff_columns(option, checks)
        if option.barrier is not None:
            columns |= _barrier_columns(option.barrier, checks)
        is_exotic = np.add(columns["payoff"], columns.get("knock", NO_BARRIER)) > 0
        checks.refuse("transaction_costs", is_exotic & np.not_equal(friction, 0), NO_COSTS)
    except InputError:
        raise
    except ValueError:
        raise InputError("option", "Give arrays whose shapes broadcast together.") from None
    return columns


def _payoff_columns(option: Option, checks: RowChecks) -> dict[str, ArrayLike]:
    payoff = checks.code(
        "option.payoff", _words("option.payoff", option.payoff, "vanilla"), PAYOFFS
    )
    cash = _number("option.cash", option.cash, ranges.AMOUNT, math.nan, checks)
    if np.ndim(payoff) == 0 and payoff != CASH_OR_NOTHING:
        message = 'Leave this out, or set payoff to "cash_or_nothing".'
        checks.refuse("option.cash", ~np.isnan(cash), message)
    pays_cash = np.equal(payoff, CASH_OR_NOTHING)
    return {"payoff": payoff, "cash": np.where(pays_cash, np.nan_to_num(cash, nan=1.0), 0.0)}


def _barrier_columns(barrier: Barrier, checks: RowChecks) -> dict[str, ArrayLike]:
    field = "option.barrier"
    if not isinstance(barrier, Barrier):
        raise InputError(field, 'Give a Barrier, such as Barrier("out", lower=90).')
    knock = checks.code(f"{field}.knock", _words(f"{field}.knock", barrier.knock, ""), KNOCKS)
    lower = _number(f"{field}.lower", barrier.lower, ranges.PRICE_LEVEL, 0.0, checks)
    upper = _number(f"{field}.upper", barrier.upper, ranges.PRICE_LEVEL, math.inf, checks)
    knocks, has_level = np.not_equal(knock, NO_BARRIER), (lower > 0) | (upper < math.inf)
    checks.refuse(f"{field}.knock", has_level & ~knocks, 'Use "out" or "in".')
    checks.refuse(field, knocks & ~has_level, "Give lower, upper or both.")
    checks.refuse(f"{field}.upper", upper <= lower, "Give a level above lower, or swap the two.")
    times = barrier.monitoring_times
    return {
        "knock": knock,
        "lower": lower,
        "upper": upper,
        "rebate": _number(f"{field}.rebate", barrier.rebate, ranges.AMOUNT, 0.0, checks),
        "watched_on_dates": times is not None,
        "watched_now": times is None or 0 in times,
    }


def _words(field: str, given: Any, default: str) -> Any:
    if isinstance(given, str):
        return given
    words = as_array(field, given)
    if words.dtype.kind == "U":
        return words
    return np.reshape([default if is_missing(word) else word for word in words.flat], words.shape)


def _number(
    field: str, given: Any, allowed: ranges.Range, default: float, checks: RowChecks
) -> Any:
    numbers = as_numbers(field, given)
    missing = np.isnan(numbers)
    return np.where(missing, default, checks.number(field, np.where(missing, 1, numbers), allowed))
