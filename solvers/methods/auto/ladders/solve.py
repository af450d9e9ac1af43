"""Sort a book into ladders, and solve them on as many threads as there are."""

import numpy as np

from solvers.contracts.book import Book
from solvers.contracts.results import RESULT
from solvers.methods.auto.ladders import nodes
from solvers.methods.auto.ladders.refine import refine_ladder
from solvers.runtime.threads import in_chunks
from solvers.runtime.typing import Floats, Integers, Table

_MOST_STRIKES = 256  # of one solve, which bounds its memory and the time between checkpoints


def ladders_in(book: Book) -> list[Integers]:
    """The rows of each ladder, in order of strike. The longest lives come first."""
    contracts = book.contracts
    shared = [contracts[name] for name in contracts.dtype.names if name != "strike"]
    order = np.lexsort([contracts["strike"], *shared, -contracts["expiry"]])
    differs = np.any([column[order[1:]] != column[order[:-1]] for column in shared], axis=0)
    return [
        rows[start : start + _MOST_STRIKES]
        for rows in np.split(order, np.flatnonzero(differs) + 1)
        for start in range(0, len(rows), _MOST_STRIKES)
    ]


def solve_ladders(book: Book, tolerances: Floats, greeks: bool) -> Table:
    """A `RESULT` row for each option."""
    results, ladders = np.empty(len(book), RESULT), ladders_in(book)

    def solve_run(run: slice) -> None:
        for rows in ladders[run]:
            found = np.zeros(len(rows), RESULT)
            contracts = book.contracts.take(rows)
            refine_ladder(
                contracts, book.knots, book.splines, tolerances[rows], greeks, found, nodes.TUNE
            )
            results.put(rows, found)

    in_chunks(solve_run, len(ladders), least=1, most=1)
    return results
