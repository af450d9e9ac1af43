"""A ladder's values on fixed grids, with no error control, for a search or for a judge."""

import numpy as np

from solvers.contracts.book import Book
from solvers.contracts.periods import periods_of
from solvers.methods.auto.convergence import extrapolated
from solvers.methods.auto.ladders.ladder import ladder_of, readings_today, rungs_of, terms_of
from solvers.methods.auto.ladders.march import mesh_of
from solvers.methods.auto.ladders.shapes import shapes_of
from solvers.methods.auto.ladders.solve import for_each_ladder
from solvers.runtime.compilation import kernel
from solvers.runtime.typing import Floats, Integers, Table

SKETCH = np.dtype([("price", "f8"), ("delta", "f8"), ("per_volatility", "f8"), ("per_yield", "f8")])

_BUMP = 1e-4


def sketch(book: Book, level: int, *, slopes: bool = False) -> Table:
    """A `SKETCH` row for each live option, from `level` and the one below. The slopes in the
    volatility and the yield are from the coarsest grid."""

    def solve(rows: Integers) -> Table:
        ladder = book.contracts.take(rows)
        given = ladder, book.knots, book.splines
        found: Table = _sketch(*given, (ladder[None], book.knots), level, slopes)[0]
        return found

    return for_each_ladder(book, solve, SKETCH)


def sketch_variants(ladder: Book, contracts: Table, knots: Table, level: int) -> Floats:
    """Prices as [variant, option], of copies of one ladder with other parameters, on its nodes."""
    given = ladder.contracts, ladder.knots, ladder.splines
    prices: Floats = _sketch(*given, (contracts, knots), level, False)["price"]
    return prices


@kernel
def _sketch(
    contracts: Table,
    knots: Table,
    splines: Floats,
    variants: tuple[Table, Table],
    level: int,
    slopes: bool,
) -> Table:
    layout, (copies, own_knots) = ladder_of(contracts, knots, splines, 0.0).layout, variants
    found: Table = np.zeros(copies.shape, SKETCH)
    for copy in range(len(copies)):
        terms, rows = terms_of(copies[copy]), found[copy]
        periods, rungs = periods_of(terms, own_knots), rungs_of(copies[copy], np.arange(len(rows)))
        shapes = shapes_of(terms, own_knots[terms.first_knot :][: len(periods)], splines)
        mesh = mesh_of(layout, shapes, terms.sign, level - 1)
        coarse = readings_today(terms, periods, mesh, rungs)
        fine = readings_today(terms, periods, mesh_of(layout, shapes, terms.sign, level), rungs)
        for index, row in enumerate(rows):
            excess = extrapolated(coarse[index].excess, fine[index].excess)
            excess = max(excess, 0.0) if terms.exercisable_now else excess
            row.price = terms.spot * (terms.sign * (1 - rungs[index].strike) + excess)
            row.delta = terms.sign + fine[index].slope
        if not slopes:
            continue
        if level > 1:
            mesh = mesh_of(layout, shapes, terms.sign, 0)
            coarse = readings_today(terms, periods, mesh, rungs)
        terms.volatility += _BUMP
        wilder = readings_today(terms, periods_of(terms, own_knots), mesh, rungs)
        terms.volatility -= _BUMP
        terms.dividend_yield += _BUMP
        poorer = readings_today(terms, periods_of(terms, own_knots), mesh, rungs)
        for index, row in enumerate(rows):
            row.per_volatility = terms.spot * (wilder[index].excess - coarse[index].excess) / _BUMP
            row.per_yield = terms.spot * (poorer[index].excess - coarse[index].excess) / _BUMP
    return found
