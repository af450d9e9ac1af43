"""A portfolio's value, risk and scenarios."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import solvers
from app.execution.tasks import Task
from app.problems import ProblemError
from app.storage.calibrations import FindCalibration
from app.translation import resolve
from app.translation.replies import warnings_of
from cev_pricer.schemas import contract
from cev_pricer.schemas import portfolio as schemas
from solvers import InputError, Notice, PortfolioValuation, Position, Scenarios
from solvers.risk.portfolio import Portfolio
from solvers.risk.units import Units


@dataclass(frozen=True)
class PortfolioSpec:
    """All that decides a portfolio's reply. The lists of underlyings are in one order."""

    positions: list[Position]
    symbols: list[str | None]
    markets: list[solvers.Market]
    models: list[solvers.Model | None]
    scenarios: Scenarios | None
    units: Units
    notices: list[Notice]

    @classmethod
    def of(cls, request: schemas.PortfolioRequest, find: FindCalibration) -> "PortfolioSpec":
        """Resolve a request."""
        given, find = _underlyings(request), functools.cache(find)
        positions = [Position(**each.model_dump(exclude={"option"})) for each in request.positions]
        markets, models, notices = [], [], []
        for symbol, (prefix, given_market, given_model) in given.items():
            with _under(prefix):
                market, model, told = resolve.optional_setting(given_market, given_model, find)
            notices += [
                n._replace(message=f"For {symbol}: {n.message}") if symbol else n for n in told
            ]
            lives = {}
            for place, held in enumerate(request.positions):
                if held.symbol == symbol and held.option:
                    with _under(f"positions[{place}].", positions[place]):
                        option, _, more = resolve.option_of(held.option, given_market, market)
                    positions[place] = replace(positions[place], option=option)
                    lives[place] = resolve.Life.of(held.option, held.option.expiry, "option")
                    notices += [
                        n._replace(message=f"positions[{place}]: {n.message}") for n in more
                    ]
            if lives:
                # One market serves them all, so its dividends must fall in order among them all.
                years, market = resolve.lives_of(list(lives.values()), given_market, market)
                for place, life in zip(lives, years, strict=True):
                    positions[place] = _living(positions[place], life)
            markets.append(replace(market, day_count=given_market.day_count))
            models.append(model)
        held_symbols = {position.symbol for position in positions}
        clocks = (own for symbol, (_, own, _) in given.items() if symbol in held_symbols)
        scenarios = _scenarios(request.scenarios, next(clocks, None))
        return cls(positions, list(given), markets, models, scenarios, request.units, notices)

    def arguments(self) -> tuple[Sequence[Position], Any, Any]:
        """The positions, and the markets and the models by symbol."""
        markets = dict(zip(self.symbols, self.markets, strict=True))
        return self.positions, markets, dict(zip(self.symbols, self.models, strict=True))

    def portfolio(self) -> Portfolio:
        """The positions, checked and ready to solve."""
        return Portfolio(*self.arguments(), self.scenarios, self.units)


def portfolio_task(request: schemas.PortfolioRequest, find: FindCalibration) -> Task:
    """The task of /portfolio."""
    spec = PortfolioSpec.of(request, find)
    portfolio = functools.cache(spec.portfolio)

    def compute() -> dict[str, Any]:
        return portfolio_reply(portfolio().valuation(), spec.notices)

    return Task.of("portfolio", spec, compute, lambda: portfolio().work())


def portfolio_reply(found: PortfolioValuation, notices: list[Notice]) -> dict[str, Any]:
    """An unbounded limit is infinite, and so will be written as null."""

    def plain(part: Any) -> dict[str, Any]:
        return {**vars(part), "greeks": part.greeks._asdict()}

    return plain(found) | {
        "positions": list(map(plain, found.positions)),
        "underlyings": list(map(plain, found.underlyings)),
        "warnings": warnings_of(notices + found.warnings),
    }


def _underlyings(
    request: schemas.PortfolioRequest,
) -> dict[str | None, tuple[str, contract.Market, contract.Model | None]]:
    """By symbol: where each is in the request, its market and its model."""
    given: dict[str | None, tuple[str, contract.Market, contract.Model | None]] = {}
    if request.market:
        given[None] = "", request.market, request.model
    elif not request.underlyings:
        raise InputError("market", "This is required; add it. Or list several in underlyings.")
    elif request.model:
        raise InputError("model", "This goes with market. Give each of underlyings its own model.")
    for index, each in enumerate(request.underlyings):
        if each.symbol in given:
            raise InputError(f"underlyings[{index}].symbol", "This is listed twice. Keep one.")
        given[each.symbol] = f"underlyings[{index}].", each.market, each.model
    return given


def _living(position: Position, life: resolve.Years) -> Position:
    option = position.option
    assert option is not None
    if option.barrier and option.barrier.monitoring_times is not None:
        barrier = replace(option.barrier, monitoring_times=life.monitoring_times)
        option = replace(option, barrier=barrier)
    option = replace(option, expiry=life.expiry, exercise_times=life.exercise_times)
    return replace(position, option=option)


def _scenarios(given: schemas.Scenarios | None, market: contract.Market | None) -> Scenarios | None:
    if given is None or market is None:
        return None
    clock, times = resolve.clock_of(market), []
    for index, moment in enumerate(given.times):
        field = f"scenarios.times[{index}]"
        times.append(clock.years(moment, field))
        if times[-1] < 0:
            raise InputError(field, f"{moment} is before the valuation date. Remove it.")
    return Scenarios(given.spots, given.volatility_shifts, times)


@contextmanager
def _under(prefix: str, position: Position | None = None) -> Iterator[None]:
    """Say where in the request a refused field is."""
    try:
        yield
    except InputError as error:
        message = position.named(error.message) if position else error.message
        raise InputError(prefix + error.field, message) from None
    except ProblemError as problem:
        if not problem.errors:
            raise
        errors = [(prefix + field, message) for field, message in problem.errors]
        raise ProblemError.in_fields(errors, problem.status) from None
