"""What the services ask of storage. Both kinds hold bytes under a key, for a lifetime."""

from typing import Protocol


class StoreUnavailableError(Exception):
    """The store could not be reached, or could not take the record."""


class Cache(Protocol):
    """Disposable results. A fault is only a miss."""

    in_process: bool  # so a lookup never blocks

    def get(self, key: str) -> bytes | None:
        """The value, if it is there and whole."""

    def put(self, key: str, value: bytes) -> None:
        """Keep the value if there is room."""


class Store(Protocol):
    """Records that must last. A fault raises `StoreUnavailableError`."""

    def get(self, key: str) -> bytes | None:
        """The record, unless there is none or it has expired."""

    def put(self, key: str, value: bytes, lifetime: int) -> None:
        """Keep the record for `lifetime` seconds from now."""
