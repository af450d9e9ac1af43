"""What a WebSocket's client has asked and not yet been answered. Only the newest is kept."""

import asyncio
from dataclasses import dataclass

from app.problems import ProblemError
from app.services.live import Spot
from cev_pricer.schemas.live import LiveMessage
from cev_pricer.schemas.portfolio import MOST_POSITIONS


@dataclass
class Asked:
    """`sequence` is that of the last message that it stands for."""

    sequence: int
    follow: LiveMessage | None = None
    spot: Spot | None = None


@dataclass
class Refused:
    """A message that could not be read. One that was to replace what is followed `ends` that."""

    sequence: int
    problem: ProblemError
    ends: bool


class Inbox:
    """It holds at most one of each, so a client that does not read costs nothing more."""

    def __init__(self) -> None:
        self._waiting: dict[type, Asked | Refused] = {}
        self._arrived = asyncio.Event()

    def put(self, sequence: int, message: LiveMessage) -> None:
        """A spot overtakes the last one of its underlying. A new subject overtakes everything."""
        asked, earlier = Asked(sequence, spot=message.spot), self._waiting.pop(Asked, None)
        if message.chain or message.portfolio:
            asked.follow = message
        elif isinstance(earlier, Asked):
            asked.follow = earlier.follow
            if isinstance(earlier.spot, dict) and isinstance(asked.spot, dict):
                merged = earlier.spot | asked.spot
                asked.spot = merged if len(merged) <= MOST_POSITIONS else asked.spot
        self._waiting[Asked] = asked
        self._arrived.set()

    def refuse(self, refused: Refused) -> None:
        """A later refusal overtakes this one, unless this one ends something and that does not."""
        earlier = self._waiting.get(Refused)
        if refused.ends:
            self._waiting.clear()
        elif isinstance(earlier, Refused) and earlier.ends:
            return
        self._waiting.pop(Refused, None)
        self._waiting[Refused] = refused
        self._arrived.set()

    async def take(self) -> Asked | Refused:
        """The earlier of what is waiting, once something is."""
        while not self._waiting:
            self._arrived.clear()
            await self._arrived.wait()
        return self._waiting.pop(next(iter(self._waiting)))
