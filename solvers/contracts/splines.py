"""Cubic splines with straight wings, as the table of pieces that kernels read."""

import numpy as np

from solvers.runtime.typing import Floats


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
