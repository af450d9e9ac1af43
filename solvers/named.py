"""What the named numerical methods share. Each prices one option at a time, exactly as asked."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from solvers.analytic.deterministic import value_without_volatility
from solvers.book import AMERICAN, Book
from solvers.budget import current_budget
from solvers.compilation import kernel
from solvers.errors import InputError, Notice
from solvers.method import Solution
from solvers.parallel import in_chunks
from solvers.periods import periods_of
from solvers.reach import Reach, deviation_of, reach_of
from solvers.results import floor_at_exercise, theta_from_equation
from solvers.typing import Record, Table

_EXERCISED_WITHIN = 1e-10  # of the spot
_EXACT = Notice(
    "exact_value",
    "With no volatility or no time left there is nothing to discretise, so the method did not "
    "run. This is the exact value.",
)


class Case:
    """One option. Its `periods` are in units of the spot."""

    def __init__(self, problems: Table, timeline: Table) -> None:
        self.problems, self.timeline = problems, timeline
        self.periods, self.deviation = _describe(problems, timeline)
        row = dict(zip(problems.dtype.names, problems.item(), strict=True))
        self.sign: float = row["sign"]
        self.spot: float = row["spot"]
        self.moneyness: float = row["strike"] / row["spot"]
        self.expiry: float = row["expiry"]
        self.beta: float = row["beta"]
        self.friction: float = row["friction"]
        self.exercise: int = row["exercise"]
        self.american = self.exercise == AMERICAN

    @property
    def knots(self) -> Table:
        """The knot that ends each period."""
        return self.timeline[self.problems["first_knot"][0] :][: len(self.periods)]

    def replace(self, **columns: float) -> "Case":
        """The same option with other values in some columns."""
        problems = self.problems.copy()
        for name, value in columns.items():
            problems[name] = value
        return Case(problems, self.timeline)

    def bumped(self, column: str, bump: float) -> "Case":
        """The same option with `bump` added to a column."""
        return self.replace(**{column: self.problems[column][0] + bump})

    def reach(self, deviations: float) -> Reach:
        """Where X stays, short of a move of so many standard deviations."""
        return Reach(*_reach(self.periods, self.beta, self.friction, deviations))

    def require_plain(self, method: str, *, curves: bool) -> None:
        """Refuse cash dividends and costs, and also curves unless the method takes them."""
        periods = self.periods
        varies = len(periods) > 1 and any(
            np.ptp(periods[name]) for name in ("rate", "dividend_yield", "volatility")
        )
        unserved = {
            "cash dividends": periods["drop"].any(),
            "transaction costs": self.friction != 0,
            "curves": varies and not curves,
        }
        for feature, present in unserved.items():
            if present:
                message = f'{method} cannot price with {feature}. Use "auto" or "crank_nicolson".'
                raise InputError("method.name", message)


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

    def bump(self, case: Case, price: Callable[[Case], float], relative: float) -> None:
        """Set vega and rho by central differences that move the distribution by about `relative`
        of its width."""
        volatilities = case.periods["volatility"]
        headroom = float(volatilities[volatilities > 0].min()) + min(case.friction, 0)
        bumps = {
            "volatility": relative * max(headroom, 1e-6),
            "rate": relative * min(case.deviation / case.expiry, 0.05),
        }
        self.vega, self.rho = (
            (price(case.bumped(name, bump)) - price(case.bumped(name, -bump))) / (2 * bump)
            for name, bump in bumps.items()
        )


@dataclass(frozen=True)
class NamedMethod(ABC):
    """A subclass's fields are its settings, where None asks for a default that suits the option."""

    name: ClassVar[str]
    least_settings: ClassVar[dict[str, int]] = {}
    spreads_one_option: ClassVar[bool] = False  # over the threads, in place of spreading a batch

    def __post_init__(self) -> None:
        for setting, least in self.least_settings.items():
            value = getattr(self, setting, None)
            if value is not None and not (isinstance(value, int | np.integer) and value >= least):
                raise InputError(f"method.{setting}", f"Give a whole number of at least {least}.")

    @abstractmethod
    def settled(self, case: Case) -> Self:
        """A copy with every setting filled in. Raises `InputError` if it cannot serve the case."""

    @abstractmethod
    def cost(self, case: Case, greeks: bool) -> float:
        """The work of `evaluate`, for settled settings."""

    @abstractmethod
    def evaluate(self, case: Case, greeks: bool, estimate: bool) -> Estimate:
        """Run the method, with settled settings."""

    @abstractmethod
    def scaled_settings(self) -> Sequence[str]:
        """The settings that drive the cost, in the order in which to suggest lowering them."""

    def work(self, book: Book, greeks: bool) -> float:
        """Past the work limit it stops counting."""
        total, limit = 0.0, current_budget().work_limit
        for row in range(len(book)):
            case = Case(book.problems[row : row + 1], book.timeline)
            try:
                total += self._plan(case, greeks).cost(case, greeks) if case.deviation else 0
            except InputError:
                continue
            if total > limit:
                break
        return total

    def solve(self, book: Book, greeks: bool, estimate: bool = True) -> Solution:
        """Price every option, or refuse it with the reason."""
        solution = Solution.blank(book)
        plans = [self] * len(book)

        def solve_chunk(chunk: slice) -> None:
            for row in range(chunk.start, chunk.stop):
                current_budget().checkpoint()
                case = Case(book.problems[row : row + 1], book.timeline)
                result = solution.results[row : row + 1]
                if case.deviation == 0:
                    _exact(result, case.problems, case.periods)
                    solution.notices[row].append(_EXACT)
                    continue
                try:
                    plans[row] = self._plan(case, greeks)
                    with np.errstate(all="ignore"):  # what overflows is refused by the caller
                        found = plans[row].evaluate(case, greeks, estimate)
                except InputError as refusal:
                    solution.refusals[row] = refusal
                    continue
                values = (found.price, found.error, found.delta, found.gamma, found.vega, found.rho)
                _complete(result, case.problems, case.periods, *map(float, values))
                solution.notices[row] += found.notices

        in_chunks(
            solve_chunk, len(book), len(book) if self.spreads_one_option else 4, len(book) or 1
        )
        solution.settings = {name: [getattr(plan, name) for plan in plans] for name in vars(self)}
        return solution

    def _plan(self, case: Case, greeks: bool) -> Self:
        plan, limit = self.settled(case), current_budget().work_limit
        cost = plan.cost(case, greeks)
        if cost <= limit:
            return plan
        excess = f"This asks for {cost:.2g} units of work, and the limit is {limit:.2g}."
        settings = sorted(self.scaled_settings(), key=lambda name: getattr(self, name) is None)
        for setting in settings:
            if most := self._most_affordable(case, greeks, setting, getattr(plan, setting)):
                raise InputError(f"method.{setting}", f"{excess} Give {setting} {most} or less.")
        raise InputError("method", f'{excess} Leave the settings out, or use "auto".')

    def _most_affordable(self, case: Case, greeks: bool, setting: str, given: int) -> int | None:
        def trial(value: int) -> float | None:
            changes: dict[str, Any] = {setting: value}
            try:
                return replace(self, **changes).settled(case).cost(case, greeks)
            except InputError:
                return None

        low, high = 0, given
        while high - low > 1:
            middle = (low + high) // 2
            cost = trial(middle)
            fits = cost is None or cost <= current_budget().work_limit
            low, high = (middle, high) if fits else (low, middle)
        return low if trial(low) is not None else None


