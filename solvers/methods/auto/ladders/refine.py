"""Halve the steps of a ladder's grid, for the strikes that are not yet within the tolerance."""

import numpy as np

from solvers.contracts.periods import periods_of
from solvers.methods.analytic.deterministic import value_without_volatility
from solvers.methods.auto.bumps import bump
from solvers.methods.auto.convergence import (
    FIRST_ESTIMATE,
    LAST_LEVEL,
    READING,
    extrapolated,
    finish,
    level_to_bump_below,
    settle,
)
from solvers.methods.auto.ladders.ladder import (
    Ladder,
    begin,
    grid_of,
    ladder_of,
    moneyness,
    readings_today,
)
from solvers.methods.auto.ladders.march import mesh_of
from solvers.runtime.compilation import compiled, kernel
from solvers.runtime.typing import Floats, Integers, Table


@kernel
def refine_ladder(
    contracts: Table,
    knots: Table,
    splines: Floats,
    tolerances: Floats,
    with_greeks: bool,
    results: Table,
) -> None:
    """Fill in `results`, for contracts that differ only in strike."""
    terms = contracts[0]
    if terms.expiry == 0:
        for row, contract in enumerate(contracts):
            value_without_volatility(results[row], contract, periods_of(contract, knots), True)
            results[row].converged = True
        return
    ladder = ladder_of(terms, knots, splines, 0.0)
    readings = np.empty((len(contracts), LAST_LEVEL + 1), READING)
    pending: Table = np.arange(len(contracts))
    bump_below = np.empty(len(contracts), np.int64)
    for level in range(LAST_LEVEL + 1):
        mesh, remaining = mesh_of(ladder.layout, ladder.shapes, terms.sign, level), 0
        found = readings_today(terms, ladder.periods, mesh, moneyness(contracts, pending))
        for index, row in enumerate(pending):
            result, contract, so_far = results[row], contracts[row], readings[row, : level + 1]
            so_far[level] = found[index]
            begin(result, contract, tolerances[row])
            grid = grid_of(ladder, contract.strike, level)
            if settle(result, contract, grid, so_far, tolerances[row]):
                # These grids start finer than a pack's, so vega and rho can use a coarser level.
                bump_below[row] = max(level_to_bump_below(so_far) - 1, FIRST_ESTIMATE + 1)
            else:
                pending[remaining] = row
                remaining += 1
        pending = pending[:remaining]
        if remaining == 0:
            break

    if with_greeks:
        _vega_and_rho(contracts, knots, ladder, readings, bump_below, results)
    for row, contract in enumerate(contracts):
        periods = ladder.periods if results[row].converged else periods_of(contract, knots)
        finish(results[row], contract, periods)


@compiled
def _vega_and_rho(
    contracts: Table, knots: Table, ladder: Ladder, readings: Table, below: Integers, results: Table
) -> None:
    """As in `auto/bumps.py`: solve again on the same nodes, on the two levels under below[row]."""
    twins = np.empty(2, contracts.dtype)
    twins[0] = twins[1] = contracts[0]
    bumps = bump(twins[0], twins[1], ladder.layout.deviation)
    moves, chosen = np.zeros((2, len(contracts))), np.empty(len(contracts), np.int64)
    for level in range(LAST_LEVEL + 1):
        count = 0
        for row in range(len(contracts)):
            if 1 <= below[row] - level <= 2:
                chosen[count] = row
                count += 1
        if count == 0:
            continue
        mesh = mesh_of(ladder.layout, ladder.shapes, twins[0].sign, level)
        strikes = moneyness(contracts, chosen[:count])
        for which, twin in enumerate(twins):
            found = readings_today(twin, periods_of(twin, knots), mesh, strikes)
            for index, row in enumerate(chosen[:count]):
                move = found[index].excess - readings[row, level].excess
                is_finer = level == below[row] - 1
                moves[which, row] = extrapolated(moves[which, row], move) if is_finer else move
    for row, contract in enumerate(contracts):
        results[row].vega = contract.spot * moves[0, row] / bumps[0]
        results[row].rho = contract.spot * moves[1, row] / bumps[1]
