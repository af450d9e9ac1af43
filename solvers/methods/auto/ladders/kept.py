"""A ladder's grids, kept to be read again.

A backward solve holds the value at every spot, and passes through every date. So another spot or
a later date needs an interpolation, which is judged just as a fresh solve is.
"""

import math

import numpy as np

from solvers.contracts.book import AMERICAN, BERMUDAN, Book
from solvers.contracts.periods import periods_of
from solvers.contracts.results import RESULT, floor_at_exercise, theta_from_equation
from solvers.methods.auto.bumps import bump
from solvers.methods.auto.convergence import FIRST_ESTIMATE, PROBES, READING, extrapolated, settle
from solvers.methods.auto.ladders.ladder import Ladder, begin, grid_of, ladder_of
from solvers.methods.auto.ladders.march import march, mesh_of
from solvers.methods.auto.ladders.reading import places_of, probes_around, read, value_at
from solvers.methods.auto.ladders.shapes import shape_at
from solvers.runtime.budget import current_budget
from solvers.runtime.compilation import compiled, inlined, kernel
from solvers.runtime.typing import Floats, Integers, Table

DEEPEST = 5  # level
_BUMPED = FIRST_ESTIMATE  # vega and rho come from this level and the one below


class KeptLadder:
    """`book` is one ladder that has not expired. It can be read within `spread` of its spot in
    ln S, as far as its grid allows, and at the start of its first `dates` periods.

    The levels lie end to end in `_nodes` and `_values`, and a strike has those up to its `_depth`.
    """

    def __init__(self, book: Book, spread: float, dates: int = 1, greeks: bool = False) -> None:
        self.book, self._terms = book, book.contracts[0]
        self._ladder = ladder_of(self._terms, book.knots, book.splines, spread)
        self._strikes = book.contracts["strike"] / book.contracts["spot"]
        self._nodes, self._values = np.empty(0), np.empty((dates, len(book), 0))
        self._depth = np.full(len(book), -1)
        self._twins, self._twin_periods, self._bumps = _twins(
            book.contracts, book.knots, self._ladder
        )
        self._moves = np.empty((2 * greeks, len(book), 0))
        for level in range(FIRST_ESTIMATE + 1):
            self._add_level(level, np.arange(len(book)))
        self.low, self.high = self._terms["spot"] * np.exp(self._ladder.layout.covered)

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return self._values.nbytes + self._moves.nbytes

    def read(self, spots: Floats, dates: Integers, tolerances: Floats, patience: int = 0) -> Table:
        """A `RESULT` as [point, strike], for points at a spot and the start of a period.

        `tolerances` has that shape too. Finer grids are solved as they are needed, unless no more
        than `patience` results still need them, times four for each level. Those are left with
        `converged` false, as are the points that the grid does not cover.
        """
        results = np.zeros(tolerances.shape, RESULT)
        waiting = np.zeros(tolerances.shape, np.bool_)
        waiting[(spots >= self.low) & (spots <= self.high)] = True
        while _read_all(
            (self.book.contracts, self._ladder, self._nodes, self._values, self._depth),
            (self._moves, self._bumps),
            (spots, dates, tolerances),
            waiting,
            results,
        ):
            rows = np.flatnonzero(waiting.any(axis=0))
            level = int(self._depth[rows].min()) + 1
            if level > DEEPEST or waiting.sum() <= patience * 4 ** (level - FIRST_ESTIMATE - 1):
                break
            self._add_level(level, rows[self._depth[rows] < level])
        return results

    def _add_level(self, level: int, rows: Integers) -> None:
        current_budget().checkpoint()
        ladder, terms, strikes = self._ladder, self._terms, self._strikes[rows]
        mesh = mesh_of(ladder.layout, ladder.shapes, terms["sign"], level)
        start, stop = _extent(len(ladder.layout.x) - 1, level)
        if stop > len(self._nodes):
            self._nodes = np.append(self._nodes, mesh.nodes)
            self._values = _widened(self._values, stop)
        values = march(terms, ladder.periods, mesh, strikes, len(self._values))
        self._values[:, rows, start:stop], self._depth[rows] = values, level
        if len(self._moves) and _BUMPED - 1 <= level <= _BUMPED:
            self._moves = _widened(self._moves, stop)
            for which, periods in enumerate(self._twin_periods):
                self._moves[which, :, start:stop] = march(
                    self._twins[which], periods, mesh, strikes, 1
                )[0]


def _widened(table: Floats, size: int) -> Floats:
    wider = np.empty((*table.shape[:-1], size))
    wider[..., : table.shape[-1]] = table
    return wider