def round_up(value: float, multiple: int) -> int:
    """A default that halves evenly, for the error estimate."""
    return multiple * max(math.ceil(value / multiple), 1)


@kernel
def _describe(problems: Table, timeline: Table) -> tuple[Table, float]:
    problem = problems[0]
    periods = periods_of(problem, timeline)
    return periods, deviation_of(periods, problem.beta, problem.friction)


@kernel
def _reach(periods: Table, beta: float, friction: float, deviations: float) -> tuple[float, float]:
    reach = reach_of(periods, beta, friction, deviations)
    return reach.log_low, reach.log_high


@kernel
def _exact(results: Table, problems: Table, periods: Table) -> None:
    value_without_volatility(results[0], problems[0], periods, True)


@kernel
def _complete(
    results: Table,
    problems: Table,
    periods: Table,
    price: float,
    error: float,
    delta: float,
    gamma: float,
    vega: float,
    rho: float,
) -> None:
    result: Record = results[0]
    problem, spot = problems[0], problems[0].spot
    intrinsic = problem.sign * (spot - problem.strike)
    if problem.exercisable_now and abs(price - intrinsic / spot) <= _EXERCISED_WITHIN:
        result.price = max(intrinsic, 0.0)
    else:
        result.price = 0.0 if price < 0 else price * spot
    result.error_estimate = (error + _EXERCISED_WITHIN) * spot
    result.delta, result.gamma, result.vega, result.rho = (
        delta,
        gamma / spot,
        vega * spot,
        rho * spot,
    )
    result.theta = theta_from_equation(result, problem, periods[0])
    floor_at_exercise(result, problem)
