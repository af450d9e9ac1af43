"""From a saved chain to a calibration request, with the defaults that a raw chain needs."""

import math
from dataclasses import replace
from datetime import datetime, time, timedelta
from http import HTTPStatus
from typing import Any

from app.problems import ProblemError
from app.services.files import chain_in, chain_reply
from app.services.parity_yield import shown_yield
from app.translation.resolve import clock_of
from cev_pricer.readers.chain import Chain
from cev_pricer.readers.chains.parity import front_parity
from cev_pricer.schemas.calibration import CalibrateRequest, Filters, Quote
from cev_pricer.schemas.chain import ChainFileQuery
from cev_pricer.schemas.contract import Market
from cev_pricer.schemas.files import CalibrateFileQuery
from solvers import InputError, Notice
from solvers.contracts.dates import Clock
from solvers.contracts.ranges import PRICE_LEVEL

# Days from expiry, prices turn on jumps; years from it, on a term structure that one σ lacks.
_MIN_EXPIRY, _MAX_EXPIRY = 0.05, 2.0
_MIN_PRICE = 0.001  # of the spot; below it, one tick is a large relative error


def calibrate_request(
    data: bytes, query: CalibrateFileQuery, max_unpacked_bytes: int
) -> tuple[CalibrateRequest, dict[str, Any]]:
    """The request that fits a file, and the chain reply. Their quotes are in the same order."""
    chain = complete_chain(data, query, max_unpacked_bytes)
    for field in ("dividend_yield", "dividends"):
        if query.underlying == "future" and getattr(query, field):
            raise InputError(field, "A future has no yield and no dividends. Leave this out.")
    market = Market(
        spot=chain["spot"],
        rate=query.rate,
        dividend_yield=query.dividend_yield or 0.0,
        dividends=query.dividends,
        valuation_date=chain["valuation_date"],
        day_count=query.day_count,
        holidays=query.holidays,
        expiry_time=query.expiry_time,
        underlying=query.underlying,
    )
    quotes = [Quote(**quote) for quote in chain["quotes"]]
    clock = clock_of(market)
    expiries = {quote.expiry for quote in quotes}
    lives = {expiry: clock.years(clock.expiry(expiry), "valuation_date") for expiry in expiries}
    filters = _filters(query, market.spot, list(lives.values()))
    imply = query.imply_dividend_yield
    has_forwards = query.local_volatility or query.imply_forwards
    is_unknown = query.dividend_yield is None and query.underlying == "stock" and not has_forwards
    if imply is None and is_unknown and (notice := shown_yield(quotes, lives, filters, market)):
        imply = True
        chain["warnings"].append(notice._asdict())
    request = CalibrateRequest(
        market=market,
        quotes=quotes,
        filters=filters,
        objective=query.objective,
        beta=query.beta,
        volatility_curve=query.volatility_curve,
        imply_dividend_yield=bool(imply),
        local_volatility=query.local_volatility,
        imply_forwards=query.imply_forwards,
        start_from=query.start_from,
    )
    return request, chain


def file_calibration_reply(
    fitted: dict[str, Any], request: CalibrateRequest, chain: dict[str, Any]
) -> dict[str, Any]:
    """The reply of /calibrate/file: that of /calibrate, and how the file led to it."""

    def named(exclusion: dict[str, Any]) -> dict[str, Any]:
        quote = chain["quotes"][exclusion["index"]]
        return exclusion | {name: quote[name] for name in ("type", "strike", "expiry")}

    return fitted | {
        "excluded": list(map(named, fitted["excluded"])),
        "warnings": chain["warnings"] + fitted["warnings"],
        "filters": request.filters.model_dump(),
        "skipped": chain["skipped"],
    }


def complete_chain(
    data: bytes, query: CalibrateFileQuery | ChainFileQuery, max_unpacked_bytes: int
) -> dict[str, Any]:
    """The reply of /files/chain, for a file that lacks nothing once the query is added."""
    read = chain_in(data, query, max_unpacked_bytes)
    chain = chain_reply(_with_time(_with_spot(read, query), query.expiry_time))
    _require_complete(chain)
    return chain


def _with_spot(chain: Chain, query: CalibrateFileQuery | ChainFileQuery) -> Chain:
    """Where neither the file nor the query has a spot, put-call parity gives it."""
    parity = None if chain.spot else front_parity(chain.quotes, chain.valuation_date)
    if not parity:
        return chain
    income = query.rate if query.underlying == "future" else query.dividend_yield or 0.0
    paid = _paid_within(parity.life or 0.0, chain, query)
    spot = float(f"{parity.spot(query.rate, income) + paid:.6g}")
    if not PRICE_LEVEL.low <= spot <= PRICE_LEVEL.high:
        return chain
    message = (
        f"The file has no spot, so {spot:g} was taken from put-call parity at its first expiry. "
        "It is too low by any dividend before then that was not given. Give spot to use another."
    )
    others = [notice for notice in chain.warnings if notice.code != "missing_spot"]
    return replace(chain, spot=spot, warnings=[*others, Notice("spot_implied", message)])


def _with_time(chain: Chain, expiry_time: time | None) -> Chain:
    """Hours to an expiry's time of day are counted from that of the snapshot."""
    today, at = chain.valuation_date, chain.valuation_time
    if expiry_time is None or not (today and at) or isinstance(today, datetime):
        return chain
    if at.utcoffset() == timedelta() and not expiry_time.tzinfo:
        message = "The file's time is in UTC, so give this with its offset, as in 16:00-04:00."
        raise InputError("expiry_time", message)
    return replace(
        chain, valuation_date=datetime.combine(today, at, at.tzinfo or expiry_time.tzinfo)
    )


def _paid_within(life: float, chain: Chain, query: CalibrateFileQuery | ChainFileQuery) -> float:
    """The value today of the cash dividends of so many years."""
    clock, total = Clock(chain.valuation_date, "act/365f"), 0.0
    for dividend in query.dividends:
        if 0 < (years := clock.years(dividend.time, "dividends")) <= life:
            total += dividend.amount * math.exp(-query.rate * years)
    return total


def _require_complete(chain: dict[str, Any]) -> None:
    """Name all that is missing at once, so that one more try is enough."""
    missing = [warning for warning in chain["warnings"] if warning["code"].startswith("missing_")]
    if missing:
        errors = [(each["code"].removeprefix("missing_"), each["message"]) for each in missing]
        detail = " ".join(f"{field}: {message}" for field, message in errors)
        raise ProblemError(HTTPStatus.UNPROCESSABLE_ENTITY, detail, errors)


def _filters(query: CalibrateFileQuery, spot: float, lives: list[float]) -> Filters:
    """A default limit on expiry gives way where it would leave nothing, as in a weekly's file."""
    given = {
        name: limit for name in Filters.model_fields if (limit := getattr(query, name)) is not None
    }
    if query.local_volatility:
        return Filters(**given)
    least, most = query.min_expiry, query.max_expiry
    if least is None and any(life >= _MIN_EXPIRY for life in lives if most is None or life <= most):
        least = _MIN_EXPIRY
    if most is None and any((least or 0) <= life <= _MAX_EXPIRY for life in lives):
        most = _MAX_EXPIRY
    usual = Filters(
        min_expiry=least,
        max_expiry=most,
        min_moneyness=0.8,
        max_moneyness=1.2,
        min_price=_MIN_PRICE * spot,
        max_spread=0.25,
    )
    return usual.model_copy(update=given)
