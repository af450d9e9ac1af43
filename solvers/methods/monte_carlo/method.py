"""Monte Carlo with exact steps, antithetic twins, and the spot itself as a control variate.

Paths come in blocks, each with its own random stream and reduced to a few sums. So memory does not
grow with the paths, and a seed gives the same bits on any number of threads.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from solvers.contracts.book import EUROPEAN
from solvers.contracts.contract import Contract
from solvers.methods.monte_carlo import longstaff_schwartz
from solvers.methods.monte_carlo.longstaff_schwartz import Policy, gain_at
from solvers.methods.monte_carlo.sampling import draw_twins, stream
from solvers.methods.monte_carlo.schedule import Schedule, schedule_of
from solvers.methods.named.estimate import Estimate
from solvers.methods.named.method import NamedMethod
from solvers.runtime.compilation import compiled, kernel
from solvers.runtime.errors import Notice
from solvers.runtime.threads import in_chunks
from solvers.runtime.typing import Floats

_BLOCK_STEPS = 2**17  # of pairs of paths
_FIT_VALUES = 4_000_000  # that the regression's paths may hold
_PRICING, _FITTING = 0, 1  # families of random streams
_ENOUGH_PATHS = 25  # on each side of the strike, for a standard error to mean much
_PATH_STEP_WORK = 35


class _Sums(NamedTuple):
    """Over pairs of paths: of the mean payoff y, and of the mean X at exercise less 1, c."""

    y: float
    c: float
    yy: float
    cc: float
    yc: float
    paying: float  # single paths that pay anything


@dataclass(frozen=True, kw_only=True)
class MonteCarlo(NamedMethod):
    """`time_steps` are an American option's exercise dates. Other options need no steps."""

    paths: int | None = None
    time_steps: int | None = None
    seed: int = 0

    name: ClassVar[str] = "monte_carlo"
    least_settings: ClassVar[dict[str, int]] = {"paths": 8, "time_steps": 1, "seed": 0}
    spreads_one_option: ClassVar[bool] = True

    def settled(self, contract: Contract) -> Self:
        """Paths come in twins, so an odd number is rounded up."""
        contract.require_plain(self.name, curves=True)
        paths = self.paths or (200_000 if contract.exercise == EUROPEAN else 20_000)
        steps = self.time_steps or (128 if contract.american else 1)
        return replace(self, paths=paths + paths % 2, time_steps=steps)

    def scaled_settings(self) -> Sequence[str]:
        """Fewer paths cost only noise, which is reported."""
        return ["paths", "time_steps"]

    def cost(self, contract: Contract, greeks: bool) -> float:
        """The Greeks take six more runs."""
        dates = (self.time_steps or 0) + len(contract.periods) - 1
        fitting = 0 if contract.exercise == EUROPEAN else 3 * self._fit_paths(dates) + 5000
        return _PATH_STEP_WORK * ((self.paths or 0) + fitting) * dates * (7 if greeks else 1)

    def evaluate(self, contract: Contract, greeks: bool, estimate: bool) -> Estimate:
        """Greeks are central differences over the same random numbers."""
        found = self._run(schedule_of(contract, self.time_steps or 0), contract.american)
        if not greeks:
            return found

        def price(other: Contract, spot: float = 1.0) -> float:
            schedule = schedule_of(other, self.time_steps or 0)
            # From another spot, X is the same process scaled, with its variance rescaled.
            scale = 1 / spot if contract.beta > 1 else spot
            variance = schedule.variance * scale ** (2 * (schedule.beta - 1))
            schedule = schedule._replace(slope=schedule.slope * scale, variance=variance)
            return self._run(schedule, contract.american).price * (spot if contract.beta > 1 else 1)

        # Absorption and a changed exercise policy make a payoff jump, so the bumps must be wide.
        relative = 0.2 if contract.exercise == EUROPEAN else 0.3
        move = relative * min(contract.deviation, 0.5)
        up, down = price(contract, 1 + move), price(contract, 1 - move)
        found.delta, found.gamma = (up - down) / (2 * move), (up - 2 * found.price + down) / move**2
        found.bump(contract, price, relative / 2)
        return found

    def _fit_paths(self, dates: int) -> int:
        return max(min(self.paths or 0, _FIT_VALUES // dates, 100_000), 100)

    def _policies(self, schedule: Schedule, american: bool) -> tuple[Policy, Policy]:
        """The policy on all the dates and, for an American option, the one on every second date.

        They are fitted on paths of their own, so that pricing cannot profit from foresight.
        """
        dates = len(schedule.variance)
        if not schedule.exercisable.any():
            return (longstaff_schwartz.never(dates),) * 2
        random, pairs = stream(self.seed, _FITTING), self._fit_paths(dates) // 2
        paths = longstaff_schwartz.sample_paths(random, schedule, pairs)
        naive = longstaff_schwartz.against_european(schedule, paths)
        full = longstaff_schwartz.fit_policy(schedule, paths, naive, schedule.exercisable)
        if not american:
            return full, full
        alternate = schedule.exercisable & (np.arange(dates) % 2 == 1)
        return full, longstaff_schwartz.fit_policy(schedule, paths, naive, alternate)

    def _run(self, schedule: Schedule, american: bool) -> Estimate:
        policies, pairs = self._policies(schedule, american), (self.paths or 0) // 2
        block = max(_BLOCK_STEPS // len(schedule.variance), 1)

        def simulate(blocks: slice) -> list[_Sums]:
            return [
                _simulate(
                    stream(self.seed, _PRICING, index),
                    schedule,
                    *policies,
                    min(block, pairs - index * block),
                )
                for index in range(blocks.start, blocks.stop)
            ]

        chunks = in_chunks(simulate, -(-pairs // block), least=1, most=4)
        totals = map(math.fsum, zip(*(sums for chunk in chunks for sums in chunk), strict=True))
        return _controlled(_Sums(*totals), pairs, schedule)


def _controlled(sums: _Sums, pairs: int, schedule: Schedule) -> Estimate:
    """Take from the mean payoff the part explained by the control, whose true mean is zero."""
    y, c = sums.y / pairs, sums.c / pairs
    y_variance, c_variance = sums.yy / pairs - y * y, sums.cc / pairs - c * c
    covariance = sums.yc / pairs - y * c
    slope = covariance / c_variance if c_variance > 0 else 0.0
    found = Estimate(y - slope * c)
    found.error = math.sqrt(max(y_variance - slope * covariance, 0) / (pairs - 2))

    rarer = min(sums.paying, 2 * pairs - sums.paying)
    if rarer < _ENOUGH_PATHS:
        one_path = abs(schedule.slope[-1]) * min(math.sqrt(schedule.variance.sum()), 1) / pairs
        found.error = max(found.error, one_path)
        message = (
            f"Only {rarer:.0f} paths ended on the less likely side of the strike, so the standard "
            'error is a rough guide. Give more paths, or use "auto".'
        )
        found.notices.append(Notice("too_few_paths", message))
    return found


@kernel
def _simulate(
    random: np.random.Generator, schedule: Schedule, full: Policy, half: Policy, pairs: int
) -> _Sums:
    """Exercise on n dates falls short of American by O(1/n), so each path is valued as twice its
    payoff under `full` less its payoff under `half`. Where they are one policy, that is the payoff.
    """
    dates, early = len(schedule.variance), schedule.exercisable.any()
    twins = np.empty((dates, 2))
    y = c = yy = cc = yc = paying = 0.0
    for _ in range(pairs):
        draw_twins(random, schedule.beta, schedule.variance, twins, 0)
        payoff = control = 0.0
        for twin in range(2):
            first = second = dates - 1
            if early:
                path = twins[:, twin]
                first, second = _stop(schedule, full, path), _stop(schedule, half, path)
            for date, weight in ((first, 1.0), (second, -0.5)):
                x = twins[date, twin]
                payoff += weight * max(schedule.slope[date] * x - schedule.offset[date], 0.0)
                control += weight * (x - 1)
            paying += schedule.slope[first] * twins[first, twin] > schedule.offset[first]
        y, c = y + payoff, c + control
        yy, cc, yc = yy + payoff * payoff, cc + control * control, yc + payoff * control
    return _Sums(y, c, yy, cc, yc, paying)


@compiled
def _stop(schedule: Schedule, policy: Policy, path: Floats) -> int:
    for date in range(len(path) - 1):
        in_the_money = schedule.slope[date] * path[date] > schedule.offset[date]
        if in_the_money and gain_at(policy, date, path[date]) > 0:
            return date
    return len(path) - 1
