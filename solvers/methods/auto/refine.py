"""Halve the steps until the price is within the tolerance, for the options that still need it."""

import math

import numpy as np

from solvers.contracts.periods import periods_of
from solvers.contracts.reach import LARGEST_DEVIATION
from solvers.contracts.results import EPSILON, RESULT, floor_at_exercise, theta_from_equation
from solvers.methods.analytic.bounds import upper_bound
from solvers.methods.analytic.deterministic import value_without_volatility
from solvers.methods.auto.bumps import vega_and_rho
from solvers.methods.auto.layout import COARSE_NODES, PROBES
from solvers.methods.auto.packs import extrapolated, in_packing_order, solve_level
from solvers.runtime.compilation import compiled, kernel
from solvers.runtime.typing import Floats, Integers, Record, Table

FIRST_ESTIMATE = 2  # three grids give two extrapolated prices to compare
LAST_LEVEL = 8
_LAST_BLURRED_LEVEL = 3
_WORK_LIMIT = 26_000_000  # nodes × time steps of one grid


@kernel
def refine(
    contracts: Table,
    knots: Table,
    layouts: Table,
    tolerances: Floats,
    readings: Table,
    results: Table,
    with_greeks: bool,
    rows: Integers,
    first_level: int,
    last_level: int,
) -> Integers:
    """Complete the `results[rows]` that settle on these levels, and return the other rows.

    `take_shortcuts` began the results. `readings` is [level, row], and holds the earlier levels.
    """
    settled, bump_below = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64)
    pending, count = rows.copy(), 0
    for level in range(first_level, last_level + 1):
        solve_level(contracts, knots, layouts, pending, level, readings[level])
        remaining = 0
        for row in pending:
            so_far = readings[: level + 1, row]
            if level >= FIRST_ESTIMATE and _settle(
                results[row], contracts[row], layouts[row], so_far, tolerances[row]
            ):
                # The coarsest grid is too rough to bump, as is any but the finest at the boundary.
                near = _is_near_boundary(so_far[level])
                settled[count], bump_below[count] = row, level + (near or level == FIRST_ESTIMATE)
                count += 1
            else:
                pending[remaining] = row
                remaining += 1
        pending = in_packing_order(pending[:remaining], layouts, readings[level])

    if with_greeks:
        vega_and_rho(contracts, knots, layouts, settled[:count], bump_below, readings, results)
    for row in settled[:count]:
        result, contract = results[row], contracts[row]
        periods = periods_of(contract, knots)
        if not result.converged:
            _keep_within_bounds(result, contract, periods)
        result.theta = theta_from_equation(result, contract, periods[0])
        floor_at_exercise(result, contract)
    return pending


@compiled
def _settle(
    result: Record, contract: Record, layout: Record, readings: Table, tolerance: float
) -> bool:
    """Write the result if it is good enough or the work limit is reached, and say whether so."""
    level, coarse, fine = len(readings) - 1, readings[-2], readings[-1]
    intrinsic = contract.sign * (contract.spot - contract.strike)
    excess = extrapolated(coarse.excess, fine.excess) if fine.excess != 0 else 0.0
    price = intrinsic + contract.spot * excess
    nodes, steps = COARSE_NODES << level, (layout.steps << level) * layout.periods

    rounding = abs(intrinsic) if excess == 0 else nodes * layout.magnitude * contract.spot
    beyond_help = result.error_estimate + 2 * EPSILON * rounding
    if layout.deviation > LARGEST_DEVIATION:
        beyond_help = math.inf
    grid_error = contract.spot * _grid_error(readings, layout.two_sided)
    at_limit = level == LAST_LEVEL or 4 * nodes * steps > _WORK_LIMIT
    converged = grid_error + beyond_help <= tolerance
    if not (converged or at_limit or grid_error <= beyond_help):
        return False
    if level <= _LAST_BLURRED_LEVEL and _is_near_boundary(fine) and not at_limit:
        return False  # the price is good, but gamma and theta are not yet

    result.price = max(result.price, price)
    result.error_estimate, result.converged = grid_error + beyond_help, converged
    result.space_steps, result.time_steps = nodes, steps
    # Gamma jumps at the exercise boundary, so grids on either side of it do not extrapolate.
    coarse = coarse if coarse.excess != 0 and fine.excess != 0 else fine
    result.delta = contract.sign + extrapolated(coarse.slope, fine.slope)
    result.gamma = extrapolated(coarse.curvature, fine.curvature) / contract.spot
    return True


@compiled
def _is_near_boundary(reading: Record) -> bool:
    """Whether the spot is held, but barely: its time value is small beside its neighbour's."""
    below, above = reading.nearby[PROBES - 1], reading.nearby[PROBES + 1]
    return bool(min(below, above) == 0 < reading.excess < max(below, above) / 10)


@compiled
def _keep_within_bounds(result: Record, contract: Record, periods: Table) -> None:
    """A price that did not converge can still be no further off than arbitrage allows."""
    lower = np.empty(1, RESULT)[0]
    value_without_volatility(lower, contract, periods, True)
    upper = upper_bound(contract, periods)
    result.price = min(max(result.price, lower.price), upper)
    widest = max(result.price - lower.price, upper - result.price) + lower.error_estimate
    if not result.error_estimate <= widest:
        result.error_estimate = widest


@compiled
def _grid_error(readings: Table, two_sided: bool) -> float:
    """How far the newest extrapolated price may be from the truth.

    Its move from the one before measures that one's error, typically five to ten times its own.
    But grids can agree by luck. So moves are the largest at several spots, and the error is
    taken as no less than a share of the previous move, nor of the change that was extrapolated.
    """
    level = len(readings) - 1
    move, change = _differences(readings, level)
    previous = 20 * move if level == FIRST_ESTIMATE else _differences(readings, level - 1)[0]
    # What the sweep leaves of the boundary's jitter is largest right beside it, and where two
    # boundaries meet.
    nearby = readings[level].nearby
    beside = min(nearby[PROBES - 1], nearby[PROBES + 1]) == 0 < nearby[PROBES]
    jitter = 2 if beside or two_sided else 1
    return jitter * max(move, previous / 10, change / 25)


@compiled
def _differences(readings: Table, level: int) -> tuple[float, float]:
    """How far this level moved the extrapolated values near the spot, and the plain ones."""
    coarse, middle, fine = readings[level - 2], readings[level - 1], readings[level]
    move = change = 0.0
    for a, b, c in zip(coarse.nearby, middle.nearby, fine.nearby):  # noqa: B905
        if not math.isfinite(a + b + c):
            return math.inf, math.inf
        move = max(move, abs(extrapolated(b, c) - extrapolated(a, b)))
        change = max(change, abs(c - b))
    return move, change
