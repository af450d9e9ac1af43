"""Carry a ladder from expiry back to today on one grid, and read off the results.

As in `auto/sweep.py`, the unknown is w = value − payoff, in units of today's spot.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.contracts.book import AMERICAN
from solvers.contracts.periods import final_asset, final_log_growth
from solvers.methods.auto.convergence import PROBES, READING
from solvers.methods.auto.events import exercise
from solvers.methods.auto.ladders.dividends import pay_dividend, stencils_for
from solvers.methods.auto.ladders.factors import (
    FACTOR,
    STEP,
    WEIGHT,
    Span,
    factorise,
    fill_steps,
    fill_weights,
)
from solvers.methods.auto.ladders.nodes import Layout, log_nodes
from solvers.methods.auto.ladders.shapes import Shapes, shapes_on
from solvers.methods.auto.ladders.sweep import History, Step, sweep
from solvers.methods.auto.time_steps import weights_at
from solvers.runtime.compilation import compiled, inlined, kernel
from solvers.runtime.simd.arrays import LaneArray, allocate, lane_array, lane_of
from solvers.runtime.simd.lanes import WIDTH, any_lane, broadcast
from solvers.runtime.typing import Floats, Integers, Record, Table


class Mesh(NamedTuple):
    """One level of a layout, in order from the side where the options are exercised."""

    nodes: Floats
    shapes: Floats  # [period, node]
    steps: Integers
    spot_node: int
    level: int


class Packs(NamedTuple):
    """The ladder, eight strikes to a pack."""

    strikes: Floats
    values: Floats  # [3 × pack + history, node, lane]
    ends: Floats  # [pack, which, lane]: the value's asset and cash parts at each end of the grid
    held_from: Integers


@compiled
def mesh_of(layout: Layout, shapes: Shapes, sign: float, level: int) -> Mesh:
    """The mesh of calls or of puts."""
    x, spot_node = log_nodes(layout, level), layout.spot_node << level
    table, nodes = shapes_on(shapes, x), np.exp(x)
    if sign > 0:
        return Mesh(
            nodes[::-1].copy(), table[:, ::-1].copy(), layout.steps, len(x) - 1 - spot_node, level
        )
    return Mesh(nodes, table, layout.steps, spot_node, level)


@kernel
def march(contract: Record, periods: Table, mesh: Mesh, strikes: Floats) -> Table:
    """A `READING` for each strike, which is over the spot. The contract's own is not used."""
    size, count = len(mesh.nodes), -(-len(strikes) // WIDTH)
    padded, spare = np.empty(count * WIDTH), allocate(2, size)
    for lane in range(len(padded)):
        padded[lane] = strikes[min(lane, len(strikes) - 1)]  # spare lanes repeat the last strike
    packs = Packs(padded, allocate(3 * count, size), allocate(count, 4), np.empty(count, np.int64))
    for i, node in enumerate(mesh.nodes):
        lane_array(spare[0])[i] = node

    turn = 0
    for index in range(len(periods) - 1, -1, -1):
        period = periods[index]
        discount = final_asset(period) * math.exp(-final_log_growth(period))
        span = Span(period, mesh.steps[index] << mesh.level, discount)
        _end_of_period(contract, span, mesh.nodes, packs, turn, spare, index == len(periods) - 1)
        _cross_period(contract, span, mesh.nodes, mesh.shapes[index], packs, turn)
        turn += span.steps

    readings = np.empty(len(strikes), READING)
    for index, reading in enumerate(readings):
        w = _history(packs.values, index // WIDTH, turn).newest
        _read(reading, mesh, w, index % WIDTH, contract.exercise == AMERICAN)
    return readings


@inlined
def _history(values: Floats, pack: int, turn: int) -> History:
    """Each step turns the three arrays of a pack by one."""
    return History(
        lane_array(values[3 * pack + turn % 3]),
        lane_array(values[3 * pack + (turn + 2) % 3]),
        lane_array(values[3 * pack + (turn + 1) % 3]),
    )


@compiled
def _end_of_period(
    contract: Record,
    span: Span,
    nodes: Floats,
    packs: Packs,
    turn: int,
    spare: Floats,
    is_expiry: bool,
) -> None:
    """Backwards in time, the chance to exercise comes before the dividend."""
    period, last, slope = span.period, len(nodes) - 1, contract.sign * span.discount
    x, everyone, american = lane_array(spare[0]), broadcast(1.0) > 0, contract.exercise == AMERICAN
    amount = period.drop * math.exp(final_log_growth(period))
    stencils = stencils_for(nodes if amount > 0 else nodes[:4], x, amount, lane_array(spare[1]))
    for pack in range(len(packs.ends)):
        w, older, oldest = _history(packs.values, pack, turn)
        strikes = lane_array(packs.strikes)[pack]
        if is_expiry:
            for i in range(last + 1):
                w[i] = slope * (strikes - nodes[i])  # an option not exercised is worthless
        if is_expiry or period.exercisable:
            exercise(last, x, w, everyone)
        if amount > 0:
            pay_dividend(stencils, slope, w, older)
            if american:
                exercise(last, x, w, everyone)

        for i in range(last + 1):
            older[i] = oldest[i] = 0.0
        held_from = 0
        while american and held_from < last and not any_lane(w[held_from] > 0):
            held_from += 1
        packs.held_from[pack] = held_from
        # The value is straight at the ends, and the plain cell next to each gives its line.
        ends = lane_array(packs.ends[pack])
        for which, end, inner in ((0, 0, 1), (2, last, last - 1)):
            rise = (w[inner] - w[end]) * (nodes[end] / (nodes[inner] - nodes[end]))
            ends[which], ends[which + 1] = (
                rise + slope * nodes[end],
                w[end] - rise - slope * strikes,
            )


@compiled
def _cross_period(
    contract: Record, span: Span, nodes: Floats, shape: Floats, packs: Packs, turn: int
) -> None:
    """Eight steps at a time, so that their factors stay in the cache for every pack."""
    weights, steps = np.empty(len(nodes), WEIGHT), np.empty(WIDTH, STEP)
    factors = np.empty((WIDTH, len(nodes)), FACTOR)
    fill_weights(weights, nodes, shape, span.period, contract.friction)
    floor = broadcast(0.0 if contract.exercise == AMERICAN else -math.inf)
    for done in range(0, span.steps, WIDTH):
        fill_steps(steps, span, contract.sign, done)
        factorise(factors, steps, weights, nodes)
        for pack in range(len(packs.ends)):
            history = _history(packs.values, pack, turn + done)
            strikes, ends = lane_array(packs.strikes)[pack], lane_array(packs.ends[pack])
            for index in range(min(WIDTH, span.steps - done)):
                now = steps[index]
                slope = contract.sign * now.discount
                step = Step(
                    weights_at(done + index + 1),
                    now.offset * strikes,
                    floor,
                    ends[0] * now.carry + ends[1] - slope * (nodes[0] - strikes),
                    ends[2] * now.carry + ends[3] - slope * (nodes[-1] - strikes),
                )
                packs.held_from[pack] = sweep(factors[index], step, history, packs.held_from[pack])
                history = History(history.oldest, history.newest, history.older)


@compiled
def _read(reading: Record, mesh: Mesh, w: LaneArray, lane: int, american: bool) -> None:
    """The slope and the curvature are those of a parabola through three nodes that are held."""
    spot, x = mesh.spot_node, mesh.nodes
    for probe in range(2 * PROBES + 1):
        reading.nearby[probe] = lane_of(w[spot + ((probe - PROBES) << mesh.level)], lane)
    reading.excess, reading.held_from = lane_of(w[spot], lane), 0
    reading.slope = reading.curvature = 0.0
    if american and reading.excess == 0:
        return
    middle = spot
    if american:
        middle += int(lane_of(w[spot - 1], lane) == 0) - int(lane_of(w[spot + 1], lane) == 0)
    behind = lane_of(w[middle] - w[middle - 1], lane) / (x[middle] - x[middle - 1])
    ahead = lane_of(w[middle + 1] - w[middle], lane) / (x[middle + 1] - x[middle])
    reading.curvature = 2 * (ahead - behind) / (x[middle + 1] - x[middle - 1])
    reading.slope = behind + reading.curvature * (1 - (x[middle] + x[middle - 1]) / 2)
