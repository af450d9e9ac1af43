"""A book at other spots, volatilities and dates, from as few solves as `auto`'s promise allows.

σ, or the local volatility, holds as the spot moves. What the kept grids cannot give within the
tolerance is solved afresh, so every result carries an error estimate and `converged` as usual.
"""

from collections.abc import Sequence

import numpy as np

from solvers.contracts.book import EUROPEAN, Book
from solvers.contracts.ranges import DEFAULT_TOLERANCE
from solvers.contracts.results import RESULT
from solvers.methods.auto.ladders.kept import KeptLadder
from solvers.methods.auto.ladders.solve import ladders_in
from solvers.methods.auto.method import Auto
from solvers.runtime.threads import in_chunks
from solvers.runtime.typing import Flags, Floats, Integers, Table

_TICK_SPREAD = 0.02  # of ln S
_TODAY = np.zeros(1, np.int64)
_WORTH_A_LEVEL = 16  # so many fresh solves in packs cost about as much as a ladder's fourth grid


class LiveBook:
    """Options on one underlying, valued with their Greeks at each new spot. `tolerance` is a share
    of that spot. One thread at a time may use it."""

    def __init__(self, book: Book, tolerance: float = DEFAULT_TOLERANCE) -> None:
        self._book, self._tolerance = book, tolerance
        kept = np.flatnonzero(_is_worth_keeping(book))
        self._rows = [kept[rows] for rows in ladders_in(book.take(kept))]
        self._ladders: list[KeptLadder | None] = [None] * len(self._rows)
        self.solves = 0  # of ladders

    @property
    def nbytes(self) -> int:
        """The memory that its grids hold."""
        return sum(ladder.nbytes for ladder in self._ladders if ladder)

    def at(self, spot: float) -> Table:
        """A `RESULT` row for each option. A ladder is solved again if the spot has left it."""
        results, spots = np.zeros(len(self._book), RESULT), np.array([spot], np.float64)
        for index, rows in enumerate(self._rows):
            ladder = self._ladders[index]
            if ladder is None or not ladder.low <= spot <= ladder.high:
                ladder = KeptLadder(self._book.take(rows).at_spot(spot), _TICK_SPREAD, greeks=True)
                self._ladders[index], self.solves = ladder, self.solves + 1
            tolerances = np.full((1, len(rows)), self._tolerance * spot)
            results.put(rows, ladder.read(spots, _TODAY, tolerances))
        if len(rest := np.flatnonzero(~results["converged"])):
            book = self._book.take(rest).at_spot(spot)
            results.put(rest, Auto(self._tolerance * spot).solve(book, greeks=True).results)
        return results


def scenario_results(
    book: Book,
    spots: Sequence[float] | Floats,
    shifts: Sequence[float] | Floats,
    times: Sequence[float] | Floats,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Table:
    """A `RESULT` as [option, time, shift, spot], with no vega or rho.

    A shift is vega's, and must leave no volatility negative. Times are from today, and what falls
    at one or before it has happened. An option that has expired is worth its payoff at the
    scenario's spot. `tolerance` is a share of that spot.
    """
    spots, shifts, times = (np.asarray(each, np.float64) for each in (spots, shifts, times))
    results = np.zeros((len(book), len(times), len(shifts), len(spots)), RESULT)
    kept = np.flatnonzero(_is_worth_keeping(book))
    solves = [
        (kept[rows], shift) for rows in ladders_in(book.take(kept)) for shift in range(len(shifts))
    ]

    def solve_run(run: slice) -> None:
        for rows, shift in solves[run]:
            ladder = _shifted(book.take(rows), shifts[shift])
            if len(live := np.flatnonzero(times < ladder.contracts["expiry"][0])):
                found = _read_ladder(ladder, spots, times[live], tolerance)
                results[rows[:, None], live, shift] = found

    in_chunks(solve_run, len(solves), least=1, most=1)
    _solve_the_rest(book, spots, shifts, times, tolerance, results)
    return results


def _is_worth_keeping(book: Book) -> Flags:
    """The closed form is quicker than reading a grid, and only a plain option's grid is kept."""
    contracts = book.contracts
    has_closed_form = (contracts["exercise"] == EUROPEAN) & (contracts["friction"] == 0)
    has_closed_form &= ~book.is_local() & ~book.pays_dividends()
    worth: Flags = (contracts["expiry"] > 0) & ~has_closed_form & ~book.is_exotic()
    return worth


def _shifted(book: Book, shift: float) -> Book:
    return book.replace(volatility=book.contracts["volatility"] + shift)


def _read_ladder(ladder: Book, spots: Floats, times: Floats, tolerance: float) -> Table:
    """As [option, time, spot]."""
    is_plain = not (ladder.is_local()[0] or ladder.pays_dividends()[0])
    ladder = ladder.split_at(times)
    dates: Integers = np.searchsorted(ladder.knots["time"], times, side="right")
    spread = float(np.abs(np.log(spots / ladder.contracts["spot"][0])).max())
    points = np.tile(spots, len(times))
    found = KeptLadder(ladder, spread, int(dates.max()) + 1).read(
        points,
        np.repeat(dates, len(spots)),
        np.repeat(tolerance * points[:, None], len(ladder), axis=1),
        patience=_WORTH_A_LEVEL if is_plain else 1,
    )
    return found.T.reshape(len(ladder), len(times), len(spots))


def _solve_the_rest(
    book: Book, spots: Floats, shifts: Floats, times: Floats, tolerance: float, results: Table
) -> None:
    """In one batch, so that its lanes are full."""
    books, cells = [], []
    for row, shift in np.argwhere(~results["converged"].all(axis=(1, 3))).tolist():
        when, where = np.nonzero(~results["converged"][row, :, shift])
        option = _shifted(book.take([row]), shifts[shift])
        books.append(
            option.moved(spots[where], np.minimum(times[when], option.contracts["expiry"]))
        )
        cells.append(np.ravel_multi_index((row, when, shift, where), results.shape))
    if books:
        rest = Book.joined(books)
        solution = Auto(tolerance * rest.contracts["spot"]).solve(rest, greeks=False)
        results.put(np.concatenate(cells), solution.results)
