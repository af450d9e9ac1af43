"""Saved files as replies and as calibration requests. Nothing here needs a server."""

from dataclasses import fields
from datetime import date
from typing import Any

import orjson

from app.readers.chain import read_chain
from app.readers.hints import MAX_UNPACKED_BYTES, ChainHints, HistoryHints
from app.readers.history import read_history
from app.schemas.calibration import CalibrateRequest, Filters, Quote
from app.schemas.contract import Market
from app.schemas.files import CalibrateFileQuery, ChainQuery, HistoryQuery, ReadingQuery
from app.services import calibration
from app.services.dates import Clock
from app.services.task import Answer, to_json
from app.storage.calibrations import Calibrations
from solvers import InputError

# Days from expiry, prices turn on jumps; years from it, on a term structure that one σ lacks.
_MIN_EXPIRY, _MAX_EXPIRY = 0.05, 2.0
_MIN_PRICE = 0.002  # of the spot; below it, one tick is a large relative error


def chain_reply(
    data: bytes, query: ChainQuery, max_unpacked_bytes: int = MAX_UNPACKED_BYTES
) -> dict[str, Any]:
    """The reply of /files/chain."""
    chain = read_chain(data, ChainHints(**_hints(ChainHints, query, max_unpacked_bytes)))
    return {
        "spot": chain.spot,
        "valuation_date": _iso(chain.valuation_date),
        "quotes": [quote._asdict() | {"expiry": _iso(quote.expiry)} for quote in chain.quotes],
        "skipped": [row._asdict() for row in chain.skipped],
        "warnings": [notice._asdict() for notice in chain.warnings],
    }


def history_reply(
    data: bytes, query: HistoryQuery, max_unpacked_bytes: int = MAX_UNPACKED_BYTES
) -> dict[str, Any]:
    """The reply of /files/history."""
    history = read_history(data, HistoryHints(**_hints(HistoryHints, query, max_unpacked_bytes)))
    return {
        "dates": [day.isoformat() for day in history.dates],
        "closes": history.closes,
        "skipped": [row._asdict() for row in history.skipped],
    }


def calibrate_request(
    data: bytes, query: CalibrateFileQuery, max_unpacked_bytes: int = MAX_UNPACKED_BYTES
) -> tuple[CalibrateRequest, dict[str, Any]]:
    """The request that fits a file, and the chain reply. Their quotes are in the same order."""
    chain = chain_reply(data, query, max_unpacked_bytes)
    _require_complete(chain)
    market = Market(
        spot=chain["spot"],
        rate=query.rate,
        dividend_yield=query.dividend_yield,
        valuation_date=chain["valuation_date"],
        day_count=query.day_count,
    )
    quotes = [Quote(**quote) for quote in chain["quotes"]]
    request = CalibrateRequest(
        market=market,
        quotes=quotes,
        filters=_filters(query, market, quotes),
        objective=query.objective,
        beta=query.beta,
        volatility_curve=query.volatility_curve,
        imply_dividend_yield=query.imply_dividend_yield,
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
        "market": {
            "spot": chain["spot"],
            "rate": request.market.rate,
            "dividend_yield": request.market.dividend_yield,
            "valuation_date": chain["valuation_date"],
        },
        "filters": request.filters.model_dump(),
        "skipped": chain["skipped"],
    }


def calibrate_file(
    data: bytes,
    query: CalibrateFileQuery,
    max_unpacked_bytes: int,
    calibrations: Calibrations,
    fresh: bool,
) -> Answer:
    """Read, calibrate and store. The same quotes find the same fit, however they were saved."""
    request, chain = calibrate_request(data, query, max_unpacked_bytes)
    body, hit = calibration.calibrate(calibration.Fitting.of(request), calibrations, fresh)
    return Answer(to_json(file_calibration_reply(orjson.loads(body), request, chain)), hit)


def _hints(kind: type, query: ReadingQuery, max_unpacked_bytes: int) -> dict[str, Any]:
    given = vars(query) | {"max_unpacked_bytes": max_unpacked_bytes}
    return {field.name: given[field.name] for field in fields(kind)}


def _iso(moment: date | None) -> str | None:
    return moment.isoformat() if moment else None


def _require_complete(chain: dict[str, Any]) -> None:
    """Name all that is missing at once, so that one more try is enough."""
    missing = [warning for warning in chain["warnings"] if warning["code"].startswith("missing_")]
    if missing:
        field = missing[0]["code"].removeprefix("missing_")
        raise InputError(field, " ".join(warning["message"] for warning in missing))


def _filters(query: CalibrateFileQuery, market: Market, quotes: list[Quote]) -> Filters:
    """A default limit on expiry gives way where it would leave nothing, as in a weekly's file."""
    clock = Clock(market.valuation_date, market.day_count)
    lives = {clock.years(expiry, "valuation_date") for expiry in {each.expiry for each in quotes}}
    least, most = query.min_expiry, query.max_expiry
    if least is None and any(life >= _MIN_EXPIRY for life in lives if most is None or life <= most):
        least = _MIN_EXPIRY
    if most is None and any((least or 0) <= life <= _MAX_EXPIRY for life in lives):
        most = _MAX_EXPIRY
    return Filters(
        min_expiry=least,
        max_expiry=most,
        min_moneyness=query.min_moneyness,
        max_moneyness=query.max_moneyness,
        min_price=_MIN_PRICE * market.spot if query.min_price is None else query.min_price,
        max_spread=query.max_spread,
    )
