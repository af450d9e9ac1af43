"""What is done to the values at an instant: the payoff, exercise, a dividend, a reading."""

import numpy as np
from scipy.interpolate import CubicSpline

from solvers.runtime.compilation import kernel
from solvers.runtime.typing import Floats


def averaged_payoff(nodes: Floats, sign: float, strike: float) -> Floats:
    """The payoff, averaged over the cell that holds the strike, so that the error hardly depends
    on where in that cell the strike falls."""
    payoff = np.maximum(sign * (nodes - strike), 0)
    half = (nodes[2:] - nodes[:-2]) / 4
    payoff[1:-1] += np.maximum(half - np.abs(nodes[1:-1] - strike), 0) ** 2 / (4 * half)
    return payoff


def before_dividend(nodes: Floats, values: Floats, amount: float) -> Floats:
    """Just before a dividend, the value at S is the value just after it at max(S − amount, 0)."""
    if not np.isfinite(values).all():
        return values
    return np.asarray(CubicSpline(nodes, values)(np.maximum(nodes - amount, 0)), np.float64)


@kernel
def cubic_at(nodes: Floats, values: Floats, points: Floats) -> Floats:
    """Rows of value, slope and curvature of the cubic through the four nodes around each point."""
    readings = np.empty((3, len(points)))
    for column, point in enumerate(points):
        first = min(max(np.searchsorted(nodes, point) - 2, 0), len(nodes) - 4)
        x, newton = nodes[first : first + 4], values[first : first + 4].copy()
        for order in range(1, 4):
            for i in range(3, order - 1, -1):
                newton[i] = (newton[i] - newton[i - 1]) / (x[i] - x[i - order])
        value = slope = curvature = 0.0
        for i in range(3, -1, -1):
            gap = point - x[i]
            value, slope, curvature = (
                value * gap + newton[i],
                slope * gap + value,
                curvature * gap + 2 * slope,
            )
        readings[0, column], readings[1, column], readings[2, column] = value, slope, curvature
    return readings
