"""Check that the named methods' error estimates are honest, on options with dividends and curves.

    python -m benchmarks.named_accuracy [--count 1000] [--seed N] [--method NAME]

A quarter as many options again are under a local volatility, and a tenth as many check the Greeks.
The judge is `auto`. Exits with an error unless each method is within three of its own estimates in
99% of cases and within ten in all, and gives no Greek the wrong sign. The seed is fresh unless
given.
"""

import argparse
import secrets
import sys
from typing import NamedTuple

import numpy as np

import solvers
from benchmarks.draws import eventful_inputs, local_inputs
from solvers.contracts.book import Book
from solvers.contracts.gathering import book_of_each
from solvers.contracts.results import GREEKS
from solvers.methods.method import Method
from solvers.pricing import solve
from solvers.runtime.typing import Floats, Table

METHODS: list[Method] = [
    solvers.CrankNicolson(),
    solvers.BermudanRichardson(),
    solvers.KurganovTadmor(),
    solvers.MethodOfLines(),
    solvers.Binomial(),
    solvers.MonteCarlo(),
]
_JUDGES_TOLERANCE = 2e-8  # of the spot
_JUDGES_GREEKS = 1e-4  # in units of the spot; a smaller difference may be the judge's own error


class Prices(NamedTuple):
    """For each option that a method accepted, as fractions of the spot."""

    errors: Floats
    estimates: Floats
    judges_estimates: Floats

    @property
    def misses(self) -> Floats:
        """The errors that the judge's own cannot explain, in estimates."""
        return np.maximum(self.errors - self.judges_estimates, 0) / self.estimates

    @property
    def caution(self) -> float:
        """The median ratio of estimate to error."""
        return float(1 / np.median(self.errors / self.estimates))

    @property
    def holds(self) -> bool:
        """Whether the estimates are honest."""
        return bool(np.mean(self.misses <= 3) >= 0.99 and self.misses.max() <= 10)


class Signs(NamedTuple):
    """Counts of Greeks."""

    asked: int
    withheld: int
    wrong: int


def judged(book: Book, greeks: bool = False) -> Table:
    """At a tight tolerance, or at the default one where that does not converge."""
    results = solve(book, solvers.Auto(_JUDGES_TOLERANCE * book.contracts["spot"]), greeks).results
    rows = np.flatnonzero(~results["converged"])
    results[rows] = solve(book.take(rows), solvers.Auto(), greeks).results
    return results


def check_prices(book: Book, method: Method, judge: Table) -> Prices:
    """Against the judge's results for the same book."""
    solution = solve(book, method)
    rows = solution.accepted()
    found, judge, spot = solution.results[rows], judge[rows], book.contracts["spot"][rows]
    errors = np.abs(found["price"] - judge["price"])
    return Prices(errors / spot, found["error_estimate"] / spot, judge["error_estimate"] / spot)


def check_signs(book: Book, method: Method, judge: Table) -> Signs:
    """`judge` must have the Greeks."""
    solution = solve(book, method, greeks=True)
    rows = solution.accepted()
    units = book.contracts["spot"][rows, None] ** [0, -1, 1, 1, 1]
    found, true = (
        np.transpose([table[name][rows] for name in GREEKS]) / units
        for table in (solution.results, judge)
    )
    wrong = (found * true < 0) & (np.abs(found - true) > _JUDGES_GREEKS)
    return Signs(found.size, int(np.isnan(found).sum()), int(wrong.sum()))


def _report_prices(title: str, book: Book, methods: list[Method]) -> bool:
    print(f"{len(book)} options {title}")
    print(f"  {'':20} accepted  within 3  worst  median error  estimate / error")
    judge, holds = judged(book), True
    for method in methods:
        found = check_prices(book, method, judge)
        if len(found.errors):
            holds &= found.holds
            print(
                f"  {method.name:20} {len(found.errors):8}  {np.mean(found.misses <= 3):8.2%}"
                f"  {found.misses.max():5.1f}  {np.median(found.errors):12.1e}"
                f"  {found.caution:16.1f}",
                flush=True,
            )
    return holds


def _report_signs(book: Book, methods: list[Method]) -> bool:
    print(f"The Greeks of {len(book)} options\n  {'':20}    asked  null  wrong sign")
    judge, holds = judged(book, greeks=True), True
    for method in methods:
        asked, withheld, wrong = check_signs(book, method, judge)
        holds &= wrong == 0
        print(f"  {method.name:20} {asked:8}  {withheld:4}  {wrong:10}", flush=True)
    return holds


def main() -> None:
    """Run the checks and print a line for each method."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    parser.add_argument("--method", choices=[method.name for method in METHODS])
    arguments = parser.parse_args()
    count, seed = max(arguments.count, 40), arguments.seed
    methods = [method for method in METHODS if arguments.method in (None, method.name)]
    eventful, local = eventful_inputs(count, seed), local_inputs(count // 4, seed + 1)
    print(f"The named methods at their default settings, seed {seed}")
    verdicts = [
        _report_prices("with dividends and curves", book_of_each(eventful), methods),
        _report_prices("under a local volatility", book_of_each(local), methods),
        _report_signs(book_of_each(eventful[: count // 10] + local[: count // 40]), methods),
    ]
    sys.exit(0 if all(verdicts) else "A named method understates its error.")


if __name__ == "__main__":
    main()
