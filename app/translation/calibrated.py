"""A stored calibration as the market and the model of a later request."""

from dataclasses import replace
from datetime import date, datetime
from http import HTTPStatus

import solvers
from app.problems import ProblemError
from app.storage.base import StoreUnavailableError
from app.storage.calibrations import FindCalibration, StoredCalibration
from cev_pricer.schemas import contract as schemas
from solvers import InputError, Notice, VolatilityCurve
from solvers.contracts.dates import Clock
from solvers.contracts.ranges import VOLATILITY


def calibrated(
    stored: StoredCalibration, given: schemas.Market, market: solvers.Market
) -> tuple[solvers.Market, solvers.Model, list[Notice]]:
    """`market` is the `given` one resolved. An implied yield applies unless it gives its own."""
    implied = stored.reply["dividend_yield"]
    has_own = "dividend_yield" in given.model_fields_set or given.underlying == "future"
    if implied is not None and not has_own:
        market = replace(market, dividend_yield=implied)
    return market, _calibrated_model(stored, given), []


def find_calibration(find: FindCalibration, identifier: str, field: str) -> StoredCalibration:
    """A 404 if it is not there; a 503 if that cannot be known."""
    try:
        stored = find(identifier)
    except StoreUnavailableError as error:
        raise ProblemError.unavailable(f"The calibration could not be read: {error}.") from None
    if stored is None:
        message = (
            "No calibration has this id. If it has expired, post its quotes to /calibrate again."
        )
        raise ProblemError.in_fields([(field, message)], HTTPStatus.NOT_FOUND)
    return stored


def _calibrated_model(stored: StoredCalibration, market: schemas.Market) -> solvers.Model:
    """A curve stays with its dates when both markets have one; otherwise it rolls with today."""
    beta, sigma = stored.reply["model"]["beta"], stored.reply["model"]["sigma"]
    field = "model.calibration_id"
    if not isinstance(sigma, list):
        return solvers.Model(volatility_at_spot(sigma, beta, market.spot, field), beta)
    elapsed = 0.0
    if (fitted_on := stored.reply["valuation_date"]) and market.valuation_date:
        parse = datetime.fromisoformat if "T" in fitted_on else date.fromisoformat
        holidays = market.holidays if stored.day_count == market.day_count else ()
        clock = Clock(parse(fitted_on), stored.day_count, frozenset(holidays))
        elapsed = clock.years(market.valuation_date, "market.valuation_date")
    ahead = [step for step in sigma if step["time"] > elapsed]
    levels = [
        volatility_at_spot(step["sigma"], beta, market.spot, field) for step in ahead or sigma[-1:]
    ]
    if not ahead:
        return solvers.Model(levels[0], beta)
    times = tuple(step["time"] - elapsed for step in ahead)
    return solvers.Model(VolatilityCurve(times, tuple(levels)), beta)


def volatility_at_spot(sigma: float, beta: float, spot: float, field: str) -> float:
    """σ S^(β−1), or a refusal if that is out of range."""
    volatility = float(sigma * spot ** (beta - 1))
    if volatility > VOLATILITY.high * (1 + 1e-12):
        hint = " It looks like a percentage; give a decimal." if beta == 1 else ""
        raise InputError(
            field,
            f"At this spot, sigma {sigma:.6g} with beta {beta:.6g} is a volatility of "
            f"{volatility:.4g}, above {VOLATILITY.high:g}.{hint} Check the spot, or give "
            "model.volatility.",
        )
    return min(volatility, VOLATILITY.high)
