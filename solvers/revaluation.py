"""A book at other spots, volatilities and dates, from as few solves as `auto`'s promise allows.

σ, or the local volatility, holds as the spot moves. What the kept grids cannot give within the
tolerance is solved afresh, so every result carries an error estimate and `converged` as usual.
"""

from collections.abc import Sequence

import numpy as np

from solvers.contracts.book import BERMUDAN, EUROPEAN, Book
from solvers.contracts.ranges import DEFAULT_TOLERANCE
from solvers.contracts.results import RESULT
from solvers.methods.auto.fixed_grids import FixedGrids
from solvers.methods.auto.ladders.cells import read_cells
from solvers.methods.auto.ladders.grouping import ladders_in
from solvers.methods.auto.ladders.kept import KeptLadder
from solvers.methods.auto.method import Auto
from solvers.runtime.threads import in_chunks
from solvers.runtime.typing import Flags, Floats, Integers, Table

_TICK_SPREAD = 0.02  # of ln S
_MOST_LADDERS = 256  # that are kept; many small ones are read no quicker than packs are solved
_TYPICAL_BYTES = 32_000  # of one option's kept grids
_MOST_GRIDS, _MOST_CELLS = 1024, 50_000  # of one solve, which bound its memory
_WORTH_A_LEVEL = 4  # so many fresh solves cost about as much as a ladder's fourth grid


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
        results, spot = np.zeros(len(self._book), RESULT), float(spot)
        for index, rows in enumerate(self._rows):
            ladder = self._ladders[index]
            if ladder is None or not ladder.low <= spot <= ladder.high:
                ladder = KeptLadder(_at_spot(self._book.take(rows), spot), _TICK_SPREAD)
                self._ladders[index], self.solves = ladder, self.solves + 1
            ladder.read(spot, self._tolerance * spot, results, rows)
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
    """A `RESULT` as [option, time, shift, spot], of which only the price and delta count.

    A shift is vega's, and must leave no volatility negative. Times are from today, and what falls
    at one or before it has happened. An option that has expired is worth its payoff at the
    scenario's spot. `tolerance` is a share of that spot.
    """
    spots, shifts, times = (np.array(each, np.float64) for each in (spots, shifts, times))
    results = np.zeros((len(book), len(times), len(shifts), len(spots)), RESULT)
    kept = np.flatnonzero(_is_worth_keeping(book))
    kept = kept[_needs_grids(book.take(kept), spots, shifts.max())]
    most = max(_MOST_CELLS // (len(times) * len(spots)), 1)
    most = min(most, max(_MOST_GRIDS // (len(times) + _most_periods(book)), 1))
    rows, which = kept.repeat(len(shifts)), np.tile(np.arange(len(shifts)), len(kept))
    shifted = _shifted(book.take(rows), shifts[which])
    solves = [
        rungs[start : start + most]
        for rungs in ladders_in(shifted)
        for start in range(0, len(rungs), most)
        if times.min() < shifted.contracts["expiry"][rungs[0]]
    ]

    def solve_run(run: slice) -> None:
        for rungs in solves[run]:
            ladder = shifted.take(rungs)
            live = np.flatnonzero(times < ladder.contracts["expiry"][0])
            patience = 0 if ladder.is_local()[0] else _WORTH_A_LEVEL
            ladder = ladder.split_at(times[live])
            axes = np.searchsorted(ladder.knots["time"], times[live], side="right"), spots
            results[rows[rungs, None], live, which[rungs, None]] = read_cells(
                ladder.contracts, ladder.knots, ladder.splines, axes, tolerance, patience
            )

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


def _needs_grids(book: Book, spots: Floats, shift: float) -> Flags:
    """False where a closed form serves even at the spot deepest in the money. It only chooses the
    quicker route, so the volatility there need not be exact."""
    deepest = np.where(book.contracts["sign"] > 0, spots.max(), spots.min())
    scales = (deepest / book.contracts["spot"]) ** np.maximum(book.contracts["beta"] - 1, -2)
    volatility = (book.contracts["volatility"] + shift) * scales
    needed = book.is_local()
    needed[FixedGrids(book.replace(spot=deepest, volatility=volatility)).rows] = True
    return needed


def _is_steady(book: Book) -> Flags:
    """With no curve and no event, moving an option changes only its own row, so many can be moved
    at once."""
    first = book.knots[book.contracts["first_knot"]]
    steady: Flags = np.isinf(first["time"]) & (first["volatility"] == 0) & ~book.is_local()
    steady &= (book.contracts["exercise"] != BERMUDAN) & ~book.is_exotic()
    return steady


def _most_periods(book: Book) -> int:
    return int(np.diff(np.flatnonzero(np.isinf(book.knots["time"])), prepend=-1).max(initial=1))


def _at_spot(book: Book, spot: float) -> Book:
    """Under Black-Scholes the volatility does not move, however many different ones there are."""
    is_lognormal = (book.contracts["beta"] == 1).all() and not book.is_local().any()
    return book.replace(spot=spot) if is_lognormal else book.at_spot(spot)


def _shifted(book: Book, shift: float | Floats) -> Book:
    return book.replace(volatility=book.contracts["volatility"] + shift)


def _solve_the_rest(
    book: Book, spots: Floats, shifts: Floats, times: Floats, tolerance: float, results: Table
) -> None:
    """In one batch, so that its lanes are full."""
    books: list[Book] = []
    cells: list[Integers] = []
    for row in np.flatnonzero(book.contracts["expiry"] <= times.max()).tolist():
        expiry, past = book.contracts["expiry"][row], times >= book.contracts["expiry"][row]
        expired = book.take([row]).lognormal().moved(spots, np.full(len(spots), expiry))
        results[row, past] = Auto(tolerance * spots).solve(expired, greeks=False).results
    waiting, steady = ~results["converged"], _is_steady(book)
    if len(flat := np.flatnonzero(waiting & steady[:, None, None, None])):
        rows, when, which, where = np.unravel_index(flat, results.shape)
        contracts = (options := book.take(rows)).contracts
        scales = (spots[where] / contracts["spot"]) ** (contracts["beta"] - 1)
        contracts["volatility"] = (contracts["volatility"] + shifts[which]) * scales
        contracts["spot"], contracts["expiry"] = spots[where], contracts["expiry"] - times[when]
        books, cells = [options], [flat]
    for row, shift in np.argwhere(waiting.any(axis=(1, 3)) & ~steady[:, None]).tolist():
        when, where = np.nonzero(waiting[row, :, shift])
        option = _shifted(book.take([row]), shifts[shift])
        books.append(
            option.moved(spots[where], np.minimum(times[when], option.contracts["expiry"]))
        )
        cells.append(np.ravel_multi_index((row, when, shift, where), results.shape))
    if books:
        rest = Book.joined(books)
        solution = Auto(tolerance * rest.contracts["spot"]).solve(rest, greeks=False)
        results.put(np.concatenate(cells), solution.results)
