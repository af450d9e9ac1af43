"""A price spec: a request to price one option, with all that decides its reply resolved."""

import math
from dataclasses import dataclass

import solvers
from app.translation import resolve
from cev_pricer.schemas.methods import MethodSettings
from cev_pricer.schemas.pricing import PriceRequest
from solvers import InputError, Notice
from solvers.contracts.gathering import Inputs
from solvers.contracts.ranges import default_tolerance
from solvers.methods.method import Method

_DEFAULT_METHOD = solvers.Auto()


@dataclass(slots=True)
class PriceSpec:
    """Its hash is the key of its cached reply."""

    inputs: Inputs
    method: Method
    method_name: str  # two methods may have the same settings
    greeks: bool
    exercise_boundary: bool
    value_grid: bool
    notices: list[Notice]

    @property
    def is_plain(self) -> bool:
        """Whether it is surely quick: `auto` as it comes, with no events and no extras."""
        option, market, model, _ = self.inputs
        return (
            self.method == _DEFAULT_METHOD
            and not (self.exercise_boundary or self.value_grid)
            and not (option.exercise_times or market.dividends)
            and (option.payoff == "vanilla" and option.barrier is None)
            and type(market.rate) is type(market.dividend_yield) is type(model.volatility) is float
        )


def spec_of(request: PriceRequest, setting: resolve.Setting) -> PriceSpec:
    """`setting` is the request's market and model, which a batch resolves only once."""
    market, model, notices = setting
    option, market, more = resolve.option_of(request.option, request.market, market)
    inputs = Inputs(option, market, model, resolve.costs_of(request.transaction_costs))
    method = method_of(request.method, request.market.spot)
    if request.exercise_boundary and option.exercise == "european":
        message = "A European option has none. Leave this out, or change option.exercise."
        raise InputError("exercise_boundary", message)
    if request.exercise_boundary and option.payoff != "vanilla":
        message = "A digital has none, since it is paid at its strike. Leave this out."
        raise InputError("exercise_boundary", message)
    extras = (request.greeks, request.exercise_boundary, request.value_grid)
    return PriceSpec(inputs, method, method.name, *extras, notices + more)


def method_of(settings: MethodSettings, spot: float) -> Method:
    """The solver with these settings. The default tolerance is the same spelt out or not."""
    fields = {name: value for name, value in vars(settings).items() if name != "name"}
    tolerance = fields.get("tolerance")
    if tolerance is not None and math.isclose(tolerance, default_tolerance(spot), rel_tol=1e-12):
        return solvers.Auto()
    method: Method = getattr(solvers, type(settings).__name__)(**fields)
    return method
