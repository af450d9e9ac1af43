"""When to exercise, by the regression of Longstaff and Schwartz (2001).

What is regressed is the premium over the European value, which the closed form gives at every
date. The premium is small and smooth, so a low-order polynomial fits it well, and only the paths
on which exercise beats the European value need take part.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.methods.analytic.chi_square import legs
from solvers.methods.monte_carlo.sampling import draw_twins
from solvers.methods.monte_carlo.schedule import Schedule
from solvers.runtime.compilation import compiled, kernel
from solvers.runtime.typing import Flags, Floats

_TABLE = 192  # points at which each date's functions of X are kept
_DEGREE = 4


class Policy(NamedTuple):
    """Exercise at date j where `gain[j]`, tabulated evenly from low[j] to high[j], is positive."""

    low: Floats
    high: Floats
    gain: Floats


def never(dates: int) -> Policy:
    """Hold to expiry."""
    return Policy(np.zeros(dates), np.zeros(dates), np.zeros((dates, 2)))


@kernel
def sample_paths(random: np.random.Generator, schedule: Schedule, pairs: int) -> Floats:
    """X as [date, path]."""
    paths = np.empty((len(schedule.variance), 2 * pairs))
    for pair in range(pairs):
        draw_twins(random, schedule.beta, schedule.variance, paths, 2 * pair)
    return paths


@kernel
def against_european(schedule: Schedule, paths: Floats) -> Policy:
    """What exercise gains over the European value, wherever the paths are in the money."""
    dates = len(paths)
    low, high, gain = np.zeros(dates), np.zeros(dates), np.zeros((dates, _TABLE))
    remaining = 0.0
    for date in range(dates - 2, -1, -1):
        remaining += schedule.variance[date + 1]
        slope, offset = schedule.slope[date], schedule.offset[date]
        least, most = math.inf, -math.inf
        for x in paths[date]:
            if slope * x > offset:
                least, most = min(least, x), max(most, x)
        if schedule.exercisable[date] and least <= most:
            low[date], high[date] = least, most * (1 + 1e-9) + 1e-12
            for point in range(_TABLE):
                x = least + (high[date] - least) * point / (_TABLE - 1)
                gain[date, point] = slope * x - offset - _european(schedule, x, remaining)
    return Policy(low, high, gain)


@compiled
def _european(schedule: Schedule, x: float, variance: float) -> float:
    slope, offset, p = schedule.slope[-1], schedule.offset[-1], 1 - schedule.beta
    if x <= 0 or variance <= 0:
        return float(max(slope * x - offset, 0.0))
    log_variance = math.log(variance) - 2 * p * math.log(x)
    asset, cash, _ = legs(math.copysign(1.0, slope), math.log(offset / slope / x), p, log_variance)
    return float(slope * x * asset - offset * cash)


@compiled
def gain_at(policy: Policy, date: int, x: float) -> float:
    """Linear between the table's points, and along its end pieces beyond them."""
    low, high, last = policy.low[date], policy.high[date], policy.gain.shape[1] - 1
    if high <= low:
        return 0.0
    place = (x - low) / (high - low) * last
    point = int(min(max(place, 0.0), last - 1))
    here, there = policy.gain[date, point], policy.gain[date, point + 1]
    return float(here + (there - here) * (place - point))


@kernel
def fit_policy(schedule: Schedule, paths: Floats, naive: Policy, exercisable: Flags) -> Policy:
    """Work back from expiry, taking from `naive` the premium that waiting is expected to earn."""
    policy = Policy(naive.low, naive.high, np.zeros(naive.gain.shape))
    premium = np.zeros(paths.shape[1])  # that each path goes on to earn
    chosen, gains = np.empty(len(premium), np.int64), np.empty(len(premium))
    for date in range(len(paths) - 2, -1, -1):
        count = 0
        for path, x in enumerate(paths[date] if exercisable[date] else paths[date, :0]):
            gains[count], chosen[count] = gain_at(naive, date, x), path
            count += gains[count] > 0 and schedule.slope[date] * x > schedule.offset[date]
        if count == 0:
            continue
        x, y = np.empty(count + _TABLE), np.empty(count)
        for i in range(count):
            x[i], y[i] = paths[date, chosen[i]], premium[chosen[i]]
        least, most = x[:count].min(), x[:count].max()
        for point in range(_TABLE):
            node = naive.low[date] + (naive.high[date] - naive.low[date]) * point / (_TABLE - 1)
            x[count + point] = min(max(node, least), most)
        fitted = _regression(x, y, min(_DEGREE, count // 25))
        for i in range(count):
            if gains[i] > fitted[i]:
                premium[chosen[i]] = gains[i]
        for point in range(_TABLE):
            policy.gain[date, point] = naive.gain[date, point] - max(fitted[count + point], 0.0)
    return policy


@compiled
def _regression(x: Floats, y: Floats, degree: int) -> Floats:
    """The least-squares polynomial through the first len(y) points, evaluated at all of x.

    Forsythe's recurrence makes polynomials that are orthogonal over the data, so there is no
    system to solve.
    """
    fitted, older, newer = np.zeros(len(x)), np.zeros(len(x)), np.ones(len(x))
    older_norm = 1.0
    for _ in range(degree + 1):
        norm = moment = projection = 0.0
        for i in range(len(y)):
            norm += newer[i] ** 2
            moment += x[i] * newer[i] ** 2
            projection += (y[i] - fitted[i]) * newer[i]
        if norm <= 1e-20 * older_norm:
            break
        weight, centre, recoil = projection / norm, moment / norm, norm / older_norm
        for i in range(len(x)):
            fitted[i] += weight * newer[i]
            older[i], newer[i] = newer[i], (x[i] - centre) * newer[i] - recoil * older[i]
        older_norm = norm
    return fitted
