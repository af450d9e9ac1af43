"""/price and /price/batch."""

from typing import Annotated

from pydantic import ConfigDict, SkipValidation

from app.schemas.common import Fit, Problem, Warning  # noqa: A004
from app.schemas.contract import Market, Model, ModelReply, Option, TransactionCosts
from app.schemas.fields import Flag, Reply, Request, within
from app.schemas.methods import Auto, Method
from solvers.ranges import Range

MarketPrice = Annotated[float, within(Range(1e-12, 1e9))]


class PriceRequest(Request):
    """One option to price."""

    option: Option
    market: Market
    model: Model
    method: Method = Auto()
    """A method's name, or an object with `name` and its settings."""
    transaction_costs: TransactionCosts | None = None
    greeks: Flag = False
    """Add delta, gamma, theta, vega and rho."""


class CompleteItem(PriceRequest):
    """A batch item once the defaults are filled in."""

    market_price: MarketPrice | None = None


class BatchItem(Request):
    """A `/price` body in which any key may be left to `defaults`."""

    option: Option | None = None
    market: Market | None = None
    model: Model | None = None
    method: Method | None = None
    transaction_costs: TransactionCosts | None = None
    greeks: Flag | None = None
    market_price: MarketPrice | None = None
    """What the option trades at. The reply's `fit` compares the items that have one."""


class BatchRequest(Request):
    """Many options. A bad item fails alone."""

    defaults: BatchItem = BatchItem()
    """Whole top-level keys, for the items that leave them out."""
    items: list[SkipValidation[BatchItem]]


class Greeks(Reply):
    """Plain derivatives of the price."""

    delta: float
    """By the spot, with `sigma` fixed."""
    gamma: float
    """Twice by the spot, with `sigma` fixed."""
    theta: float
    """Per year of calendar time."""
    vega: float
    """Per 1.00 of `volatility`."""
    rho: float
    """Per 1.00 of `rate`."""


class MethodReply(Reply):
    """The method that ran, with all of its settings."""

    model_config = ConfigDict(extra="allow")

    name: str


class PriceReply(Reply):
    """A price, and how far to trust it."""

    price: float
    error_estimate: float
    """In price units. For Monte Carlo, one standard error."""
    converged: bool | None
    """Whether `auto` met its tolerance. Null for a named method."""
    greeks: Greeks | None
    model: ModelReply
    method: MethodReply
    warnings: list[Warning]


class FailedItem(Reply):
    """An item that was refused."""

    error: Problem


class BatchFit(Fit):
    """Model against market, over the priced items that have a `market_price`."""

    count: int


class BatchReply(Reply):
    """A result for each item, in order."""

    results: list[PriceReply | FailedItem]
    fit: BatchFit | None = None
