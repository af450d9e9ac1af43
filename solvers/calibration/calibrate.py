"""The one way in to calibration."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from solvers.calibration import gauss_newton, nested_brent
from solvers.calibration.fitting import BETA, VOLATILITIES, YIELD, Fitting, Objective
from solvers.calibration.gauss_newton import Minimum, first_guess
from solvers.calibration.pricers import Exact
from solvers.calibration.quote_inputs import plain_quotes
from solvers.calibration.quotes import (
    Exclusion,
    Filters,
    Quote,
    exclusion_notices,
    quote_columns,
    select,
)
from solvers.calibration.statistics import Fit, fit_of
from solvers.calibration.uncertainty import assess, beta_not_identified
from solvers.contracts import ranges
from solvers.contracts.frames import Columns, Frame
from solvers.contracts.inputs import Market, Model, TransactionCosts, ZeroCurve
from solvers.methods.auto.method import Auto
from solvers.methods.method import Method
from solvers.pricing import chosen
from solvers.runtime.errors import InputError, Notice
from solvers.runtime.typing import Floats

Optimizer = Literal["auto", "nested_brent"]

_OPTIMIZERS = {"auto": gauss_newton.minimise, "nested_brent": nested_brent.minimise}
_POOR_FIT = 0.5  # RMSRE


class StandardErrors(NamedTuple):
    """None for a parameter that was held fixed, or that too few quotes determine."""

    volatilities: tuple[float | None, ...]  # one, or one for each point of a curve
    beta: float | None
    dividend_yield: float | None


@dataclass(frozen=True)
class Calibration:
    """`used` indexes the quotes that were fitted, and `prices` are the model's for those."""

    model: Model
    dividend_yield: float | None  # if it was implied
    standard_errors: StandardErrors
    fit: Fit
    within_spread: float | None  # the share of two-sided quotes priced between bid and ask
    black_scholes: Model  # the best fit with β = 1, all else alike
    black_scholes_yield: float | None
    black_scholes_fit: Fit
    used: list[int]
    prices: Floats
    excluded: list[Exclusion]
    evaluations: int  # parameter sets at which all the quotes were priced
    warnings: list[Notice]
    quotes: Sequence[Quote] = ()  # all that were given, with their times in years

    def columns(self) -> Columns:
        """A row for each quote given, for `pandas.DataFrame` or `polars.DataFrame`."""
        return quote_columns(self.quotes, self.used, self.prices, self.excluded)

    @property
    def improvement(self) -> float:
        """The share of the Black-Scholes RMSRE that this fit removes."""
        baseline = self.black_scholes_fit.rmsre
        return 1 - self.fit.rmsre / baseline if baseline > 1e-6 else 0.0


def calibrate(
    quotes: Sequence[Quote] | Frame,
    market: Market,
    *,
    objective: Objective = "rmsre",
    beta: float | None = None,
    optimizer: Optimizer = "auto",
    method: Method | None = None,
    costs: TransactionCosts | None = None,
    filters: Filters | None = None,
    volatility_curve: bool = False,
    imply_dividend_yield: bool = False,
) -> Calibration:
    """Fit volatility, and β unless it is given. Raises `InputError` if no quote can be used."""
    quotes, market = plain_quotes(quotes, market)
    _check(market, beta, optimizer, volatility_curve, imply_dividend_yield)
    used, excluded = select(quotes, market, filters or Filters(), not imply_dividend_yield)
    if not used:
        reasons = Counter(exclusion.reason for exclusion in excluded).most_common()
        tally = ", ".join(f"{count} {reason}" for reason, count in reasons) or "none given"
        raise InputError(
            "quotes",
            f"No quote can be fitted ({tally}). Give at least one live quote with a positive price "
            "that passes the filters, and check the spot.",
        )
    kept = [quotes[index] for index in used]
    fitting = Fitting(kept, market, costs, objective, volatility_curve)
    exact, minimise = Exact(fitting, chosen(method)), _OPTIMIZERS[optimizer]

    notices = []
    distinct = len({(quote.strike, quote.expiry) for quote in kept})
    if beta is None and distinct <= len(fitting.lower[VOLATILITIES]):
        beta = 1.0
        notices.append(beta_not_identified("There are too few, so it was held at 1."))

    start = first_guess(fitting, 1.0, float(fitting.book.contracts["dividend_yield"][0]))
    free = fitting.mask(beta=False, dividend_yield=imply_dividend_yield)
    best = lognormal = minimise(fitting, exact, start, free)
    if beta != 1:
        start = lognormal.vector.copy()
        # Exactly at 1, costs have a closed form that a bump in β would leave.
        start[BETA], free[BETA] = (0.999, True) if beta is None else (beta, False)
        best = minimise(fitting, exact, start, free)

    if not isinstance(exact.method, Auto):
        exact.thorough = True
        fitting.prices(exact, best.vector)
    errors, doubts = assess(fitting, best, free)
    fitted = ("volatility", "dividend_yield") if imply_dividend_yield else ("volatility",)
    fit = fit_of(best.prices, fitting.targets)
    return Calibration(
        model=fitting.model(best.vector),
        dividend_yield=float(best.vector[YIELD]) if imply_dividend_yield else None,
        standard_errors=_standard_errors(errors),
        fit=fit,
        within_spread=_within_spread(kept, best.prices),
        black_scholes=fitting.model(lognormal.vector),
        black_scholes_yield=float(lognormal.vector[YIELD]) if imply_dividend_yield else None,
        black_scholes_fit=fit_of(lognormal.prices, fitting.targets),
        used=used,
        prices=best.prices,
        excluded=excluded,
        evaluations=fitting.evaluations,
        warnings=[
            *exclusion_notices(excluded, len(used)),
            *notices,
            *doubts,
            *_search_notices(best, fit, exact, used, fitted),
        ],
        quotes=quotes,
    )


