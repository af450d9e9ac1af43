"""Calibrate, and keep the result under a hash of what was asked."""

import contextlib
from dataclasses import dataclass, fields
from typing import Any

import solvers
from app.execution.tasks import Answer, Task, digest, to_json
from app.storage.base import Cache, StoreUnavailableError
from app.storage.calibrations import Calibrations, StoredCalibration
from app.translation import resolve
from app.translation.price_specs import method_of
from app.translation.replies import model_reply, warnings_of
from cev_pricer.schemas.calibration import CalibrateRequest
from solvers import Notice
from solvers.calibration.cost import expected_work
from solvers.runtime.compilation import engine_version

_QUOTE_TERMS = [field.name for field in fields(solvers.Quote)]


@dataclass(frozen=True)
class CalibrationSpec:
    """All that decides a calibration."""

    quotes: list[solvers.Quote]
    market: solvers.Market
    options: dict[str, Any]  # the keywords of `solvers.calibrate`
    method_name: str  # two methods may have the same settings
    valuation_date: str | None
    day_count: str
    notices: list[Notice]

    @classmethod
    def of(cls, request: CalibrateRequest) -> "CalibrationSpec":
        """Resolve a request."""
        clock = resolve.clock_of(request.market)
        market, notices = resolve.market_of(request.market)
        lives = [
            resolve.Life.of(quote, quote.expiry, f"quotes[{index}]")
            for index, quote in enumerate(request.quotes)
        ]
        years, market = resolve.lives_of(lives, request.market, market)
        quotes = []
        for quote, (expiry, times, _) in zip(request.quotes, years, strict=True):
            terms: dict[str, Any] = vars(quote) | {"expiry": expiry, "exercise_times": times}
            quotes.append(solvers.Quote(**{name: terms[name] for name in _QUOTE_TERMS}))
        options = {
            "objective": request.objective,
            "beta": request.beta,
            "optimizer": request.optimizer,
            "method": method_of(request.method, request.market.spot),
            "costs": resolve.costs_of(request.transaction_costs),
            "filters": solvers.Filters(**vars(request.filters)),
            "volatility_curve": request.volatility_curve,
            "imply_dividend_yield": request.imply_dividend_yield,
        }
        today = clock.today.isoformat() if clock.today else None
        return cls(quotes, market, options, request.method.name, today, clock.day_count, notices)

    def work(self) -> float:
        """What `reply` will cost."""
        return expected_work(self.quotes, self.market, **self.options)

    def reply(self) -> dict[str, Any]:
        """Calibrate."""
        found = solvers.calibrate(self.quotes, self.market, **self.options)
        spot: Any = self.market.spot
        model, errors = model_reply(found.model, spot), found.standard_errors
        volatility_error: Any = errors.volatilities[0]
        if isinstance(model["volatility"], list):
            steps = zip(model["volatility"], errors.volatilities, strict=True)
            volatility_error = [step | {"volatility": error} for step, error in steps]
        return {
            "id": digest(self),
            "model": model,
            "spot": spot,
            "valuation_date": self.valuation_date,
            "dividend_yield": found.dividend_yield,
            "standard_errors": {
                "volatility": volatility_error,
                "beta": errors.beta,
                "dividend_yield": errors.dividend_yield,
            },
            "fit": {**found.fit._asdict(), "within_spread": found.within_spread},
            "black_scholes": {
                "volatility": model_reply(found.black_scholes, spot)["volatility"],
                "rmsre": found.black_scholes_fit.rmsre,
                "dividend_yield": found.black_scholes_yield,
            },
            "improvement": found.improvement,
            "quotes": list(map(self._fitted, found.used, found.prices.tolist())),
            "excluded": [exclusion._asdict() for exclusion in found.excluded],
            "evaluations": found.evaluations,
            "warnings": warnings_of([*self.notices, *found.warnings]),
        }

    def _fitted(self, index: int, price: float) -> dict[str, Any]:
        quote = self.quotes[index]
        return {
            "index": index,
            "type": quote.type,
            "exercise": quote.exercise,
            "strike": quote.strike,
            "expiry": quote.expiry,
            "bid": quote.bid,
            "ask": quote.ask,
            "market_price": quote.target,
            "model_price": price,
            "error": price - quote.target,
            "relative_error": price / quote.target - 1,
        }


@dataclass(frozen=True)
class CalibrationTask(Task):
    """Its reply is stored as a calibration, not cached.

    Requests that differ only in their quotes' ids share a calibration, but not a reply. So the ids
    are part of the key, and are put into each reply after the calibration is stored or found.
    """

    calibration_id: str
    quote_ids: list[str | None]
    day_count: str
    calibrations: Calibrations

    def recall(self, cache: Cache) -> Answer | None:
        """The stored fit if this engine made it, which is then kept for another lifetime."""
        found = None
        with contextlib.suppress(StoreUnavailableError):
            stored = self.calibrations.get(self.calibration_id)
            if stored is not None and stored.engine == engine_version():
                found = Answer(self._with_ids(stored.reply), hit=True)
                self.calibrations.put(stored)
        return found

    def keep(self, cache: Cache, reply: Any) -> Answer:
        """A fit that cannot be stored is still returned, with a warning."""
        try:
            self.calibrations.put(StoredCalibration(engine_version(), self.day_count, reply))
        except StoreUnavailableError as error:
            message = (
                f"This calibration could not be stored: {error}. Its id will not be found; price "
                "with its sigma and beta, or post it again later."
            )
            reply["warnings"] += warnings_of([Notice("not_stored", message)])
        return Answer(self._with_ids(reply), hit=False)

    def _with_ids(self, reply: dict[str, Any]) -> bytes:
        def named(entry: dict[str, Any]) -> dict[str, Any]:
            name = self.quote_ids[entry["index"]]
            return entry if name is None else {"index": entry["index"], "id": name} | entry

        lists = {key: list(map(named, reply[key])) for key in ("quotes", "excluded")}
        return to_json(reply | lists)


def calibration_task(request: CalibrateRequest, calibrations: Calibrations) -> CalibrationTask:
    """The task of /calibrate."""
    spec = CalibrationSpec.of(request)
    identifier, ids = digest(spec), [quote.id for quote in request.quotes]
    key = digest([identifier, ids])
    return CalibrationTask(
        key, spec.reply, spec.work, identifier, ids, spec.day_count, calibrations
    )
