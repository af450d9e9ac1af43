"""Carry eight options from expiry back to today on one grid each."""

import math
from typing import NamedTuple

from solvers.contracts.book import AMERICAN
from solvers.methods.auto.events import exercise, pay_dividend
from solvers.methods.auto.layout import COARSE_NODES
from solvers.methods.auto.mesh import Mesh, fill_mesh
from solvers.methods.auto.sweep import History, Scratch, Step, sweep_down, sweep_up
from solvers.methods.auto.time_steps import (
    Moment,
    Period,
    change_between,
    differenced,
    moment_at,
    no_change,
    period_in_lanes,
    weights_at,
)
from solvers.runtime.compilation import compiled
from solvers.runtime.simd.arrays import LaneArray, gather, lane_array
from solvers.runtime.simd.lanes import Lanes, Mask, any_lane, broadcast, maximum, where
from solvers.runtime.typing import Floats, Table

WORK_ARRAYS = 11


class Pack(NamedTuple):
    """What does not change while eight options march."""

    mesh: Mesh
    scratch: Scratch
    american: Mask
    mirrored: Mask
    friction: Lanes
    two_sided: bool
    steps: int


class Arrival(NamedTuple):
    """Today's w, with the last step and the history from which that step started."""

    mesh: Mesh
    w: LaneArray
    step: Step
    history: History


@compiled
def march(contracts: Table, layouts: Table, periods: Table, level: int, work: Floats) -> Arrival:
    """`periods` is [period, lane]. The result points into `work`, a block of `WORK_ARRAYS`."""
    x, back, ahead, calm = _four(work, 0)
    newest, older, oldest, spare = _four(work, 4)
    base, pull, half_decay = lane_array(work[8]), lane_array(work[9]), lane_array(work[10])
    mesh = Mesh(COARSE_NODES << level, x, back, ahead, calm)
    mirrored, beta = gather(layouts.mirrored) > 0, gather(contracts.beta)
    pack = Pack(
        mesh,
        Scratch(base, pull, half_decay),
        abs(gather(contracts.exercise) - AMERICAN) < 0.5,
        mirrored,
        gather(contracts.friction),
        layouts[0].two_sided,
        layouts[0].steps << level,
    )
    sign, p = gather(contracts.sign), where(mirrored, beta - 1, 1 - beta)
    fill_mesh(mesh, layouts, p)

    history = History(newest, older, oldest, spare)
    step = Step(weights_at(1), no_change(), broadcast(0.0), False)
    for index in range(len(periods) - 1, -1, -1):
        period = period_in_lanes(periods[index], sign, p, mirrored)
        urgency = gather(layouts.urgency) if index == 0 else broadcast(0.0)
        end = moment_at(period, 0.0, urgency)
        _end_of_period(pack, periods[index], end, history.newest, index == len(periods) - 1)
        history, step = _cross_period(pack, period, urgency, history)
    before = History(history.older, history.oldest, history.spare, history.newest)
    return Arrival(mesh, history.newest, step, before)


@compiled
def _four(work: Floats, first: int) -> tuple[LaneArray, LaneArray, LaneArray, LaneArray]:
    return (
        lane_array(work[first]),
        lane_array(work[first + 1]),
        lane_array(work[first + 2]),
        lane_array(work[first + 3]),
    )


@compiled
def _end_of_period(pack: Pack, rows: Table, end: Moment, w: LaneArray, is_expiry: bool) -> None:
    """Backwards in time, the chance to exercise comes before the dividend."""
    mesh, drop = pack.mesh, gather(rows.drop)
    if is_expiry:
        for i in range(mesh.last + 1):
            w[i] = end.offset - end.slope * mesh.x[i]  # an option not exercised is worthless
    allowed = gather(rows.exercisable) + (1.0 if is_expiry else 0.0) > 0
    if any_lane(allowed):
        exercise(mesh.last, mesh.x, w, allowed)
    if any_lane(drop > 0):
        asset_slope = where(pack.mirrored, -end.offset, end.slope)
        spare = (pack.scratch.base, pack.scratch.pull, pack.scratch.half_decay)
        pay_dividend(mesh, w, spare, drop, asset_slope, pack.mirrored)
        exercise(mesh.last, mesh.x, w, pack.american & (drop > 0))


@compiled
def _cross_period(
    pack: Pack, period: Period, urgency: Lanes, history: History
) -> tuple[History, Step]:
    mesh = pack.mesh
    for i in range(mesh.last + 1):
        history.older[i] = history.oldest[i] = 0.0
    floor, has_costs = where(pack.american, 0.0, -math.inf), any_lane(abs(pack.friction) > 0)
    held_from = 0
    while held_from < mesh.last and not any_lane(history.newest[held_from] > floor):
        held_from += 1

    later = moment_at(period, 0.0, urgency)
    older = oldest = no_change()
    step = Step(weights_at(1), older, floor, has_costs)
    for count in range(1, pack.steps + 1):
        earlier = moment_at(period, count / pack.steps, urgency)
        newest = change_between(period, pack.friction, later, earlier)
        step = Step(weights_at(count), differenced(count, newest, older, oldest), floor, has_costs)
        w = history.spare
        into_w = Scratch(w, pack.scratch.pull, pack.scratch.half_decay)
        held_from = sweep_up(mesh, step, history, into_w, held_from)
        if pack.two_sided:
            # Each sweep is right on one side of the exercise region and too low on the other.
            held_from = 0
            sweep_down(mesh, step, history, pack.scratch)
            for i in range(mesh.last + 1):
                w[i] = maximum(w[i], pack.scratch.base[i])
        history = History(w, history.newest, history.older, history.oldest)
        later, older, oldest = earlier, newest, older
    return history, step
