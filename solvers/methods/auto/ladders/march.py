"""Carry a ladder from expiry back to today on one grid.

As in `auto/sweep.py`, the unknown is w = value − payoff, in units of today's spot.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.contracts.book import AMERICAN
from solvers.contracts.periods import final_asset, final_log_growth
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
from solvers.methods.auto.ladders.sweep import Stage, sweep
from solvers.runtime.compilation import compiled, inlined, kernel
from solvers.runtime.simd.arrays import LaneArray, allocate, lane_array
from solvers.runtime.simd.lanes import WIDTH, Lanes, any_lane, broadcast
from solvers.runtime.typing import Floats, Integers, Record, Table


class Mesh(NamedTuple):
    """One level of a layout, in order from the side where the options are exercised."""

    nodes: Floats
    shapes: Floats  # [period, node]
    paces: Table
    level: int


class Packs(NamedTuple):
    """The ladder, eight strikes to a pack."""

    strikes: Floats
    values: Floats  # [2 × pack, node, lane] is w, and the array after it holds a first stage
    ends: Floats  # [pack, which, lane]: the value's asset and cash parts at each end of the grid
    held_from: Integers
    in_the_money: Integers  # a node well past every strike of the pack, or 0 with no early exercise


@kernel
def mesh_of(layout: Layout, shapes: Shapes, sign: float, level: int) -> Mesh:
    """The mesh of calls or of puts."""
    x = log_nodes(layout, level)
    table, nodes = shapes_on(shapes, x), np.exp(x)
    if sign > 0:
        return Mesh(nodes[::-1].copy(), table[:, ::-1].copy(), layout.paces, level)
    return Mesh(nodes, table, layout.paces, level)


@kernel
def march(contract: Record, periods: Table, mesh: Mesh, strikes: Floats, dates: int) -> Floats:
    """w as [date, strike, node], at the start of each of the first `dates` periods.

    `strikes` are over the spot, and the contract's own is not used.
    """
    size, count = len(mesh.nodes), -(-len(strikes) // WIDTH)
    padded, spare = np.empty(count * WIDTH), allocate(2, size)
    for lane in range(len(padded)):
        padded[lane] = strikes[min(lane, len(strikes) - 1)]  # spare lanes repeat the last strike
    held_from, in_the_money = np.empty(count, np.int64), np.zeros(count, np.int64)
    for lane, strike in enumerate(strikes if contract.exercise == AMERICAN else strikes[:0]):
        node = in_the_money[lane // WIDTH]
        while node < size - 1 and contract.sign * (mesh.nodes[max(node - 3, 0)] - strike) > 0:
            node += 1
        in_the_money[lane // WIDTH] = node
    packs = Packs(padded, allocate(2 * count, size), allocate(count, 4), held_from, in_the_money)
    for i, node in enumerate(mesh.nodes):
        lane_array(spare[0])[i] = node

    values = np.empty((dates, len(strikes), size))
    for index in range(len(periods) - 1, -1, -1):
        period, pace = periods[index], mesh.paces[index]
        discount = final_asset(period) * math.exp(-final_log_growth(period))
        span = Span(period, pace.steps << mesh.level, pace.grading, discount)
        _end_of_period(contract, span, mesh.nodes, packs, spare, index == len(periods) - 1)
        _cross_period(contract, span, mesh.nodes, mesh.shapes[index], packs)
        for strike in range(len(strikes) if index < dates else 0):
            for i in range(size):
                values[index, strike, i] = packs.values[strike // WIDTH * 2, i, strike % WIDTH]
    return values


@compiled
def _end_of_period(
    contract: Record,
    span: Span,
    nodes: Floats,
    packs: Packs,
    spare: Floats,
    is_expiry: bool,
) -> None:
    """Backwards in time, the chance to exercise comes before the dividend."""
    period, last, slope = span.period, len(nodes) - 1, contract.sign * span.discount
    x, everyone, american = lane_array(spare[0]), broadcast(1.0) > 0, contract.exercise == AMERICAN
    amount = period.drop * math.exp(final_log_growth(period))
    stencils = stencils_for(nodes if amount > 0 else nodes[:4], x, amount, lane_array(spare[1]))
    for pack in range(len(packs.ends)):
        w, z = lane_array(packs.values[2 * pack]), lane_array(packs.values[2 * pack + 1])
        strikes = lane_array(packs.strikes)[pack]
        if is_expiry:
            for i in range(last + 1):
                w[i] = slope * (strikes - nodes[i])  # an option not exercised is worthless
        if is_expiry or period.exercisable:
            exercise(last, x, w, everyone)
        if amount > 0:
            pay_dividend(stencils, slope, w, z)
            if american:
                exercise(last, x, w, everyone)

        for i in range(last + 1):
            z[i] = 0.0
        held_from = 0
        while american and held_from < last and not any_lane(w[held_from] > 0):
            held_from += 1
        packs.held_from[pack] = held_from
        fit_ends(lane_array(packs.ends[pack]), nodes, w, slope, strikes)


@inlined
def fit_ends(ends: LaneArray, nodes: Floats, w: LaneArray, slope: float, strikes: Lanes) -> None:
    """The value is straight at the ends, and the plain cell next to each gives its line."""
    last = len(nodes) - 1
    for which, end, inner in ((0, 0, 1), (2, last, last - 1)):
        rise = (w[inner] - w[end]) * (nodes[end] / (nodes[inner] - nodes[end]))
        ends[which], ends[which + 1] = rise + slope * nodes[end], w[end] - rise - slope * strikes


@compiled
def _cross_period(contract: Record, span: Span, nodes: Floats, shape: Floats, packs: Packs) -> None:
    """Eight steps at a time, so that their factors stay in the cache for every pack."""
    weights, steps = np.empty(len(nodes), WEIGHT), np.empty(WIDTH, STEP)
    factors = np.empty((WIDTH, len(nodes)), FACTOR)
    fill_weights(weights, nodes, shape, span.period, contract.friction)
    for done in range(0, span.steps, WIDTH):
        count = min(WIDTH, span.steps - done)
        fill_steps(steps, span, contract.sign, done)
        factorise(factors[:count], steps, weights, nodes)
        for pack in range(len(packs.ends)):
            w, z = lane_array(packs.values[2 * pack]), lane_array(packs.values[2 * pack + 1])
            strikes, ends = lane_array(packs.strikes)[pack], lane_array(packs.ends[pack])
            held_from, reach = packs.held_from[pack], packs.in_the_money[pack]
            for index in range(count):
                first = stage_of(contract, steps[index], 0, nodes, strikes, ends, reach)
                held_from = sweep(factors[index], first, w, z, False, held_from)
                second = stage_of(contract, steps[index], 1, nodes, strikes, ends, reach)
                held_from = sweep(factors[index], second, w, z, True, held_from)
            packs.held_from[pack] = held_from


@inlined
def stage_of(
    contract: Record,
    step: Record,
    which: int,
    nodes: Floats,
    strikes: Lanes,
    ends: LaneArray,
    in_the_money: int,
) -> Stage:
    """The first or the second of a step."""
    slope, offset, carry = step.slope[which], step.offset[which] * strikes, step.carry[which]
    payoff_slope = contract.sign * step.discount[which]
    decays = any_lane((offset < slope * nodes[0]) | (offset < slope * nodes[in_the_money]))
    return Stage(
        slope,
        offset,
        broadcast(0.0 if contract.exercise == AMERICAN else -math.inf),
        ends[0] * carry + ends[1] - payoff_slope * (nodes[0] - strikes),
        ends[2] * carry + ends[3] - payoff_slope * (nodes[-1] - strikes),
        in_the_money if decays else 0,
    )
