"""A recombining binomial tree, in memory proportional to its steps.

At β = 1 it is the tree of Cox, Ross and Rubinstein (1979). Otherwise its levels are evenly spaced
in S^(1−β), where the volatility is constant, after Nelson and Ramaswamy (1990). Either way the
chance of a rise is the one that makes the spot grow at r − q. First order, and oscillating.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from solvers.contracts.contract import Contract
from solvers.methods.named.estimate import Estimate, bumped_greeks
from solvers.methods.named.method import NamedMethod, round_up
from solvers.runtime.compilation import borrowing, compiled, kernel
from solvers.runtime.errors import InputError
from solvers.runtime.typing import Flags, Floats

_MOST_STEPS, _MOST_BY_DEFAULT = 1_000_000, 20_000
_VALUE, _PAYOFF, _RISE, _FALL = range(4)
_DEVIATIONS = 7.5  # levels beyond this are reached too rarely to move any digit, and are left out
_LOG_INFINITY = 40.0  # for β > 1 the levels reach infinity, and this stands in for it


@dataclass(frozen=True, kw_only=True)
class Binomial(NamedMethod):
    """Too few `steps` for every probability to lie between 0 and 1 are refused."""

    steps: int | None = None

    name: ClassVar[str] = "binomial"
    least_settings: ClassVar[dict[str, int]] = {"steps": 1}

    def settled(self, contract: Contract) -> Self:
        """A thousand steps by default; more if the probabilities or exercise times need them."""
        contract.require_plain(self.name, constant=True)
        steps = self.steps or max(1000, 20 * len(contract.periods))
        if _Tree(contract, steps).is_sound:
            return self if self.steps else replace(self, steps=steps)
        least = _least_sound_steps(contract, steps)
        if self.steps or least > _MOST_BY_DEFAULT:
            raise InputError(
                "method.steps",
                f"With {steps} steps the drift outruns the volatility, and some probabilities are "
                f'negative. Give {least} steps, or use "auto".',
            )
        return replace(self, steps=round_up(1.2 * least, 4))

    def scaled_settings(self) -> Sequence[str]:
        """There is only one."""
        return ["steps"]

    def cost(self, contract: Contract, greeks: bool) -> float:
        """The levels within reach grow with the square root of the steps."""
        steps = self.steps or 0
        return 0.5 * steps * min(steps, 2 * _DEVIATIONS * steps**0.5) * (7 if greeks else 1.5)

    def evaluate(self, contract: Contract, greeks: bool, estimate: bool) -> Estimate:
        """The error comes from two other trees, and the Greeks' from the nearer of them."""
        steps = self.steps or 0

        def read(other: Contract, count: int) -> _Reading:
            tree = _Tree(other, count)
            if not tree.is_sound:
                tree = _Tree(other, _least_sound_steps(other, max(count, 2 * steps)))
            return tree.read()

        def greeks_of(reading: _Reading, count: int) -> Floats:
            bumped = bumped_greeks(contract, lambda other: read(other, count).price, relative=0.04)
            return np.array([reading.delta, reading.gamma, reading.theta, *bumped])

        reading = read(contract, steps)
        found = Estimate(reading.price)
        if greeks:
            found.greeks = greeks_of(reading, steps)
        if estimate:
            counts = (steps // 2, steps // 5) if steps >= 20 else (2 * steps, 5 * steps)
            near, far = (read(contract, count) for count in counts)
            near_move, far_move = abs(near.price - found.price), abs(far.price - found.price)
            found.error = max(near_move, far_move / 4 if steps >= 20 else far_move, reading.swing)
            if greeks:
                found.doubts = 2 * np.abs(found.greeks - greeks_of(near, counts[0]))
        return found


class _Reading(NamedTuple):
    price: float
    delta: float
    gamma: float
    theta: float
    swing: float  # of the price, as the strike moves between two levels


class _Tree:
    """Levels in units of the spot, each with the discounted weights of a rise and of a fall."""

    def __init__(self, contract: Contract, steps: int) -> None:
        self.contract, self.steps = contract, steps
        _, _, rate, income, volatility, *_ = contract.periods[0].item()
        span, growth = contract.expiry / steps, (rate - income) * contract.expiry
        reach = contract.reach(_DEVIATIONS)
        log_range = (reach.log_low + min(growth, 0), reach.log_high + max(growth, 0))
        self.spots, self.rise, self.fall, self.origin, self.is_sound = _levels(
            steps,
            volatility * math.sqrt(span),
            1 - contract.beta,
            *log_range,
            rate * span,
            income * span,
        )

    def read(self) -> _Reading:
        """The tree starts two steps early, so that today has three nodes for delta and gamma, and
        its root gives theta."""
        contract, origin = self.contract, self.origin
        low, middle, high = self.spots[origin - 2 : origin + 3 : 2].tolist()
        down, value, up = self._roll_back().tolist()
        slope = (value - down) / (middle - low)
        gamma = 2 * ((up - value) / (high - middle) - slope) / (high - low)

        def earlier(level: int, fallen: float, risen: float) -> float:
            held = float(self.fall[level] * fallen + self.rise[level] * risen)
            intrinsic = contract.sign * (float(self.spots[level]) - contract.moneyness)
            return max(held, intrinsic) if contract.american else held

        root = earlier(origin, earlier(origin - 1, down, value), earlier(origin + 1, value, up))
        theta = (value - root) * self.steps / (2 * contract.expiry)
        swing = abs(gamma) * min(middle - low, high - middle) ** 2 / 6
        return _Reading(value, slope + gamma * (middle - low) / 2, gamma, theta, swing)

    def _roll_back(self) -> Floats:
        """The values at today's three spots. An exercise time moves to the nearest step."""
        contract = self.contract
        exercisable = np.full(self.steps + 1, contract.american)
        if len(contract.periods) > 1:
            ends = contract.periods["start"][1:][contract.periods["exercisable"][:-1]]
            nearest = np.maximum(np.rint(ends / contract.expiry * self.steps), 1)
            exercisable[nearest.astype(int)] = True
        terms = contract.sign, contract.moneyness
        return _roll_back(self.spots, terms, self.rise, self.fall, self.origin, exercisable)


def _least_sound_steps(contract: Contract, unsound: int) -> int:
    low, high = unsound - 1, unsound
    while not _Tree(contract, high).is_sound:
        if high >= _MOST_STEPS:
            message = 'No tree of a practical size has sound probabilities here. Use "auto".'
            raise InputError("method.name", message)
        low, high = high, min(2 * high, _MOST_STEPS)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if _Tree(contract, middle).is_sound else (middle, high)
    return high


@kernel
def _levels(
    steps: int, jump: float, p: float, log_low: float, log_high: float, rate: float, income: float
) -> tuple[Floats, Floats, Floats, int, bool]:
    """Spots, weights, the index of today's spot, and whether every probability is one.

    `jump`, `rate` and `income` are those of one step.
    """
    below = int(min(-_lamperti(log_low, p) / jump + 1, steps)) + 3
    above = int(min(_lamperti(log_high, p) / jump + 1, steps)) + 3
    size = below + above + 1
    spots, rise, fall = np.empty(size), np.zeros(size), np.zeros(size)
    for level in range(size):
        spots[level] = _spot((level - below) * jump, p)
    discount, growth, sound = math.exp(-rate), math.exp(rate - income), True
    for level in range(1, size - 1):
        down, here, up = spots[level - 1], spots[level], spots[level + 1]
        # Zero and infinity absorb: each passes to a neighbour that is the same, and back.
        if here == up or here == down:  # noqa: PLR1714, SIM109
            weight = discount if here < 1 else math.exp(-income)
            towards_up = here == up if here < 1 else here != down
            rise[level], fall[level] = (weight, 0.0) if towards_up else (0.0, weight)
            continue
        chance = (here * growth - down) / (up - down)
        sound &= 0 <= chance <= 1 or abs(level - below) >= steps + 2
        rise[level], fall[level] = discount * chance, discount * (1 - chance)
    return spots, rise, fall, below, sound


@compiled
def _lamperti(log_spot: float, p: float) -> float:
    return log_spot if p == 0 else math.expm1(min(p * log_spot, 30.0)) / p


@compiled
def _spot(lamperti: float, p: float) -> float:
    if p * lamperti <= -1:
        return 0.0 if p > 0 else math.exp(_LOG_INFINITY)
    return math.exp(min(lamperti if p == 0 else math.log1p(p * lamperti) / p, _LOG_INFINITY))


@kernel
def _roll_back(
    spots: Floats,
    terms: tuple[float, float],
    rise: Floats,
    fall: Floats,
    origin: int,
    exercisable: Flags,
) -> Floats:
    """A step holds only the even levels or only the odd ones. Kept apart, each is contiguous."""
    sign, strike = terms
    rows = np.empty((2, 4, len(spots) // 2 + 1))
    for level, spot in enumerate(spots):
        odd, place = level % 2, level // 2
        rows[odd, _VALUE, place] = rows[odd, _PAYOFF, place] = max(sign * (spot - strike), 0.0)
        rows[odd, _RISE, place], rows[odd, _FALL, place] = rise[level], fall[level]
    for step in range(len(exercisable) - 2, -1, -1):
        levels = max(origin - step - 2, 1), min(origin + step + 2, len(spots) - 2)
        _step_back(rows, (origin + step) % 2, levels, 1.0 if exercisable[step] else 0.0)
    return rows[origin % 2, _VALUE, origin // 2 - 1 : origin // 2 + 2]


@borrowing
def _step_back(rows: Floats, odd: int, levels: tuple[int, int], allowed: float) -> None:
    first, stop = (levels[0] + 1 - odd) // 2, (levels[1] - odd) // 2 + 1
    now, later = rows[odd, _VALUE, first:stop], rows[1 - odd, _VALUE, first - 1 + odd :]
    up, down, floor = rows[odd, _RISE, first:], rows[odd, _FALL, first:], rows[odd, _PAYOFF, first:]
    for i in range(len(now)):
        now[i] = max(down[i] * later[i] + up[i] * later[i + 1], allowed * floor[i])
