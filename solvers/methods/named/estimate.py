"""What a named method finds for one option, and how that becomes a row of results."""

from collections.abc import Callable
from dataclasses import dataclass, field

from solvers.contracts.contract import Contract
from solvers.contracts.results import floor_at_exercise, theta_from_equation
from solvers.methods.analytic.deterministic import value_without_volatility
from solvers.runtime.compilation import kernel
from solvers.runtime.errors import Notice
from solvers.runtime.typing import Table

_EXERCISED_WITHIN = 1e-10  # of the spot


@dataclass
class Estimate:
    """A method's result for one option, in units of the spot."""

    price: float
    error: float = 0.0
    delta: float = 0.0
    gamma: float = 0.0
    vega: float = 0.0
    rho: float = 0.0
    notices: list[Notice] = field(default_factory=list)

    def bump(self, contract: Contract, price: Callable[[Contract], float], relative: float) -> None:
        """Set vega and rho by central differences that move the distribution by about `relative`
        of its width."""
        volatilities = contract.periods["volatility"]
        headroom = float(volatilities[volatilities > 0].min()) + min(contract.friction, 0)
        bumps = {
            "volatility": relative * max(headroom, 1e-6),
            "rate": relative * min(contract.deviation / contract.expiry, 0.05),
        }
        self.vega, self.rho = (
            (price(contract.bumped(name, bump)) - price(contract.bumped(name, -bump))) / (2 * bump)
            for name, bump in bumps.items()
        )

    def write(self, contract: Contract, results: Table) -> None:
        """Into the one row of `results`, in price units and with theta."""
        values = (self.price, self.error, self.delta, self.gamma, self.vega, self.rho)
        _complete(results, contract.row, contract.periods, *map(float, values))


@kernel
def write_exact(results: Table, contracts: Table, periods: Table) -> None:
    """The value of an option for which nothing is random."""
    value_without_volatility(results[0], contracts[0], periods, True)


@kernel
def _complete(
    results: Table,
    contracts: Table,
    periods: Table,
    price: float,
    error: float,
    delta: float,
    gamma: float,
    vega: float,
    rho: float,
) -> None:
    result, contract, spot = results[0], contracts[0], contracts[0].spot
    intrinsic = contract.sign * (spot - contract.strike)
    if contract.exercisable_now and abs(price - intrinsic / spot) <= _EXERCISED_WITHIN:
        result.price = max(intrinsic, 0.0)
    else:
        result.price = 0.0 if price < 0 else price * spot
    result.error_estimate = (error + _EXERCISED_WITHIN) * spot
    result.delta, result.gamma = delta, gamma / spot
    result.vega, result.rho = vega * spot, rho * spot
    result.theta = theta_from_equation(result, contract, periods[0])
    floor_at_exercise(result, contract)
