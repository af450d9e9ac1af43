"""A volatility that depends on the spot and on time, and the table of splines that kernels read.

In a slice, ln v is the cubic spline in ln S through the points, with the slope β − 1 at both ends.
It continues at that slope beyond them, so a slice of one point is CEV.
"""

import functools
import hashlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from solvers.contracts import ranges
from solvers.runtime.errors import InputError
from solvers.runtime.typing import Floats

FIELD = "model.local_volatility"


class VolatilitySlice(NamedTuple):
    """The volatility at increasing `spots`. It holds up to `time`, in years."""

    time: float
    spots: Sequence[float]
    volatilities: Sequence[float]


class LocalVolatility:
    """v(S, t) in dS = (r − q) S dt + v S dW, as slices in order of time. The last holds beyond.

    It stays put when the spot moves. A batch compares its model once for each option, so equality
    goes by `fingerprint`.
    """

    def __init__(self, slices: Iterable[VolatilitySlice]) -> None:
        self.slices = tuple(_checked(index, *given) for index, given in enumerate(slices))
        if not 0 < len(self.slices) <= ranges.MOST_SLICES:
            message = f"This has {len(self.slices)} slices. Give 1 to {ranges.MOST_SLICES}."
            raise InputError(FIELD, message)
        self.times = tuple(piece.time for piece in self.slices)
        if len(late := np.flatnonzero(np.diff(self.times, prepend=0) <= 0)):
            message = "Give the slices times that are after today and increase."
            raise InputError(f"{FIELD}[{late[0]}].time", message)
        numbers = [(time, len(spots), *spots, *levels) for time, spots, levels in self.slices]
        self.fingerprint = hashlib.sha256(np.concatenate(numbers).tobytes()).hexdigest()

    def today(self, spot: float, beta: float = 1.0) -> float:
        """v(spot, 0)."""
        return _today(self, spot, beta)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LocalVolatility) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"LocalVolatility({list(self.slices)})"


def _checked(
    index: int, time: float, spots: Sequence[float], volatilities: Sequence[float]
) -> VolatilitySlice:
    field = f"{FIELD}[{index}]"
    ranges.EXPIRY.check(f"{field}.time", time)
    ranges.PRICE_LEVEL.check(f"{field}.spots", spots)
    ranges.LOCAL_VOLATILITY.check(f"{field}.volatilities", volatilities)
    if np.ndim(spots) != 1 or not 0 < len(spots) <= ranges.MOST_SLICE_POINTS:
        raise InputError(f"{field}.spots", f"Give a list of 1 to {ranges.MOST_SLICE_POINTS} spots.")
    if np.shape(volatilities) != np.shape(spots):
        message = f"Give one volatility for each of the {len(spots)} spots."
        raise InputError(f"{field}.volatilities", message)
    if (np.diff(np.log(spots)) < 1e-9).any():
        raise InputError(f"{field}.spots", "Give spots that increase, with none repeated.")
    return VolatilitySlice(float(time), tuple(map(float, spots)), tuple(map(float, volatilities)))


@functools.lru_cache(maxsize=64)
def splines_of(surface: LocalVolatility, beta: float) -> tuple[Floats, ...]:
    """The pieces of each slice. Raises `InputError` if one leaves the range of volatilities."""
    splines = tuple(
        spline_through(np.log(spots), np.log(levels), beta - 1)
        for _, spots, levels in surface.slices
    )
    allowed = ranges.LOCAL_VOLATILITY
    for index, pieces in enumerate(splines):
        for log_spot, log_level in zip(*turning_points(pieces), strict=True):
            if not np.log(allowed.low) - 1e-9 <= log_level <= np.log(allowed.high) + 1e-9:
                raise InputError(
                    f"{FIELD}[{index}].volatilities",
                    f"Between the points, the spline swings to {np.exp(min(log_level, 700)):.4g} "
                    f"at a spot of {np.exp(log_spot):.6g}, outside {allowed.low:g} to "
                    f"{allowed.high:g}. Space the spots more evenly, or smooth the volatilities.",
                )
    return splines


@functools.lru_cache(maxsize=64)
def _today(surface: LocalVolatility, spot: float, beta: float) -> float:
    return float(np.exp(spline_at(splines_of(surface, beta)[0], np.log([spot]))[0]))


def spline_through(x: Floats, y: Floats, end_slope: float | Floats) -> Floats:
    """Rows of (start, a, b, c, d), on which the spline is a + b h + c h² + d h³ at start + h.

    The first and last rows are the straight wings, and the first runs backwards from its start.
    Leading axes of `y` and `end_slope` give several splines through the same x.
    """
    cells = np.diff(x)
    chords = np.diff(y) / cells
    # The slopes at the points that make the curvature continuous.
    matrix, source = np.eye(len(x)), np.zeros(y.shape) + np.expand_dims(end_slope, -1)
    inner = np.arange(1, len(x) - 1)
    matrix[inner, inner - 1], matrix[inner, inner + 1] = cells[1:], cells[:-1]
    matrix[inner, inner] = 2 * (cells[1:] + cells[:-1])
    source[..., inner] = 3 * (cells[1:] * chords[..., :-1] + cells[:-1] * chords[..., 1:])
    slopes = np.linalg.solve(matrix, source.T).T
    left, right = slopes[..., :-1], slopes[..., 1:]

    pieces = np.zeros((*y.shape[:-1], len(x) + 1, 5))
    pieces[..., 1:, 0], pieces[..., 1:, 1], pieces[..., 1:, 2] = x, y, slopes
    pieces[..., 1:-1, 3] = (3 * chords - 2 * left - right) / cells
    pieces[..., 1:-1, 4] = (left + right - 2 * chords) / cells**2
    pieces[..., 0, :3] = pieces[..., 1, :3]
    return pieces


def spline_at(pieces: Floats, x: Floats) -> Floats:
    """The spline's values."""
    starts = pieces.reshape(-1, *pieces.shape[-2:])[0, 1:, 0]
    rows = pieces[..., np.searchsorted(starts, x, side="right"), :]
    start, a, b, c, d = np.moveaxis(rows, -1, 0)
    h = x - start
    values: Floats = a + h * (b + h * (c + h * d))
    return values


def spline_basis(x: Floats, at: Floats) -> Floats:
    """A spline through (x, y) is linear in y and in its end slope. As [place, weight], this has the
    weights of each y at each place, and last that of the slope."""
    weights = np.eye(len(x) + 1)
    return spline_at(spline_through(x, weights[:-1].T, weights[-1]), at).T


def turning_points(pieces: Floats) -> tuple[Floats, Floats]:
    """Where a spline turns between its points, and its values there."""
    start, _, b, c, d = pieces[1:-1].T
    with np.errstate(all="ignore"):
        pivot = -(c + np.copysign(np.sqrt(c * c - 3 * b * d), c))
        roots = np.array([pivot / (3 * d), b / pivot])
    x = (start + roots)[(roots > 0) & (roots < np.diff(pieces[1:, 0]))]
    return x, spline_at(pieces, x)
