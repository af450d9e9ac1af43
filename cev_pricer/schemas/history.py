"""/estimate and /simulate."""

from typing import Annotated, Any

from pydantic import Field

from cev_pricer.schemas.common import Warning  # noqa: A004
from cev_pricer.schemas.contract import Model, ModelReply
from cev_pricer.schemas.fields import Date, PriceLevel, Reply, Request, Seed, Years, count, within
from solvers.contracts import ranges


class EstimateRequest(Request):
    """A price history. A reply of `/files/history` can be posted as it stands."""

    closes: list[PriceLevel] = Field(
        min_length=ranges.LEAST_CLOSES, max_length=1_000_000, fail_fast=True
    )
    """Evenly spaced, oldest first."""
    periods_per_year: Annotated[float, within(ranges.PERIODS_PER_YEAR)] = 252.0
    """252 for daily closes, 52 for weekly ones."""
    dates: Annotated[list[Date], Field(fail_fast=True)] | None = None
    """Only used to check the order of the closes and `periods_per_year`, and in warnings."""
    skipped: list[Any] | None = None
    """Ignored."""


class CevErrors(Reply):
    """From the observed information. Null where the likelihood has no clear peak."""

    drift: float | None
    volatility: float | None
    beta: float | None


class CevEstimate(Reply):
    """The maximum of the exact likelihood of dS = drift S dt + σ S^β dW."""

    drift: float
    volatility: float
    """The local volatility at the last close."""
    beta: float
    sigma: float
    standard_errors: CevErrors
    log_likelihood: float
    """Of the log returns."""
    likelihood_ratio: float
    """Against β = 1. Above 3.84 it rejects Black-Scholes at 5%."""


class LognormalErrors(Reply):
    """Standard errors, if log returns are normal."""

    drift: float
    volatility: float


class EstimateReply(Reply):
    """Annual parameters."""

    drift: float
    """The mean log return plus half its variance."""
    volatility: float
    """The deviation of log returns, with the divisor N − 1."""
    standard_errors: LognormalErrors
    cev: CevEstimate | None
    """Null for fewer than ten closes, or closes that do not vary."""
    warnings: list[Warning]


class SimulateRequest(Request):
    """Paths of dS = drift S dt + σ S^β dW, or of the same under a local volatility."""

    spot: PriceLevel
    drift: Annotated[float, within(ranges.DRIFT)]
    """Annual: `/estimate`'s for the real world, or the rate less the yield."""
    model: Model
    horizon: Years = 1.0
    steps: Annotated[int, count(1, 100_000)] = 252
    paths: Annotated[int, count(1, 2_000_000)] = 10_000
    seed: Seed = 0
    sample_paths: Annotated[int, count(0, 200)] = 20
    """How many paths to return."""
    bins: Annotated[int, count(1, 500)] = 40
    """Of each histogram."""


class Histogram(Reply):
    """There is one more edge than counts."""

    edges: list[float]
    counts: list[int]


class Distribution(Reply):
    """Of one statistic, over the paths."""

    mean: float
    deviation: float
    quantiles: dict[str, float]
    """By probability."""
    histogram: Histogram


class SimulateReply(Reply):
    """Paths are thinned to about 500 times. The statistics use every step of every path."""

    times: list[float]
    sample_paths: list[list[float]]
    fan: dict[str, list[float]]
    """Quantiles of the level at each time, by probability, over the first 2,000 paths."""
    statistics: dict[str, Distribution]
    """`final`, `maximum`, `minimum` and `mean` level; `simple_return_` and `log_return_` `mean`
    and `deviation`, per step."""
    absorbed: float
    """The share of paths that reached zero."""
    model: ModelReply
    warnings: list[Warning]
