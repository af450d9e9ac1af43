"""What prices say of their type: calls fall with the strike, and puts rise."""

from collections.abc import Iterable
from itertools import pairwise

Point = tuple[float, float]  # a strike and its price


def type_by_trend(runs: Iterable[Iterable[Point]], least_steps: int = 1) -> str | None:
    """Call or put, if three steps in four agree. Each run is of one expiry."""
    slopes = [(b[0] - a[0]) * (b[1] - a[1]) for run in runs for a, b in pairwise(run)]
    rises, falls = sum(slope > 0 for slope in slopes), sum(slope < 0 for slope in slopes)
    if max(rises, falls) <= 3 * min(rises, falls) or max(rises, falls) < least_steps:
        return None
    return "put" if rises > falls else "call"


def opposite(side: str) -> str:
    """Put for call, and call for put."""
    return "put" if side == "call" else "call"
