"""Halve the steps until the price is within the tolerance, for the options that still need it."""

import math

import numpy as np

from solvers.auto.layout import COARSE_NODES, steps_per_period
from solvers.auto.packs import READING, solve_level
from solvers.compilation import compiled, kernel
from solvers.periods import periods_of
from solvers.results import EPSILON, floor_at_exercise, theta_from_equation
from solvers.typing import Floats, Integers, Record, Table

FIRST_ESTIMATE = 2  # three grids give two extrapolated prices to compare
LAST_LEVEL = 8
_WORK_LIMIT = 16_000_000  # nodes × time steps of one grid


@kernel
def refine(
    problems: Table,
    timeline: Table,
    layouts: Table,
    rows: Integers,
    tolerances: Floats,
    with_greeks: bool,
    results: Table,
) -> None:
    """Complete `results[rows]`, which `triage` began."""
    readings = np.empty((LAST_LEVEL + 1, len(problems)), READING)
    no_trace = np.empty((0, 0, 0))
    finest = np.zeros(len(problems), np.int64)
    pending, level = rows.copy(), 0
    while len(pending):
        solve_level(problems, timeline, layouts, pending, level, readings[level], no_trace)
        remaining = 0
        for row in pending:
            if level >= FIRST_ESTIMATE and _settle(
                results[row], problems[row], layouts[row], readings[: level + 1, row], tolerances[row]
            ):
                finest[row] = level
            else:
                pending[remaining] = row
                remaining += 1
        pending, level = pending[:remaining], level + 1

    if with_greeks:
        _bump(problems, timeline, layouts, rows, finest, readings, results)
    for row in rows:
        result, problem = results[row], problems[row]
        result.theta = theta_from_equation(result, problem, periods_of(problem, timeline)[0])
        floor_at_exercise(result, problem)


@compiled
def extrapolated(coarse: float, fine: float) -> float:
    """Richardson's rule for an error of second order."""
    return fine + (fine - coarse) / 3


@compiled
def _settle(
    result: Record, problem: Record, layout: Record, readings: Table, tolerance: float
) -> bool:
    """Write the result if it is good enough or the work limit is reached, and say whether so."""
    level, coarse, fine = len(readings) - 1, readings[-2], readings[-1]
    intrinsic = problem.sign * (problem.spot - problem.strike)
    excess = extrapolated(coarse.excess, fine.excess) if fine.excess != 0 else 0.0
    price = intrinsic + problem.spot * excess
    beyond_help = result.error_estimate + 2 * EPSILON * max(abs(intrinsic), abs(price))
    grid_error = problem.spot * _grid_error(readings)

    nodes, steps = COARSE_NODES << level, steps_per_period(layout, level) * layout.periods
    at_limit = level == LAST_LEVEL or 4 * nodes * steps > _WORK_LIMIT
    converged = grid_error + beyond_help <= tolerance
    if not (converged or at_limit or grid_error <= beyond_help):
        return False

    result.price = max(price, result.price)
    result.error_estimate, result.converged = grid_error + beyond_help, converged
    result.space_steps, result.time_steps = nodes, steps
    # Gamma jumps at the exercise boundary, so grids on either side of it do not extrapolate.
    coarse = coarse if coarse.excess != 0 and fine.excess != 0 else fine
    result.delta = problem.sign + extrapolated(coarse.slope, fine.slope)
    result.gamma = extrapolated(coarse.curvature, fine.curvature) / problem.spot
    return True


@compiled
def _grid_error(readings: Table) -> float:
    """How far the newest extrapolated price may be from the truth.

    Its move from the one before measures that one's error, which is usually five to ten times its
    own. Two guards stop grids from agreeing by luck: the move is the largest at several spots, and
    it is not believed to shrink faster than the order of the method allows.
    """
    level = len(readings) - 1
    move = _largest_move(readings, level)
    if level == FIRST_ESTIMATE:
        return move * FIRST_FACTOR
    return max(move * FACTOR, _largest_move(readings, level - 1) * PREVIOUS)

FIRST_FACTOR, FACTOR, PREVIOUS = 1.5, 0.7, 1/20

@compiled
def _largest_move(readings: Table, level: int) -> float:
    coarse, middle, fine = readings[level - 2], readings[level - 1], readings[level]
    largest = 0.0
    for a, b, c in zip(coarse.nearby, middle.nearby, fine.nearby):  # noqa: B905
        move = abs(extrapolated(b, c) - extrapolated(a, b))
        largest = max(largest, move) if math.isfinite(move) else math.inf
    return largest


@compiled
def _bump(
    problems: Table,
    timeline: Table,
    layouts: Table,
    rows: Integers,
    finest: Integers,
    readings: Table,
    results: Table,
) -> None:
    """Vega and rho, by solving again on the same nodes so that the grid's error cancels.

    The two grids below the finest are enough for that, at a quarter of the cost.
    """
    twins, twin_layouts = np.empty(2 * len(rows), problems.dtype), np.empty(2 * len(rows), layouts.dtype)
    bumps = np.empty(len(twins))
    for twin in range(len(twins)):
        row = rows[twin // 2]
        twins[twin], twin_layouts[twin] = problems[row], layouts[row]
        # Either bump moves the distribution by at most a ten-thousandth of its width.
        scale, expiry = 1e-4 * min(layouts[row].deviation, 1.0), problems[row].expiry
        if twin % 2 == 0:
            bumps[twin] = min(max(scale / math.sqrt(expiry), 1e-9), 1e-5)
            twins[twin].volatility += bumps[twin]
        else:
            bumps[twin] = min(max(scale / expiry, 1e-9), 1e-5)
            twins[twin].rate += bumps[twin]

    bumped, moves = np.empty(len(twins), READING), np.zeros(len(twins))
    chosen, no_trace = np.empty(len(twins), np.int64), np.empty((0, 0, 0))
    for level in range(LAST_LEVEL):
        count = 0
        for twin in range(len(twins)):
            if 1 <= finest[rows[twin // 2]] - level <= 2:
                chosen[count] = twin
                count += 1
        if count:
            solve_level(twins, timeline, twin_layouts, chosen[:count], level, bumped, no_trace)
        for twin in chosen[:count]:
            row = rows[twin // 2]
            move = bumped[twin].excess - readings[level, row].excess
            moves[twin] = extrapolated(moves[twin], move) if level == finest[row] - 1 else move

    for index, row in enumerate(rows):
        vega, rho = 2 * index, 2 * index + 1
        results[row].vega = problems[row].spot * moves[vega] / bumps[vega]
        results[row].rho = problems[row].spot * moves[rho] / bumps[rho]
