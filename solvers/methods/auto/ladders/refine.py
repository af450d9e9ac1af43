"""Halve the steps of a ladder's grid, for the strikes that are not yet within the tolerance."""

import numpy as np

from solvers.contracts.book import AMERICAN
from solvers.contracts.periods import largest_asset, largest_cash, periods_of
from solvers.methods.analytic.deterministic import value_without_volatility
from solvers.methods.auto.bumps import bump
from solvers.methods.auto.convergence import (
    LAST_LEVEL,
    READING,
    Grid,
    extrapolated,
    finish,
    level_to_bump_below,
    settle,
)
from solvers.methods.auto.ladders.march import march, mesh_of
from solvers.methods.auto.ladders.nodes import Layout, lay_out
from solvers.methods.auto.ladders.shapes import Shapes, shapes_of
from solvers.runtime.compilation import compiled, kernel
from solvers.runtime.typing import Floats, Integers, Record, Table

_AT_THE_ENDS = 0.02  # the share of the tolerance that the grid's ends may cost


@kernel
def refine_ladder(
    contracts: Table,
    knots: Table,
    splines: Floats,
    tolerances: Floats,
    with_greeks: bool,
    results: Table,
    tune: Floats,
) -> None:
    """Fill in `results`, for contracts that differ only in strike."""
    terms = contracts[0]
    periods = periods_of(terms, knots)
    if terms.expiry == 0:
        for row, contract in enumerate(contracts):
            value_without_volatility(results[row], contract, periods_of(contract, knots), True)
            results[row].converged = True
        return
    shapes = shapes_of(terms, knots[terms.first_knot :][: len(periods)], splines)
    layout, two_sided = lay_out(terms, periods, shapes, tune), _is_two_sided(terms, periods)
    asset, discount = largest_asset(periods), largest_cash(periods) / terms.strike
    for row in range(len(contracts)):
        results[row].price = 0.0
        results[row].error_estimate = _AT_THE_ENDS * min(tolerances[row], 1e-6 * terms.spot)

    readings = np.empty((len(contracts), LAST_LEVEL + 1), READING)
    pending: Table = np.arange(len(contracts))
    bump_below = np.empty(len(contracts), np.int64)
    for level in range(LAST_LEVEL + 1):
        mesh, remaining = mesh_of(layout, shapes, terms.sign, level), 0
        found = march(terms, periods, mesh, _moneyness(contracts, pending))
        for index, row in enumerate(pending):
            readings[row, level] = found[index]
            magnitude = max(asset, discount * contracts[row].strike)
            grid = Grid(len(mesh.nodes) - 1, layout.steps.sum() << level, magnitude, two_sided)
            so_far = readings[row, : level + 1]
            if settle(results[row], contracts[row], grid, so_far, tolerances[row]):
                bump_below[row] = level_to_bump_below(so_far)
            else:
                pending[remaining] = row
                remaining += 1
        pending = pending[:remaining]
        if remaining == 0:
            break

    if with_greeks:
        _vega_and_rho(contracts, knots, layout, shapes, readings, bump_below, results)
    for row, contract in enumerate(contracts):
        finish(
            results[row],
            contract,
            periods if results[row].converged else periods_of(contract, knots),
        )


@compiled
def _moneyness(contracts: Table, rows: Integers) -> Floats:
    strikes = np.empty(len(rows))
    for index, row in enumerate(rows):
        strikes[index] = contracts[row].strike / contracts[row].spot
    return strikes


@compiled
def _is_two_sided(terms: Record, periods: Table) -> bool:
    """The exercise region leaves the end of the grid only under a negative rate. The sweep is then
    of first order on its far side, which the error estimate allows for."""
    least = 0.0
    for period in periods:
        least = min(least, period.rate)
    return bool(least < 0 and terms.exercise == AMERICAN)


@compiled
def _vega_and_rho(
    contracts: Table,
    knots: Table,
    layout: Layout,
    shapes: Shapes,
    readings: Table,
    below: Integers,
    results: Table,
) -> None:
    """As in `auto/bumps.py`: solve again on the same nodes, on the two levels under below[row]."""
    twins = np.empty(2, contracts.dtype)
    twins[0] = twins[1] = contracts[0]
    bumps = bump(twins[0], twins[1], layout.deviation)
    moves, chosen = np.zeros((2, len(contracts))), np.empty(len(contracts), np.int64)
    for level in range(LAST_LEVEL + 1):
        count = 0
        for row in range(len(contracts)):
            if 1 <= below[row] - level <= 2:
                chosen[count] = row
                count += 1
        if count == 0:
            continue
        mesh, strikes = (
            mesh_of(layout, shapes, twins[0].sign, level),
            _moneyness(contracts, chosen[:count]),
        )
        for which, twin in enumerate(twins):
            found = march(twin, periods_of(twin, knots), mesh, strikes)
            for index, row in enumerate(chosen[:count]):
                move = found[index].excess - readings[row, level].excess
                is_finer = level == below[row] - 1
                moves[which, row] = extrapolated(moves[which, row], move) if is_finer else move
    for row, contract in enumerate(contracts):
        results[row].vega = contract.spot * moves[0, row] / bumps[0]
        results[row].rho = contract.spot * moves[1, row] / bumps[1]
