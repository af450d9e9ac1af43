"""Paths of dS = drift S dt + σ S^β dW, and the Hang Seng report's statistics of each."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from solvers.contracts import ranges
from solvers.methods.monte_carlo.sampling import advance, draw, stream
from solvers.runtime.compilation import kernel
from solvers.runtime.errors import InputError
from solvers.runtime.threads import in_chunks
from solvers.runtime.typing import Floats, Integers

STATISTICS = (
    "final",
    "maximum",
    "minimum",
    "mean",
    "simple_return_mean",
    "simple_return_deviation",
    "log_return_mean",
    "log_return_deviation",
)
PATH_STEP_WORK = 60
FAN_PATHS = 2000  # that are kept whole
_BLOCK_STEPS = 2**17
_MOST_TIMES = 500


@dataclass(frozen=True)
class Simulation:
    """`statistics` has a value for every path. Returns are per step; an absorbed path's stop at
    the last step that it survived. `paths` is [path, time] for the first few thousand, at no more
    than about five hundred `times`."""

    times: Floats
    paths: Floats
    statistics: dict[str, Floats]


def simulate(
    spot: float,
    drift: float,
    volatility: float,
    beta: float = 1.0,
    *,
    horizon: float = 1.0,
    steps: int = 252,
    paths: int = 10_000,
    seed: int = 0,
) -> Simulation:
    """Every step is exact. A seed gives the same bits on any number of threads."""
    ranges.PRICE_LEVEL.check("spot", spot)
    ranges.DRIFT.check("drift", drift)
    ranges.VOLATILITY.check("model.volatility", volatility)
    ranges.BETA.check("model.beta", beta)
    ranges.EXPIRY.check("horizon", horizon)
    if min(steps, paths) < 1 or seed < 0:
        raise InputError("paths", "Give positive steps and paths, and a seed of at least 0.")
    if abs(drift * horizon) > 25:
        raise InputError("drift", "This compounds past e^25. Lower the drift or the horizon.")

    span, exponent = horizon / steps, 2 * (beta - 1) * drift
    times = np.linspace(0, horizon, steps + 1)
    variances = volatility**2 * span * exprel(exponent * span) * np.exp(exponent * times[:-1])
    log_forwards = math.log(spot) + drift * times
    kept_steps = np.unique(
        np.linspace(0, steps, min(steps, _MOST_TIMES) + 1).round().astype(np.int64)
    )
    kept = np.empty((min(paths, FAN_PATHS), len(kept_steps)))
    table = np.empty((paths, len(STATISTICS)))
    block = max(_BLOCK_STEPS // steps, 1)

    def run(blocks: slice) -> None:
        for index in range(blocks.start, blocks.stop):
            rows = slice(index * block, (index + 1) * block)
            random = stream(seed, index)
            _walk(random, float(beta), variances, log_forwards, kept_steps, kept[rows], table[rows])

    in_chunks(run, -(-paths // block), least=1, most=4)
    kept[:, 0] = spot  # exactly, and not by way of its logarithm
    return Simulation(times[kept_steps], kept, dict(zip(STATISTICS, table.T, strict=True)))


@kernel
def _walk(
    random: np.random.Generator,
    beta: float,
    variances: Floats,
    log_forwards: Floats,
    kept_steps: Integers,
    kept: Floats,
    table: Floats,
) -> None:
    levels = np.empty(len(log_forwards))
    for path in range(len(table)):
        levels[0] = highest = lowest = math.exp(log_forwards[0])
        log_x = total = simple = simple_squares = logs = log_squares = 0.0
        returns = 0
        for step, variance in enumerate(variances):
            before, log_x = log_x, advance(log_x, beta, variance, draw(random, beta), 1.0)
            level = levels[step + 1] = math.exp(log_x + log_forwards[step + 1])
            highest, lowest, total = max(highest, level), min(lowest, level), total + level
            if level > 0:
                change = log_x - before + log_forwards[step + 1] - log_forwards[step]
                ratio = level / levels[step] - 1 if levels[step] > 0 else 0.0
                simple, simple_squares = simple + ratio, simple_squares + ratio * ratio
                logs, log_squares = logs + change, log_squares + change * change
                returns += 1

        count, spare = max(returns, 1), max(returns - 1, 1)
        statistics = (
            levels[-1],
            highest,
            lowest,
            (levels[0] + total) / len(levels),
            simple / count,
            math.sqrt(max(simple_squares - simple * simple / count, 0.0) / spare),
            logs / count,
            math.sqrt(max(log_squares - logs * logs / count, 0.0) / spare),
        )
        for column, value in enumerate(statistics):
            table[path, column] = value
        for column in range(len(kept_steps) if path < len(kept) else 0):
            kept[path, column] = levels[kept_steps[column]]
