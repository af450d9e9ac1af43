"""What every experiment needs: prices by a paper's method, true prices, and market data."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cev_pricer.client import Client, FailedItem, ServiceError
from cev_pricer.schemas.pricing import BatchReply, PriceReply

Json = dict[str, Any]

_TRUE_TOLERANCE = 1e-7  # of the spot


@dataclass(frozen=True)
class Bench:
    """A running service, and a folder of market files that may be absent."""

    client: Client
    market: Path

    def replies(self, requests: Iterable[Json]) -> list[PriceReply]:
        """The replies to `/price` bodies, from one batch."""
        return priced(self.client.price_batch({"items": list(requests)}))

    def prices(self, requests: Iterable[Json]) -> list[float]:
        """Only their prices."""
        return [reply.price for reply in self.replies(requests)]

    def true_prices(self, requests: Iterable[Json]) -> list[float]:
        """The same options by `auto`, which takes the closed form where there is one."""
        replies = self.replies(map(exactly, requests))
        if not all(reply.converged for reply in replies):
            raise RuntimeError("auto missed its tolerance, so its price cannot stand as true")
        return [reply.price for reply in replies]

    def market_file(self, name: str, experiment: str) -> Path | None:
        """The file; or None, after saying what is skipped for want of it."""
        if (self.market / name).exists():
            return self.market / name
        print(f"\nSkipped: {experiment} needs {name} in the folder given by --market.")
        return None


def option(kind: str, exercise: str, strike: float, expiry: float) -> Json:
    """The `option` of a request."""
    return {"type": kind, "exercise": exercise, "strike": strike, "expiry": expiry}


def by(request: Json, method: str, **settings: Any) -> Json:
    """The request, priced by this method."""
    return request | {"method": {"name": method, **settings}}


def exactly(request: Json) -> Json:
    """The request, priced well beyond the papers' digits."""
    return by(request, "auto", tolerance=_TRUE_TOLERANCE * request["market"]["spot"])


def priced(batch: BatchReply) -> list[PriceReply]:
    """A batch's results. An experiment with a refused item is void."""
    replies = []
    for result in batch.results:
        if isinstance(result, FailedItem):
            raise ServiceError(result.error.status, result.error.detail, result.error.errors)
        replies.append(result)
    return replies
