"""The volatility at which the model gives a quoted price.

The closed form gives a first guess, coarse grids a close one, and a Newton step or two on `auto`'s
own prices the last digits. Every stage works on all the options at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from solvers.contracts import ranges
from solvers.contracts.book import Book
from solvers.contracts.exotics import NO_IMPLIED_VOLATILITY
from solvers.contracts.frames import Columns, Frame, option_in, remarks
from solvers.contracts.in_years import in_years
from solvers.contracts.inputs import Market, Model, Option
from solvers.contracts.row_checks import OnError, RowChecks
from solvers.lowest_volatility import dividends_at_stake, lowest_volatility, most_unpaid
from solvers.methods.analytic.bounds import price_bounds
from solvers.methods.analytic.method import european_prices
from solvers.methods.auto.coarse_grids import CoarseGrids
from solvers.methods.auto.method import Auto
from solvers.methods.method import Solution
from solvers.methods.suspect_inputs import flag_suspect_inputs
from solvers.runtime.errors import InputError, Notice
from solvers.runtime.typing import Flags, Floats, Integers

_LOG_RANGE = (float(np.log(1e-6)), float(np.log(ranges.VOLATILITY.high)))
_ROUNDING = 1e-13  # of the spot and the strike: a price this close to a bound is on it
_BUMP = 1e-4
_COARSE_STEPS, _NEWTON_STEPS = 12, 4
_LEAST_COARSE = float(np.log(1e-3))
_CLOSE = 0.005  # a step in ln volatility, which leaves about its square
_STEADY = 0.2  # unpaid dividends below this share of ∂price/∂ln volatility leave one root


@dataclass(frozen=True)
class ImpliedVolatility:
    """Both arrays are NaN where `failures` gives the reason, by flat index."""

    volatility: Floats
    error_estimate: Floats  # the pricing error over vega
    failures: dict[int, InputError]

    def columns(self) -> Columns:
        """A row for each option, for `pandas.DataFrame` or `polars.DataFrame`."""
        return {
            "volatility": np.ravel(self.volatility),
            "error_estimate": np.ravel(self.error_estimate),
            "error": remarks(self.volatility.size, {}, self.failures)["error"],
        }


def implied_volatility(
    option: Option | Frame,
    market: Market,
    price: ArrayLike,
    beta: ArrayLike = 1.0,
    *,
    on_error: OnError = "raise",
) -> ImpliedVolatility:
    """The lowest local volatility at the spot that fits; with β = 1, Black-Scholes volatility.

    A price that none fits gets NaN. A row with a missing or bad input raises `InputError`, or with
    `on_error="nan"` gets NaN too.
    """
    checks = RowChecks(on_error)
    prices = checks.number("price", price, ranges.AMOUNT)
    dated = in_years(option_in(option), market, Model(np.zeros(np.shape(prices)), beta))
    book = Book.of(dated.option, dated.market, dated.model, checks=checks)
    failures, warnings = checks.failures(book.shape), dated.warnings(book.shape)
    rows = np.delete(np.arange(len(book)), list(failures))
    found = implied_in(book.take(rows), np.broadcast_to(prices, book.shape).reshape(-1)[rows])
    volatility, error = np.full((2, len(book)), np.nan)
    volatility[rows], error[rows] = found.volatility, found.error_estimate
    for index, failure in found.failures.items():
        row = int(rows[index])
        failures[row] = with_hints(failure, warnings.get(row, []))
    shaped = volatility.reshape(book.shape), error.reshape(book.shape)
    return ImpliedVolatility(*shaped, dict(sorted(failures.items())))


def implied_in(book: Book, prices: Floats) -> ImpliedVolatility:
    """For a book with no volatility of its own."""
    if (exotic := book.is_exotic()).any():
        return _refusing(exotic, book, prices)
    contracts, (lower, upper) = book.contracts, price_bounds(book)
    slack = _ROUNDING * np.maximum(contracts["spot"], contracts["strike"])
    possible = (prices > lower + slack) & (prices < upper - slack)
    volatility, error, vega = np.full((3, len(book)), np.nan)
    if len(rows := np.flatnonzero(possible)):
        search = _Search(book.take(rows), prices[rows], lower[rows])
        volatility[rows], error[rows], vega[rows] = search.run()

    least, rows = lower.copy(), _may_fit_lower(book, prices, lower - slack, volatility, vega)
    # These prices need a grid, so one within the tolerance of the lower bound is on it.
    slack[rows] = np.maximum(slack[rows], ranges.default_tolerance(contracts["spot"][rows]))
    on_bound = np.abs(prices - lower)[rows] <= slack[rows]
    volatility[rows[on_bound]] = error[rows[on_bound]] = np.nan
    possible[rows[on_bound]] = False
    if len(rows := rows[~on_bound]):
        lowest = lowest_volatility(book.take(rows), prices[rows], lower[rows])
        least[rows] = np.minimum(lower[rows], lowest.least_price)
        better = np.isfinite(lowest.volatility)
        volatility[rows[better]] = lowest.volatility[better]
        error[rows[better]] = lowest.error_estimate[better]

    failures, rows = {}, np.flatnonzero(np.isnan(volatility))
    if len(rows):
        suspect = Solution.blank(refused := book.take(rows))
        flag_suspect_inputs(refused, suspect)
    for index, row in enumerate(rows.tolist()):
        if possible[row]:
            failure = _beyond_range(book.take([row]), prices[row])
        else:
            failure = _no_volatility(prices[row], least[row], upper[row], slack[row])
        failures[row] = with_hints(failure, suspect.notices[index])
    return ImpliedVolatility(volatility, error, failures)


def _refusing(exotic: Flags, book: Book, prices: Floats) -> ImpliedVolatility:
    rows, (volatility, error) = np.flatnonzero(~exotic), np.full((2, len(book)), np.nan)
    found = implied_in(book.take(rows), prices[rows])
    volatility[rows], error[rows] = found.volatility, found.error_estimate
    failures = {int(rows[index]): failure for index, failure in found.failures.items()}
    for row in np.flatnonzero(exotic).tolist():
        field = "option.barrier" if book.contracts["knock"][row] else "option.payoff"
        failures[row] = InputError(field, NO_IMPLIED_VOLATILITY)
    return ImpliedVolatility(volatility, error, failures)


def with_hints(refusal: InputError, notices: Sequence[Notice]) -> InputError:
    """A refusal has no warnings of its own, and one of these is often its cause."""
    return InputError(refusal.field, " ".join([refusal.message, *(n.message for n in notices)]))


def _may_fit_lower(
    book: Book, prices: Floats, lower: Floats, volatility: Floats, vega: Floats
) -> Integers:
    """The puts whose unpaid dividends could give a root where none was found, or a lower one."""
    contracts, dividends = book.contracts, dividends_at_stake(book)
    payoff = (contracts["strike"] - contracts["spot"]) * contracts["exercisable_now"]
    doubtful = (prices < lower) & (
        prices > np.maximum(lower - 2 * dividends, np.maximum(payoff, 0))
    )
    if len(rows := np.flatnonzero((dividends > 0) & np.isfinite(volatility))):
        unpaid = most_unpaid(book.take(rows), dividends[rows], volatility[rows])
        tolerances = ranges.default_tolerance(contracts["spot"][rows])
        doubtful[rows] = unpaid > np.maximum(_STEADY * vega[rows], tolerances)
    return np.flatnonzero(doubtful)


@dataclass(frozen=True)
class _Search:
    """All in x = ln volatility."""

    book: Book
    targets: Floats
    lower: Floats

    def run(self) -> tuple[Floats, Floats, Floats]:
        """The volatility, its error, and ∂price/∂x."""
        everyone = np.arange(len(self.book))
        x = self._root(european_prices, everyone, *_LOG_RANGE, accuracy=1e-11)
        # Without a root in the closed form, which ignores early exercise, any start will do.
        x = np.nan_to_num(x, nan=np.log(0.5))
        x, vega = self._approach(x)
        error, pending = np.full(len(x), np.inf), everyone
        for _ in range(_NEWTON_STEPS):
            results = Auto().solve(self._at(x[pending], pending), greeks=False).results
            miss = results["price"] - self.targets[pending]
            step = np.clip(miss / vega[pending], -0.5, 0.5)
            x[pending] = np.clip(x[pending] - step, *_LOG_RANGE)
            error[pending] = results["error_estimate"]
            # What a step this short leaves behind is far below the pricing error.
            settled = (np.abs(miss) <= 10 * results["error_estimate"]) & (np.abs(step) < 1e-3)
            pending = pending[~settled]
            if not len(pending):
                break
        else:
            x[pending] = self._root(_exact, pending, *_LOG_RANGE, accuracy=1e-6)
            known = np.nan_to_num(x[pending])
            grids = CoarseGrids(self._at(known, pending))
            vega[pending] = self._price_and_slope(grids, known, pending)[1]
        volatility = np.exp(x)
        error = np.minimum(volatility * (error / vega + 1e-11), ranges.VOLATILITY.high)
        return volatility, error, vega

    def _at(self, x: Floats, rows: Integers) -> Book:
        return self.book.take(rows).replace(volatility=np.exp(x))

    def _approach(self, x: Floats) -> tuple[Floats, Floats]:
        """Nearly the root, and the slope there: Newton's method on coarse grids, kept within the
        bracket that it has found. Like `_root`, it works on the root of the time value."""
        x, vega, pending = x.copy(), np.empty(len(x)), np.arange(len(x))
        low, high = (np.full(len(x), limit) for limit in (_LEAST_COARSE, _LOG_RANGE[1]))
        wanted = np.sqrt(self.targets - self.lower)
        for _ in range(_COARSE_STEPS):
            grids, here = CoarseGrids(self._at(x[pending], pending)), x[pending]
            prices, vega[pending] = self._price_and_slope(grids, here, pending)
            found = np.sqrt(np.maximum(prices - self.lower[pending], 0))
            is_cheap = found < wanted[pending]
            low[pending[is_cheap]], high[pending[~is_cheap]] = here[is_cheap], here[~is_cheap]
            step = np.clip(2 * found * (wanted[pending] - found) / vega[pending], -1, 1)
            is_inside = (low[pending] <= here + step) & (here + step <= high[pending]) & (found > 0)
            middle = np.clip((low[pending] + high[pending]) / 2 - here, -0.5, 0.5)
            step = np.where(is_inside, step, middle)
            pending, step = pending[grids.rows], step[grids.rows]
            x[pending] += step
            if not len(pending := pending[np.abs(step) > _CLOSE]):
                break
        # One step on a finer grid is cheaper than the exact solves that it saves.
        grids = CoarseGrids(book := self._at(x, np.arange(len(x))))
        if len(rows := grids.rows):
            misses = grids.prices(book)[rows] - self.targets[rows]
            x[rows] -= np.clip(misses / vega[rows], -_CLOSE, _CLOSE)
        return np.clip(x, *_LOG_RANGE), vega

    def _price_and_slope(
        self, grids: CoarseGrids, x: Floats, rows: Integers
    ) -> tuple[Floats, Floats]:
        """The slope is ∂price/∂x."""
        pair = self._at(np.concatenate([x, x + _BUMP]), np.tile(rows, 2))
        below, above = grids.prices(pair, rough=True).reshape(2, -1)
        return below, np.maximum((above - below) / _BUMP, 1e-300)

    def _root(
        self,
        pricer: Callable[[Book], Floats],
        rows: Integers,
        low: ArrayLike,
        high: ArrayLike,
        accuracy: float,
    ) -> Floats:
        """Chandrupatla's method, on the square root of the time value: that is nearly linear both
        far out of the money and next to the exercise boundary. NaN where there is no root."""

        def miss(x: Floats, among: Floats) -> Floats:
            chosen = among.astype(np.int64)
            time_value = np.maximum(pricer(self._at(x, chosen)) - self.lower[chosen], 0)
            gap: Floats = np.sqrt(time_value) - np.sqrt(self.targets[chosen] - self.lower[chosen])
            return gap

        bracket = (np.broadcast_to(low, rows.shape), np.broadcast_to(high, rows.shape))
        with np.errstate(all="ignore"):
            found = elementwise.find_root(
                miss, bracket, args=(rows.astype(np.float64),), tolerances={"xatol": accuracy}
            )
        return np.where(found.success, found.x, np.nan)


def _exact(book: Book) -> Floats:
    prices: Floats = Auto().solve(book, greeks=False).results["price"]
    return prices


def _no_volatility(price: float, lower: float, upper: float, slack: float) -> InputError:
    if price < lower - slack:
        reason = f"No volatility fits: {price:.10g} is below the lower bound of {lower:.10g}"
    elif price <= lower + slack:
        reason = (
            f"Any small volatility fits: {price:.10g} is at the lower bound of {lower:.10g} and "
            "has no time value"
        )
    else:
        reason = f"No volatility fits: {price:.10g} is not below the upper bound of {upper:.10g}"
    return InputError("price", f"{reason}. Check the price, spot, rate and dividends.")


def _beyond_range(book: Book, price: float) -> InputError:
    if book.contracts["expiry"][0] == 0:
        message = "No volatility fits: with no time left, the option is worth its payoff."
        return InputError("price", f"{message} Check the expiry.")
    least, most = (_exact(book.replace(volatility=np.exp(x)))[0] for x in _LOG_RANGE)
    return InputError(
        "price",
        f"No volatility in range fits {price:.10g}: the price runs from {least:.10g} at almost no "
        f"volatility to {most:.10g} at {ranges.VOLATILITY.high:g}. Check the price and the expiry.",
    )
