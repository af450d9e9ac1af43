"""A whole-chain fit, priced by `auto` and told in full."""

from collections.abc import Iterator, Sequence

import numpy as np

from solvers.calibration.quotes import Quote
from solvers.calibration.result import Calibration, StandardErrors, pricing_notices
from solvers.calibration.selection import Exclusion, Selection
from solvers.calibration.statistics import fit_of, inside_spreads, share_inside
from solvers.calibration.whole_chain.misses import reasons_for
from solvers.calibration.whole_chain.parameters import MOST_YIELD
from solvers.calibration.whole_chain.search import Search
from solvers.contracts.inputs import Market
from solvers.methods.analytic.bounds import price_bounds
from solvers.methods.method import Method
from solvers.pricing import solve
from solvers.runtime.errors import Notice

_POOR_FIT = 0.8  # the share inside
_FAR_SPOT = 0.01


def whole_chain_fit(
    quotes: Sequence[Quote], selection: Selection, search: Search, method: Method
) -> Calibration:
    """`search` has run on the quotes of `selection.by_expiry`."""
    used, book = selection.used, search.book().take(np.argsort(selection.by_expiry(quotes)))
    solution = solve(book, method)
    if refusal := solution.first_refusal():
        raise refusal
    kept, prices = [quotes[index] for index in used], solution.results["price"].copy()
    inside = inside_spreads(kept, prices, book.contracts["spot"][0])
    reasons = reasons_for(kept, inside, prices, price_bounds(book.lognormal()))
    targets = np.array([quote.target for quote in kept])
    priced = ~np.array([quote.is_ceiling for quote in kept])
    within = share_inside(kept, inside)
    notices = pricing_notices(solution, used, ("volatility", "dividend_yield"))
    if within is not None and within < _POOR_FIT:
        message = (
            f"Only {within:.0%} of the quotes are priced inside their spread. Check the rate, the "
            "dividends and the exercise style, and that the quotes are from one moment."
        )
        notices.append(Notice("poor_fit", message))
    if not (0.05 * search.vegas > search.bands.half_width).any():
        message = (
            "No quote has enough time value, beside its spread, to say what the volatility is. "
            "Give options that are nearer the money or live longer."
        )
        notices.append(Notice("volatility_not_identified", message))
    return Calibration(
        model=search.model,
        dividend_yield=None,
        standard_errors=StandardErrors((None,), None, None),
        fit=fit_of(prices[priced], targets[priced]),
        within_spread=within,
        black_scholes=None,
        black_scholes_yield=None,
        black_scholes_fit=None,
        used=used,
        prices=prices,
        excluded=selection.excluded,
        evaluations=search.descent.evaluations,
        warnings=notices,
        market=search.market,
        quotes=quotes,
        inside=inside,
        outside=[Exclusion(used[row], *reason) for row, reason in reasons.items()],
    )


def forward_notices(search: Search, given: Market) -> Iterator[Notice]:
    """Warnings about the spot and the forwards that a search implied."""
    spot, before = float(np.asarray(search.market.spot)), float(np.asarray(given.spot))
    if not search.start.paired.any():
        message = (
            "No strike has both a call and a put, so the forwards rest on the spot and the yield "
            "that were given. Check those, or give both types."
        )
        yield Notice("forwards_not_identified", message)
    if abs(spot / before - 1) > _FAR_SPOT:
        message = (
            f"The quotes imply a spot of {spot:.6g}, where {before:.6g} was given. Price with the "
            "fit's own market, or check that the spot is from the time of the quotes."
        )
        yield Notice("spot_differs", message)
    yields = search.vector[search.parameters.yields]
    if len(extreme := search.bands.expiries[np.abs(yields) >= MOST_YIELD]):
        message = (
            f"The forward in {extreme[0]:.4g} years needs a yield beyond 100% a year. If a large "
            "dividend falls before it, give that in market.dividends."
        )
        yield Notice("parameter_on_bound", message)
