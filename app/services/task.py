"""A task: a reply that can be computed, and the key under which it is cached."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import orjson

from app import __version__
from app.storage.base import Cache
from solvers.compilation import engine_version

_NEGATIVE_ZERO = re.compile(rb"-0\.0(?=[,\]}])")


class Answer(NamedTuple):
    """A reply as JSON, and whether it was found rather than computed."""

    body: bytes
    hit: bool


@dataclass(frozen=True)
class Task:
    """`compute` depends on nothing but what `key` was made from."""

    key: str
    compute: Callable[[], Any]
    work: Callable[[], float]  # what `compute` will cost, in the units of `solvers.budget`

    @classmethod
    def of(
        cls, kind: str, parameters: Any, compute: Callable[[], Any], work: Callable[[], float]
    ) -> "Task":
        """A task whose cached reply lasts only as long as this version of the engine."""
        key = f"cache:{kind}:{digest([__version__, engine_version(), parameters])}"
        return cls(key, compute, work)

    def recall(self, cache: Cache) -> Answer | None:
        """The cached reply, if there is one."""
        body = cache.get(self.key)
        return None if body is None else Answer(body, hit=True)

    def run(self, cache: Cache) -> Answer:
        """Compute the reply and cache it."""
        body = to_json(self.compute())
        cache.put(self.key, body)
        return Answer(body, hit=False)


def digest(parameters: Any) -> str:
    """A hash of resolved parameters, whose fields are in a fixed order and of fixed types."""
    canonical = _NEGATIVE_ZERO.sub(b"0.0", orjson.dumps(parameters, default=list))
    return hashlib.sha256(canonical).hexdigest()[:32]


def to_json(reply: Any) -> bytes:
    """A reply's bytes."""
    return orjson.dumps(reply, option=orjson.OPT_SERIALIZE_NUMPY)
