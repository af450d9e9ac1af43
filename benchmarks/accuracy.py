"""Check the accuracy promise on random American options, against a much finer solve.

    python -m benchmarks.accuracy [--count 5000] [--seed N] [--tolerance 1e-6]

Exits with an error if the promise is broken. The seed is fresh unless given, and is printed.
"""

import argparse
import secrets
import sys
from typing import NamedTuple

import numpy as np

from benchmarks.draws import draw
from solvers import Auto
from solvers.contracts.book import Book
from solvers.methods.auto.fixed_grids import FixedGrids
from solvers.methods.auto.layout import COARSE_NODES
from solvers.pricing import solve
from solvers.runtime.typing import Flags, Floats, Integers


class Report(NamedTuple):
    """Shares are of all the options drawn."""

    worst_error: float  # among converged prices, in tolerances
    converged: float
    converged_everyday: float
    covered: float  # whose error is no more than `error_estimate`

    @property
    def holds(self) -> bool:
        """Whether the promise is kept."""
        return (
            self.worst_error <= 1
            and self.converged >= 0.99
            and self.converged_everyday == 1
            and self.covered >= 0.95
        )


def finer_prices(book: Book, space_steps: Integers) -> Floats:
    """On wider grids with eight times the nodes and steps, up to 12,288 nodes."""
    levels = np.log2(np.maximum(space_steps, 4 * COARSE_NODES) // COARSE_NODES).astype(int) + 3
    prices = np.empty(len(book))
    for level in np.unique(levels).tolist():
        part = book.take(np.flatnonzero(levels == level))
        prices[levels == level] = FixedGrids(part, tolerance=1e-11).prices(part, min(level, 9))
    contracts = book.contracts
    intrinsic: Floats = contracts["sign"] * (contracts["spot"] - contracts["strike"])
    return np.maximum(prices, intrinsic)


def _is_everyday(book: Book) -> Flags:
    volatility, beta = book.contracts["volatility"], book.contracts["beta"]
    everyday: Flags = (book.contracts["expiry"] <= 3) & (volatility >= 0.1) & (volatility <= 0.8)
    everyday &= (beta >= -2) & (beta <= 1.3)
    return everyday


def check(count: int, seed: int, tolerance: float = 1e-6) -> Report:
    """`tolerance` is a fraction of the spot."""
    book = draw(count, seed)
    spot = book.contracts["spot"]
    results = solve(book, Auto(tolerance * spot)).results
    errors = np.abs(results["price"] - finer_prices(book, results["space_steps"]))
    converged = results["converged"]
    return Report(
        worst_error=float(np.max((errors / spot)[converged]) / tolerance),
        converged=float(converged.mean()),
        converged_everyday=float(converged[_is_everyday(book)].mean()),
        covered=float(np.mean(errors <= results["error_estimate"])),
    )


def main() -> None:
    """Run one check and print it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    parser.add_argument("--tolerance", type=float, default=1e-6, help="as a fraction of the spot")
    arguments = parser.parse_args()
    report = check(arguments.count, arguments.seed, arguments.tolerance)
    print(f"{arguments.count} American options, seed {arguments.seed}")
    print(f"  largest error of a converged price  {report.worst_error:.2f} of the tolerance")
    print(f"  converged                           {report.converged:.2%}")
    print(f"  converged, everyday inputs          {report.converged_everyday:.2%}")
    print(f"  error_estimate covers the error     {report.covered:.2%}")
    sys.exit(0 if report.holds else "The accuracy promise does not hold.")


if __name__ == "__main__":
    main()
