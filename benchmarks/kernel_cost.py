"""What `auto`'s kernel costs for each node of each time step, beside the processor's limit."""

from collections.abc import Iterator

from benchmarks.library_speed import inputs_of, speed_book
from benchmarks.timing import best_time
from solvers.contracts.book import EUROPEAN, Book
from solvers.methods.auto.fixed_grids import FixedGrids
from solvers.methods.auto.layout import COARSE_NODES
from solvers.runtime.compilation import kernel
from solvers.runtime.simd.arrays import sum_of_lanes
from solvers.runtime.simd.lanes import WIDTH, broadcast

_LEVELS = (2, 3, 4, 6)
_WITH_LEVEL_BELOW = 1.25
_CHAIN = 1_000_000


def report() -> Iterator[str]:
    """Lines to print. Packs are full, and their set-up is included."""
    book = Book.of(*inputs_of(speed_book()[0]))
    grids = FixedGrids(book)
    coarsest = COARSE_NODES * int(grids.layouts["steps"][grids.rows].sum())

    def cost(options: Book, level: int) -> str:
        seconds = best_time(lambda: grids.prices(options, level), 3 if level > 4 else 20)
        return f"{1e9 * seconds / (coarsest * 4**level * _WITH_LEVEL_BELOW):.2f}"

    yield f"ns a node on grids of {', '.join(str(COARSE_NODES << level) for level in _LEVELS)}"
    for name, options in (("American", book), ("none skipped", book.replace(exercise=EUROPEAN))):
        yield f"  {name}: {', '.join(cost(options, level) for level in _LEVELS)}"
    limit = best_time(lambda: _chain_alone(_CHAIN, 0.5), 20) / _CHAIN / WIDTH
    yield f"  its chain of dependent operations alone: {1e9 * limit:.2f}"


@kernel
def _chain_alone(nodes: int, weight: float) -> float:
    """What no sweep can overlap: a multiply-add and a division down, and a multiply-add back."""
    value = broadcast(weight)
    for _ in range(nodes):
        value = weight + weight * (1 / (3 - weight * value))
    return sum_of_lanes(value)