@inlined
def _extent(cells: int, level: int) -> tuple[int, int]:
    start = (cells << level) - cells + level
    return start, start + (cells << level) + 1


@kernel
def _twins(
    contracts: Table, knots: Table, ladder: Ladder
) -> tuple[Table, tuple[Table, Table], tuple[float, float]]:
    twins = np.empty(2, contracts.dtype)
    twins[0] = twins[1] = contracts[0]
    bumps = bump(twins[0], twins[1], knots, ladder.layout.deviation)
    return twins, (periods_of(twins[0], knots), periods_of(twins[1], knots)), bumps


@kernel
def _read_all(
    kept: tuple[Table, Ladder, Floats, Floats, Integers],
    bumped: tuple[Floats, tuple[float, float]],
    points: tuple[Floats, Integers, Floats],
    waiting: Table,
    results: Table,
) -> int:
    """Settle the results that are waiting, as far as the levels go. Returns how many still are."""
    (contracts, ladder, nodes, values, depth), (spots, dates, tolerances) = kept, points
    terms, cells, remaining = contracts[0], len(ladder.layout.x) - 1, 0
    american, readings = (
        terms.exercise == AMERICAN,
        np.empty((len(contracts), DEEPEST + 1), READING),
    )
    options, periods = contracts[:1].copy(), ladder.periods.copy()
    for point, date in enumerate(dates):
        spot, seen, today = spots[point] / terms.spot, options[0], periods[date]
        probes = probes_around(nodes[: cells + 1], spot)
        today.volatility = ladder.periods[date].volatility * shape_at(
            ladder.shapes, date, math.log(spot)
        )
        discount, seen.spot = today.cash * terms.spot / terms.strike, spots[point]
        if date > 0 and terms.exercise == BERMUDAN:
            seen.exercisable_now = periods[date - 1].exercisable
        else:
            seen.exercisable_now = terms.exercisable_now
        if len(bumped[0]):
            _read_vega_and_rho(kept, bumped, probes, results[point])
        for level in range(depth.max() + 1):
            start, stop = _extent(cells, level)
            places = places_of(nodes[start:stop], probes)
            for row in range(len(contracts)):
                if waiting[point, row] and level <= depth[row]:
                    result, so_far = results[point, row], readings[row, : level + 1]
                    w, seen.strike = values[date, row, start:stop], contracts[row].strike
                    read(so_far[level], nodes[start:stop], w, places, american, discount)
                    begin(result, seen, tolerances[point, row])
                    grid = grid_of(ladder, seen.strike, level)
                    if settle(result, seen, grid, so_far, tolerances[point, row]):
                        result.theta = theta_from_equation(result, seen, today)
                        floor_at_exercise(result, seen)
                        waiting[point, row] = False
        for row in range(len(contracts)):
            remaining += waiting[point, row]
    return remaining


@compiled
def _read_vega_and_rho(
    kept: tuple[Table, Ladder, Floats, Floats, Integers],
    bumped: tuple[Floats, tuple[float, float]],
    probes: Floats,
    results: Table,
) -> None:
    """A shift at the ladder's spot is a larger or smaller one at this spot. Under CEV the ratio is
    exact; slices have a ratio each, and those are averaged by their share of the vega."""
    (contracts, ladder, nodes, values, _), (moves, bumps) = kept, bumped
    terms, shifted, total = contracts[0], 1e-300, 1e-300
    for index, period in enumerate(ladder.periods):
        shape = shape_at(ladder.shapes, index, math.log(probes[PROBES]))
        weight = (period.volatility + 1e-9) * shape * period.duration
        shifted, total = shifted + weight * shape, total + weight
    american, found = terms.exercise == AMERICAN, np.zeros((2, len(contracts)))
    for level in range(_BUMPED - 1, _BUMPED + 1):
        start, stop = _extent(len(ladder.layout.x) - 1, level)
        x = nodes[start:stop]
        place = places_of(x, probes)[PROBES]
        for row in range(len(contracts)):
            base = value_at(x, values[0, row, start:stop], place, american)
            for which in range(2):
                move = value_at(x, moves[which, row, start:stop], place, american) - base
                found[which, row] = (
                    extrapolated(found[which, row], move) if level == _BUMPED else move
                )
    for row, result in enumerate(results):
        if not result.converged:
            result.vega = terms.spot * found[0, row] / bumps[0] * total / shifted
            result.rho = terms.spot * found[1, row] / bumps[1]
