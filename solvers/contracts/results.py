"""The row that a kernel fills in for each option."""

import numpy as np

from solvers.runtime.compilation import compiled
from solvers.runtime.typing import Record

GREEKS = ("delta", "gamma", "theta", "vega", "rho")

RESULT = np.dtype(
    [
        ("price", "f8"),
        ("error_estimate", "f8"),
        *((name, "f8") for name in GREEKS),
        ("space_steps", "i8"),  # of the finest grid, or 0 where none was needed
        ("time_steps", "i8"),
        ("converged", "?"),
    ],
    align=True,
)

EPSILON = float(np.finfo(np.float64).eps)


@compiled
def theta_from_equation(result: Record, contract: Record, today: Record) -> float:
    """Where the option is held, V_t = r V − (r − q) S V_S − ½ (v² + ℓ v) S² V_SS."""
    variance = max(today.volatility * (today.volatility + contract.friction), 0.0)
    return float(
        today.rate * result.price
        - (today.rate - today.dividend_yield) * contract.spot * result.delta
        - variance * contract.spot**2 * result.gamma / 2
    )


@compiled
def floor_at_exercise(result: Record, contract: Record) -> None:
    """If exercise today is allowed and no worse than holding, the option is its payoff."""
    intrinsic = contract.sign * (contract.spot - contract.strike)
    if contract.exercisable_now and intrinsic > 0 and result.price <= intrinsic:
        result.price, result.delta = intrinsic, contract.sign
        result.gamma = result.theta = result.vega = result.rho = 0.0
