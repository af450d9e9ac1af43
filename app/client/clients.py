"""The two clients. They differ only in how they send a call."""

from typing import Any, Self

import httpx

from app.client.calls import Call, Result
from app.client.routes import Routes

_LOCAL = "http://127.0.0.1:8000"


class Client(Routes):
    """`timeout` is in seconds, or None to wait. `fresh` asks for new solves, never cached ones."""

    def __init__(
        self,
        url: str = _LOCAL,
        *,
        api_key: str | None = None,
        timeout: float | None = 120.0,
        fresh: bool = False,
    ) -> None:
        self._http = httpx.Client(**_options(url, api_key, timeout, fresh))

    def _send(self, call: Call[Result]) -> Result:
        return call.read(self._http.request(call.method, call.path, **call.options))

    def close(self) -> None:
        """Drop the connections."""
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(Routes):
    """The same as `Client`, with every method awaited."""

    def __init__(
        self,
        url: str = _LOCAL,
        *,
        api_key: str | None = None,
        timeout: float | None = 120.0,
        fresh: bool = False,
    ) -> None:
        self._http = httpx.AsyncClient(**_options(url, api_key, timeout, fresh))

    async def _send(self, call: Call[Result]) -> Result:
        return call.read(await self._http.request(call.method, call.path, **call.options))

    async def close(self) -> None:
        """Drop the connections."""
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


def _options(url: str, api_key: str | None, timeout: float | None, fresh: bool) -> dict[str, Any]:
    headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
    if fresh:
        headers["Cache-Control"] = "no-cache"
    return {"base_url": url, "headers": headers, "timeout": timeout}