def _check(
    market: Market, beta: float | None, optimizer: str, curve: bool, imply_yield: bool
) -> None:
    for field, value in vars(market).items():
        if (
            field not in ("dividends", "holidays")
            and not isinstance(value, ZeroCurve)
            and np.ndim(value) > 0
        ):
            raise InputError(f"market.{field}", "A calibration has one market. Give one number.")
    ranges.PRICE_LEVEL.check("market.spot", market.spot)
    if beta is not None:
        ranges.BETA.check("beta", beta)
    if optimizer not in _OPTIMIZERS:
        raise InputError("optimizer", 'Use "auto" or "nested_brent".')
    if optimizer == "nested_brent" and (curve or imply_yield):
        raise InputError(
            "optimizer",
            '"nested_brent" fits one volatility and beta. Use "auto" for a volatility curve or an '
            "implied yield.",
        )
    if imply_yield and market.underlying == "future":
        raise InputError("imply_dividend_yield", "A future has no yield to imply. Leave this out.")
    if imply_yield and isinstance(market.dividend_yield, ZeroCurve):
        raise InputError(
            "market.dividend_yield",
            "imply_dividend_yield fits one flat yield. Leave the curve out, or do not imply it.",
        )


def _standard_errors(errors: Floats) -> StandardErrors:
    known = [error if math.isfinite(error) else None for error in errors.tolist()]
    return StandardErrors(tuple(known[VOLATILITIES]), known[BETA], known[YIELD])


def _within_spread(quotes: Sequence[Quote], prices: Floats) -> float | None:
    inside = [
        quote.bid <= price <= quote.ask
        for quote, price in zip(quotes, prices.tolist(), strict=True)
        if quote.bid is not None and quote.ask is not None
    ]
    return sum(inside) / len(inside) if inside else None


def _search_notices(
    best: Minimum, fit: Fit, exact: Exact, used: Sequence[int], fitted: tuple[str, ...]
) -> list[Notice]:
    """The search's own warnings, then the first of each kind from pricing at its result.

    Nobody typed the `fitted` values, so they cannot be percentages by mistake.
    """
    notices = {}
    if not best.settled:
        notices["search_not_converged"] = (
            "The search ran out of steps while it was still improving. Fix beta, or leave out the "
            "quotes with the largest errors."
        )
    if fit.rmsre > _POOR_FIT:
        notices["poor_fit"] = (
            f"The typical quote is missed by {fit.rmsre:.0%}. Check the spot and the expiries, and "
            "filter out options that are worth only a few ticks."
        )
    for row, found in sorted(exact.last.notices.items()) if exact.last else ():
        for code, message in found:
            about_market = code == "looks_like_percentage"
            if not (about_market and message.startswith(fitted)):
                notices.setdefault(
                    code, message if about_market else f"Quote {used[row]}: {message}"
                )
    return [Notice(*notice) for notice in notices.items()]
