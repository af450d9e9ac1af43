"""A ladder's values on fixed grids, with no error control, for a search or for a judge."""

import numpy as np

from solvers.contracts.book import Book
from solvers.contracts.periods import periods_of
from solvers.methods.auto.convergence import extrapolated
from solvers.methods.auto.ladders.ladder import ladder_of, readings_today, rungs_of, terms_of
from solvers.methods.auto.ladders.march import mesh_of
from solvers.methods.auto.ladders.solve import for_each_ladder
from solvers.runtime.compilation import kernel
from solvers.runtime.typing import Floats, Integers, Table

SKETCH = np.dtype([("price", "f8"), ("delta", "f8"), ("per_volatility", "f8"), ("per_yield", "f8")])

_BUMP = 1e-4


def sketch(book: Book, level: int, *, slopes: bool = False) -> Table:
    """A `SKETCH` row for each live option, from `level` and the one below. The slopes in the
    volatility and the yield are from the coarsest grid."""

    def solve(rows: Integers) -> Table:
        return _sketch(book.contracts.take(rows), book.knots, book.splines, level, slopes)

    return for_each_ladder(book, solve, SKETCH)


@kernel
def _sketch(contracts: Table, knots: Table, splines: Floats, level: int, slopes: bool) -> Table:
    rows: Table = np.zeros(len(contracts), SKETCH)
    terms = terms_of(contracts)
    ladder = ladder_of(contracts, knots, splines, 0.0)
    rungs = rungs_of(contracts, np.arange(len(contracts)))
    mesh = mesh_of(ladder.layout, ladder.shapes, terms.sign, level - 1)
    coarse = readings_today(terms, ladder.periods, mesh, rungs)
    mesh = mesh_of(ladder.layout, ladder.shapes, terms.sign, level)
    fine = readings_today(terms, ladder.periods, mesh, rungs)
    for index, row in enumerate(rows):
        excess = extrapolated(coarse[index].excess, fine[index].excess)
        excess = max(excess, 0.0) if terms.exercisable_now else excess
        row.price = terms.spot * (terms.sign * (1 - rungs[index].strike) + excess)
        row.delta = terms.sign + fine[index].slope
    if slopes:
        mesh = mesh_of(ladder.layout, ladder.shapes, terms.sign, 0)
        base = readings_today(terms, ladder.periods, mesh, rungs)
        terms.volatility += _BUMP
        wilder = readings_today(terms, periods_of(terms, knots), mesh, rungs)
        terms.volatility -= _BUMP
        terms.dividend_yield += _BUMP
        poorer = readings_today(terms, periods_of(terms, knots), mesh, rungs)
        for index, row in enumerate(rows):
            row.per_volatility = terms.spot * (wilder[index].excess - base[index].excess) / _BUMP
            row.per_yield = terms.spot * (poorer[index].excess - base[index].excess) / _BUMP
    return rows
