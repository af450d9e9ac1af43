"""What the two explicit methods share: their nodes, and the longest time step that is stable."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solvers.contracts.contract import Contract
from solvers.methods.named.method import round_up
from solvers.methods.pde import grids
from solvers.methods.pde.crank_nicolson import CrankNicolson
from solvers.methods.pde.equation import Equation, equation_of
from solvers.methods.pde.grid_method import GridMethod
from solvers.runtime.typing import Floats

_DEFAULT_WORK = 1.5e8
_LEAST_DEFAULT_SIZE = 48
_LEAST_STEPS = 200  # where stability would allow fewer, accuracy does not


@dataclass(frozen=True)
class ExplicitMethod(GridMethod):
    """The stable step shrinks with the square of the cell, so the cost grows with its cube."""

    @abstractmethod
    def speed(self, equation: Equation) -> float:
        """One over the longest stable time step."""

    def settled(self, contract: Contract) -> Self:
        """By default the grid is as fine as a modest cost allows."""
        plan = self.with_top(contract, grids.default_top(contract, 2.75, 30))
        if self.size:
            return plan
        plan = replace(plan, space_steps=max(plan.even_size(contract, 40, _power(contract)), 64))
        while plan.size > _LEAST_DEFAULT_SIZE:
            if plan.node_work * plan.size * plan.stable_steps(contract) <= _DEFAULT_WORK:
                break
            plan = replace(plan, space_steps=round_up(0.7 * plan.size, 8))
        return plan

    def nodes(self, contract: Contract) -> Floats:
        """Even, as in the papers, for β from 0 to 1. Outside that range the variance soars at one
        end, and the cells widen towards it: nodes are even in S^(1−β) below, and S^0.4 above."""
        return grids.even(self.top(contract), self.size, _power(contract))

    def total_steps(self, contract: Contract) -> float:
        """As many as stability needs."""
        return max(self.stable_steps(contract), _LEAST_STEPS)

    def gauge(self, contract: Contract) -> GridMethod:
        """An implicit one, since the variance further out could need any number of steps."""
        return CrankNicolson(s_max=self.s_max, time_steps=40 + 4 * len(contract.periods))

    def stable_steps(self, contract: Contract) -> float:
        """The fewest equal steps over the whole life that are stable in every period."""
        nodes = self.nodes(contract)
        _, distinct = np.unique(contract.periods[["rate", "dividend_yield", "volatility"]], True)
        speeds = (
            self.speed(equation_of(nodes, period, contract.beta, contract.friction, nodes, nodes))
            for period in contract.periods[distinct]
        )
        return contract.expiry * max(speeds)

    def steps(self, contract: Contract, equation: Equation, duration: float) -> int:
        """The time steps in a period."""
        return math.ceil(duration * max(self.speed(equation), _LEAST_STEPS / contract.expiry))


def _power(contract: Contract) -> float:
    return 0.4 if contract.beta > 1 else max(1 - contract.beta, 1.0)
