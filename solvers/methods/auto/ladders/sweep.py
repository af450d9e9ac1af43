"""One implicit stage of eight strikes: the sweep of `auto/sweep.py`, on factors already made.

Node 0 is on the side where the options are exercised. Both ends are given.
"""

from typing import NamedTuple

import numpy as np

from solvers.methods.auto.ladders.factors import LEAP
from solvers.methods.auto.sweep import substituted
from solvers.runtime.compilation import inlined
from solvers.runtime.simd.arrays import LaneArray
from solvers.runtime.simd.lanes import Lanes, all_lanes, broadcast, maximum
from solvers.runtime.typing import Table


class Stage(NamedTuple):
    """One solve. Over it, the payoff decays by slope × S − offset."""

    slope: float
    offset: Lanes
    floor: Lanes
    first: Lanes  # the result at the two ends
    last: Lanes
    in_the_money: int  # from this node on, no lane can be exercised


@inlined
def sweep(
    factors: Table, stage: Stage, w: LaneArray, z: LaneArray, is_second: bool, held_from: int
) -> int:
    """The first stage of a step makes z from w, and the second makes the new w from both.

    Below `held_from`, every lane has been exercised in both arrays, and nodes that stay so need no
    arithmetic. Returns `held_from` for the next stage.
    """
    out, last, start = w if is_second else z, len(factors) - 1, 0
    decays = stage.offset < stage.slope * factors[1].node
    if not all_lanes(decays & (stage.first < stage.floor)):
        held_from = 0
    base = out[last] = maximum(stage.floor, stage.last)
    for i in range(last - 1, 0, -1):
        factor = factors[i]
        decay = stage.slope * broadcast(factor.node) - stage.offset
        source = LEAP * z[i] + ((1 - LEAP) * w[i] - decay) if is_second else w[i] - decay
        base = out[i] = factor.lift * base + factor.scale * source
        if i <= held_from and all_lanes((base < stage.floor) & (decay > 0)):
            start = i
            break

    previous = out[0] = maximum(stage.floor, stage.first)
    for i in range(max(start, 1), stage.in_the_money):
        factor = factors[np.uint64(i)]
        half_decay = (stage.slope * broadcast(factor.node) - stage.offset) * (0.5 * factor.scale)
        pull = broadcast(factor.pull)
        previous = out[i] = substituted(out[i], pull, half_decay, previous, stage.floor)
    for i in range(max(start, 1, stage.in_the_money), last):
        previous = out[i] = out[i] + factors[np.uint64(i)].pull * previous
    return start
