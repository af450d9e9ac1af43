"""Where a ladder's nodes and time steps go. Each level halves the cells and steps of the last.

Distance from the spot is counted in standard deviations, y = ∫ dx / s(x), where x = ln(S / S₀) and
s² is the variance that the whole life would gather at x. So nodes are close where the volatility is
low, and few where it is wild. The coarsest nodes are even in asinh y, and finer ones lie on a
smooth curve through them.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.contracts.book import AMERICAN
from solvers.contracts.periods import final_log_growth
from solvers.methods.auto.convergence import PROBES
from solvers.methods.auto.ladders.shapes import Shapes, shape_at
from solvers.runtime.compilation import compiled
from solvers.runtime.typing import Floats, Integers, Record, Table

TUNE = np.array([24, 1.0, 8, 4, 0.0])
_DEVIATIONS = 6.2  # beyond these, the value is a straight line to within the least tolerance
_LOG_EXTREME = 22.0  # and so it is beyond e^±22 of the spot
_LEAST_DEVIATION = 2e-8  # keeps nodes distinct in floating point
_MOST_STRIDES = 400


class Layout(NamedTuple):
    """The coarsest grid. `x` increases, and finer nodes are interpolated in S^power."""

    x: Floats
    spot_node: int
    power: float
    steps: Integers  # in each period
    deviation: float  # at the spot


@compiled
def lay_out(contract: Record, periods: Table, shapes: Shapes, tune: Floats) -> Layout:
    """The layout for any strike."""
    cells, width = int(tune[0]), tune[1]
    below, above = _walk(contract, periods, shapes, -1.0), _walk(contract, periods, shapes, 1.0)
    low, high = math.asinh(below[-1, 0] / width), math.asinh(above[-1, 0] / width)
    spot_node = min(max(round(cells * low / (low + high)), PROBES + 1), cells - PROBES - 1)
    x = np.zeros(cells + 1)
    for node in range(1, spot_node):
        x[spot_node - node] = _reached(below, width * math.sinh(low * node / spot_node))
    for node in range(1, cells - spot_node):
        x[spot_node + node] = _reached(above, width * math.sinh(high * node / (cells - spot_node)))
    x[0], x[cells] = below[-1, 1], above[-1, 1]
    deviation = _deviation(contract, periods, shapes, 0.0)
    power = min(max(1 - contract.beta, -1.0), 1.0)
    power = power if abs(power) > 0.01 else 0.01
    return Layout(x, spot_node, power, _time_steps(contract, periods, deviation, tune), deviation)


@compiled
def log_nodes(layout: Layout, level: int) -> Floats:
    """x on a level, by a cubic whose slopes are harmonic means, so that it always rises."""
    coarse, power, parts = layout.x, layout.power, 1 << level
    cells = np.empty(len(coarse) - 1)
    for cell in range(len(cells)):
        cells[cell] = math.exp(power * coarse[cell]) * math.expm1(
            power * (coarse[cell + 1] - coarse[cell])
        )
    x = np.empty(len(cells) * parts + 1)
    for cell, size in enumerate(cells):
        behind = 2 / (1 + size / cells[max(cell - 1, 0)])
        ahead = 2 / (1 + size / cells[min(cell + 1, len(cells) - 1)])
        start = math.exp(power * coarse[cell])
        for part in range(parts):
            t = part / parts
            share = t * t * (3 - 2 * t) + t * (1 - t) * (behind * (1 - t) - ahead * t)
            x[cell * parts + part] = coarse[cell] + math.log1p(share * size / start) / power
    x[-1] = coarse[-1]
    return x


@compiled
def _deviation(contract: Record, periods: Table, shapes: Shapes, x: float) -> float:
    """s(x)."""
    variance = 0.0
    for index, period in enumerate(periods):
        volatility = period.volatility * shape_at(shapes, index, x)
        variance += volatility * (volatility + max(contract.friction, 0.0)) * period.duration
    return max(math.sqrt(variance), _LEAST_DEVIATION)


@compiled
def _walk(contract: Record, periods: Table, shapes: Shapes, direction: float) -> Floats:
    """Rows of (y, x) from the spot to one end of the grid.

    A third of what the drift and the dividends can move the spot counts as one more deviation, as
    does the drift of ln S that the variance itself gives, under either numeraire.
    """
    drift = dividends = 0.0
    for period in periods:
        drift = max(drift, direction * final_log_growth(period))
        dividends += period.drop * math.exp(final_log_growth(period)) * (direction < 0)
    path, y, x, stride = np.zeros((_MOST_STRIDES, 2)), 0.0, 0.0, 0.0
    for count in range(1, _MOST_STRIDES):
        middle = x + direction * stride / 2
        s = _deviation(contract, periods, shapes, middle)
        s += min(s * s / (2 * _DEVIATIONS), s) + (drift + dividends * math.exp(-middle)) / 3
        hurry = 1.05 ** max(count - _MOST_STRIDES // 2, 0)
        stride = min(0.1 * hurry * s * (1 + y), 0.1 + abs(x) / 4, _LOG_EXTREME - abs(x))
        stride = min(stride, (_DEVIATIONS - y) * s)
        y, x = y + stride / s, x + direction * stride
        path[count, 0], path[count, 1] = y, x
        if y > 0.9999 * _DEVIATIONS or abs(x) > 0.9999 * _LOG_EXTREME:
            break
    return path[: count + 1]


@compiled
def _reached(path: Floats, y: float) -> float:
    row = 1
    while row < len(path) - 1 and path[row, 0] < y:
        row += 1
    share = (y - path[row - 1, 0]) / (path[row, 0] - path[row - 1, 0])
    return float(path[row - 1, 1] + share * (path[row, 1] - path[row - 1, 1]))


@compiled
def _time_steps(contract: Record, periods: Table, deviation: float, tune: Floats) -> Integers:
    """By the root of each period's share of the variance. One that starts at a kink needs more."""
    steps, total, life = np.empty(len(periods), np.int64), 1e-300, contract.expiry
    for period in periods:
        total += period.volatility**2 * period.duration
    later = 0.0
    for index in range(len(periods) - 1, -1, -1):
        period = periods[index]
        own = period.volatility**2 * period.duration / total
        share = (own + period.duration / life) / 2
        kinked = period.exercisable or (period.drop > 0 and contract.exercise == AMERICAN)
        drift = abs(period.rate - period.dividend_yield) * period.duration / deviation
        wanted = (tune[2] if kinked or later < own else tune[3]) * math.sqrt(share)
        steps[index] = max(math.ceil(wanted * (1 + min(drift / 2, 3.0)) - 0.25), 1)
        later += own
    return steps
