"""One time step of eight strikes: the sweep of `auto/sweep.py`, on a matrix already factorised.

Node 0 is on the side where the options are exercised. Both ends are given.
"""

from typing import NamedTuple

from solvers.methods.auto.sweep import substituted
from solvers.runtime.compilation import inlined
from solvers.runtime.simd.arrays import LaneArray
from solvers.runtime.simd.lanes import Lanes, all_lanes, broadcast, maximum
from solvers.runtime.typing import Table


class History(NamedTuple):
    """w at the last three times. A step overwrites the oldest."""

    newest: LaneArray
    older: LaneArray
    oldest: LaneArray


class Step(NamedTuple):
    """What a step needs beside its factors. The payoff's decay is a factor's less `offset`."""

    weights: tuple[float, float, float]
    offset: Lanes
    floor: Lanes
    first: Lanes  # w at the two ends
    last: Lanes


@inlined
def sweep(factors: Table, step: Step, history: History, held_from: int) -> int:
    """Below `held_from`, every lane has been exercised for all of the history, and nodes that stay
    so need no arithmetic. Returns `held_from` for the next step."""
    w, last, (a, b, c) = history.oldest, len(factors) - 1, step.weights
    stays_exercised = all_lanes((step.offset < factors[1].decay) & (step.first < step.floor))
    base = w[last] = maximum(step.floor, step.last)
    start = 0
    for i in range(last - 1, 0, -1):
        factor = factors[i]
        decay = factor.decay - step.offset
        source = a * history.newest[i] + (b * history.older[i] + (c * w[i] - decay))
        base = w[i] = factor.lift * base + factor.scale * source
        if i <= held_from and stays_exercised and all_lanes((base < step.floor) & (decay > 0)):
            start = i
            break

    previous = w[0] = maximum(step.floor, step.first)
    for i in range(max(start, 1), last):
        factor = factors[i]
        half_decay = (factor.decay - step.offset) * (0.5 * factor.scale)
        previous = w[i] = substituted(
            w[i], broadcast(factor.pull), half_decay, previous, step.floor
        )
    return start
