"""The two clients. They differ only in how they send a call."""

from typing import Generic, Self, TypeVar

import httpx

from cev_pricer.client.binding import Awaiting, Blocking
from cev_pricer.client.calls import Body, Call, Result
from cev_pricer.client.routes import Routes
from cev_pricer.client.streams import AsyncStream, Stream
from cev_pricer.schemas.live import ChainTick, PortfolioTick

Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)


class _Connected(Routes, Generic[Http]):
    _http_type: type[Http]

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float | None = 120.0,
        fresh: bool = False,
    ) -> None:
        headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
        if fresh:
            headers["Cache-Control"] = "no-cache"
        self._http: Http = self._http_type(base_url=url, headers=headers, timeout=timeout)


class Client(_Connected[httpx.Client], Blocking):
    """`timeout` is in seconds, or None to wait. `fresh` asks for new solves, never cached ones."""

    _http_type = httpx.Client

    def _send(self, call: Call[Result]) -> Result:
        return call.read(self._http.request(call.method, call.path, **call.options))

    def live_chain(self, body: Body) -> Stream[ChainTick]:
        """Follow a `/chain` body as the spot moves."""
        return Stream(self._http, "chain", body, ChainTick)

    def live_portfolio(self, body: Body) -> Stream[PortfolioTick]:
        """Follow a `/portfolio` body, with no scenarios, as the spot moves."""
        return Stream(self._http, "portfolio", body, PortfolioTick)

    def close(self) -> None:
        """Drop the connections."""
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Connected[httpx.AsyncClient], Awaiting):
    """The same as `Client`, with every method awaited."""

    _http_type = httpx.AsyncClient

    async def _send(self, call: Call[Result]) -> Result:
        return call.read(await self._http.request(call.method, call.path, **call.options))

    def live_chain(self, body: Body) -> AsyncStream[ChainTick]:
        """Follow a `/chain` body as the spot moves."""
        return AsyncStream(self._http, "chain", body, ChainTick)

    def live_portfolio(self, body: Body) -> AsyncStream[PortfolioTick]:
        """Follow a `/portfolio` body, with no scenarios, as the spot moves."""
        return AsyncStream(self._http, "portfolio", body, PortfolioTick)

    async def close(self) -> None:
        """Drop the connections."""
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
