"""Write a route once, and have it return a reply on `Client` and a coroutine on `AsyncClient`."""

import functools
from collections.abc import Callable, Coroutine
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, Self, overload

from app.client.calls import Call, Result

if TYPE_CHECKING:
    from app.client.clients import AsyncClient, Client

Arguments = ParamSpec("Arguments")


class Route(Generic[Arguments, Result]):
    """Decorates a method that describes a call, so that calling it sends that call."""

    def __init__(self, describe: Callable[Concatenate[Any, Arguments], Call[Result]]) -> None:
        self._describe = describe
        self.__doc__ = describe.__doc__

    @overload
    def __get__(self, client: None, owner: type) -> Self: ...
    @overload
    def __get__(self, client: "Client", owner: type) -> Callable[Arguments, Result]: ...
    @overload
    def __get__(
        self, client: "AsyncClient", owner: type
    ) -> Callable[Arguments, Coroutine[Any, Any, Result]]: ...
    def __get__(self, client: Any, owner: type) -> Any:
        if client is None:
            return self
        describe = self._describe.__get__(client)
        return functools.wraps(describe)(
            lambda *arguments, **keywords: client._send(describe(*arguments, **keywords))
        )
