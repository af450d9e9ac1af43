"""Write a route once, and have it return a reply on `Client` and a coroutine on `AsyncClient`."""

import functools
from collections.abc import Callable, Coroutine
from typing import Any, Concatenate, Generic, ParamSpec, Self, overload

from cev_pricer.client.calls import Call, Result

Arguments = ParamSpec("Arguments")


class Blocking:
    """A client whose routes return their replies."""


class Awaiting:
    """A client whose routes return coroutines."""


class Route(Generic[Arguments, Result]):
    """Decorates a method that describes a call, so that calling it sends that call."""

    def __init__(self, describe: Callable[Concatenate[Any, Arguments], Call[Result]]) -> None:
        self._describe = describe
        self.__doc__ = describe.__doc__

    @overload
    def __get__(self, client: None, owner: type) -> Self: ...
    @overload
    def __get__(self, client: Blocking, owner: type) -> Callable[Arguments, Result]: ...
    @overload
    def __get__(
        self, client: Awaiting, owner: type
    ) -> Callable[Arguments, Coroutine[Any, Any, Result]]: ...
    def __get__(self, client: Any, owner: type) -> Any:
        if client is None:
            return self
        describe = self._describe.__get__(client)
        return functools.wraps(describe)(
            lambda *arguments, **keywords: client._send(describe(*arguments, **keywords))
        )
