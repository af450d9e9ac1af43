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
_MOST_LADDERS = 256  # that are kept; many small ones are read no quicker than packs are solved
_TYPICAL_BYTES = 32_000  # of one option's kept grids
_MOST_GRIDS = 1024  # dates × strikes of one solve, which bounds its memory
_WORTH_A_LEVEL = 16  # so many fresh solves in packs cost about as much as a ladder's fourth grid


class LiveBook:
    """Options on one underlying, valued with their Greeks at each new spot. `tolerance` is a share
    of that spot. One thread at a time may use it."""

    def __init__(self, book: Book, tolerance: float = DEFAULT_TOLERANCE) -> None:
        self._book, self._tolerance = book, tolerance
        kept = np.flatnonzero(_is_worth_keeping(book))
        ladders = ladders_in(book.take(kept))
        if len(ladders) > _MOST_LADDERS and not book.is_local().any():
            ladders = [rows for rows in ladders if len(rows) > 1]
        self._rows = [kept[rows] for rows in ladders]
        self._ladders: list[KeptLadder | None] = [None] * len(self._rows)
        self.solves = 0  # of ladders

    @property
    def nbytes(self) -> int:
        """The memory that its grids hold, with a guess for those not yet solved."""
        pairs = zip(self._ladders, self._rows, strict=True)
        return sum(own.nbytes if own else _TYPICAL_BYTES * len(rows) for own, rows in pairs)

    def at(self, spot: float) -> Table:
        """A `RESULT` row for each option. A ladder is solved again if the spot has left it."""
        results, spots = np.zeros(len(self._book), RESULT), np.array([spot], np.float64)
        for index, rows in enumerate(self._rows):
            ladder = self._ladders[index]
            if ladder is None or not ladder.low <= spot <= ladder.high:
                ladder = KeptLadder(
                    _at_spot(self._book.take(rows), spot), _TICK_SPREAD, greeks=True
                )
                self._ladders[index], self.solves = ladder, self.solves + 1
            tolerances = np.full((1, len(rows)), self._tolerance * spot)
            results.put(rows, ladder.read(spots, _TODAY, tolerances))
        if len(rest := np.flatnonzero(~results["converged"])):
            book = _at_spot(self._book.take(rest), spot)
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
    most = max(_MOST_GRIDS // (len(times) + _most_periods(book)), 1)
    solves = [
        (kept[rows[start : start + most]], shift)
        for rows in ladders_in(book.take(kept))
        for start in range(0, len(rows), most)
        for shift in range(len(shifts))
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


def has_closed_form(book: Book) -> Flags:
    """Which options `auto` prices with no grid."""
    contracts = book.contracts
    closed: Flags = (contracts["exercise"] == EUROPEAN) & (contracts["friction"] == 0)
    return closed & ~book.is_local() & ~book.pays_dividends() & ~book.is_exotic()


def corners_of(book: Book) -> Floats:
    """The spots at which a payoff bends or jumps: the strikes and the barriers."""
    levels = np.concatenate([book.contracts[name] for name in ("strike", "lower", "upper")])
    corners: Floats = np.unique(levels[(levels > 0) & np.isfinite(levels)])
    return corners


def _is_worth_keeping(book: Book) -> Flags:
    """The closed form is quicker than reading a grid, and only a plain option's grid is kept."""
    worth: Flags = (book.contracts["expiry"] > 0) & ~has_closed_form(book) & ~book.is_exotic()
    return worth


def _most_periods(book: Book) -> int:
    return int(np.diff(np.flatnonzero(np.isinf(book.knots["time"])), prepend=-1).max(initial=1))


def _at_spot(book: Book, spot: float) -> Book:
    """Under Black-Scholes the volatility does not move, however many different ones there are."""
    is_lognormal = (book.contracts["beta"] == 1).all() and not book.is_local().any()
    return book.replace(spot=spot) if is_lognormal else book.at_spot(spot)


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
    for row in np.flatnonzero(book.contracts["expiry"] <= times.max()).tolist():
        expiry, past = book.contracts["expiry"][row], times >= book.contracts["expiry"][row]
        expired = book.take([row]).lognormal().moved(spots, np.full(len(spots), expiry))
        results[row, past] = Auto(tolerance * spots).solve(expired, greeks=False).results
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
