"""The vector that is searched: ln spot, and for each expiry a yield and ln v at some points."""

import math
from dataclasses import dataclass, replace

import numpy as np

from solvers.calibration.whole_chain.bands import Bands
from solvers.contracts import ranges
from solvers.contracts.inputs import Market, Model, VolatilityCurve, ZeroCurve
from solvers.contracts.local_volatility import LocalVolatility, VolatilitySlice, splines_of
from solvers.contracts.splines import spline_at, spline_through, turning_points
from solvers.runtime.typing import Floats, Integers

SPOT = 0
VOLATILITIES = (0.005, 6.0)
MOST_YIELD = 0.999
_MOST_POINTS = 20
_BEYOND = 0.3  # how far the points reach past the strikes, since a slice's ends have a fixed slope
# Points are closer where quotes are more precise: their spacing, by the half-spread in volatility.
_PRECISIONS, _SPACINGS = (5e-4, 5e-3), (0.33, 0.5)


@dataclass(frozen=True)
class Parameters:
    """Slice j has its yield at starts[j], and its points after that. The yield holds from the
    expiry before, and is zero unless `implies_yields`."""

    times: Floats
    points: list[Floats]  # ln S
    spacings: Floats  # of each slice's points, in the measure in which they are even
    starts: Integers
    beta: float
    implies_yields: bool

    @classmethod
    def over(
        cls, bands: Bands, forwards: Floats, variances: Floats, beta: float, implies_yields: bool
    ) -> "Parameters":
        """Points are even in asinh(ln(K / F) / (0.7 σ √T)), over the strikes that are quoted."""
        points, spacings = [], []
        for index, (forward, variance) in enumerate(zip(forwards, variances, strict=True)):
            strikes, width = bands.strike[bands.of_expiry(index)], min(0.7 * variance**0.5, 1.0)
            ends = np.log(np.array([strikes.min(), strikes.max()]) / forward)
            angles = np.arcsinh(ends / width) + np.array([-_BEYOND, _BEYOND])
            low, high = angles.clip([-4, 0.5], [-0.5, 3.5])
            vega = 0.4 * forward * bands.expiries[index] ** 0.5
            precision = np.quantile(bands.half_width[bands.of_expiry(index)], 0.3) / vega
            spacing = np.interp(np.log(precision), np.log(_PRECISIONS), _SPACINGS)
            count = min(round((high - low) / spacing) + 1, _MOST_POINTS)
            points.append(math.log(forward) + width * np.sinh(np.linspace(low, high, count)))
            spacings.append((high - low) / (count - 1))
        starts = np.cumsum([1, *(len(each) + 1 for each in points)])
        return cls(bands.expiries, points, np.array(spacings), starts, beta, implies_yields)

    @property
    def size(self) -> int:
        """The length of a vector."""
        return int(self.starts[-1])

    @property
    def yields(self) -> Integers:
        """Where the yields are."""
        return self.starts[:-1]

    def levels(self, index: int) -> slice:
        """Where a slice's ln v are."""
        return slice(self.starts[index] + 1, self.starts[index + 1])

    def bounds(self, spots: tuple[float, float], least_volatility: float) -> Floats:
        """Rows of the least and the greatest vector."""
        levels = np.log([max(VOLATILITIES[0], least_volatility), VOLATILITIES[1]])
        bounds: Floats = np.repeat(levels[:, None], self.size, axis=1)
        bounds[:, SPOT] = np.log(spots)
        bounds[:, self.yields] = np.array([[-MOST_YIELD], [MOST_YIELD]]) * self.implies_yields
        return bounds

    def flat(self, variances: Floats) -> Floats:
        """A vector whose slices are level and gather these total variances."""
        levels = np.log(np.diff(variances, prepend=0) / np.diff(self.times, prepend=0)) / 2
        vector = np.append(0.0, np.repeat(levels, np.diff(self.starts)))
        vector[self.yields] = 0
        return vector

    def under(self, model: Model, spot: float) -> Floats:
        """A vector whose slices follow another model, which was fitted at `spot`."""
        vector, given = np.zeros(self.size), model.volatility
        middles = self.times - np.diff(self.times, prepend=0) / 2
        for index, (points, time) in enumerate(zip(self.points, middles, strict=True)):
            beta, level = float(np.asarray(model.beta)), given
            if isinstance(given, LocalVolatility | VolatilityCurve):
                which = min(int(np.searchsorted(given.times, time)), len(given.times) - 1)
                if isinstance(given, LocalVolatility):
                    vector[self.levels(index)] = spline_at(splines_of(given, beta)[which], points)
                    continue
                level = given.volatilities[which]
            log_level = np.log(np.maximum(np.asarray(level), VOLATILITIES[0]))
            vector[self.levels(index)] = log_level + (beta - 1) * (points - math.log(spot))
        return vector

    def market(self, vector: Floats, given: Market) -> Market:
        """The given market, with what the vector implies."""
        if vector[SPOT] != math.log(float(np.asarray(given.spot))):
            given = replace(given, spot=math.exp(vector[SPOT]))
        if not self.implies_yields:
            return given
        accrued = np.cumsum(vector[self.yields] * np.diff(self.times, prepend=0))
        curve = ZeroCurve(tuple(self.times.tolist()), tuple((accrued / self.times).tolist()))
        return replace(given, dividend_yield=curve)

    def model(self, vector: Floats) -> Model:
        """The model in a vector."""
        slices = []
        for index, (time, points) in enumerate(zip(self.times.tolist(), self.points, strict=True)):
            levels = _in_range(points, vector[self.levels(index)], self.beta)
            spots = np.exp(points)
            kept = (spots >= ranges.PRICE_LEVEL.low) & (spots <= ranges.PRICE_LEVEL.high)
            slices.append(
                VolatilitySlice(time, spots[kept].tolist(), np.exp(levels[kept]).tolist())
            )
        return Model(LocalVolatility(slices), self.beta)


def _in_range(points: Floats, levels: Floats, beta: float) -> Floats:
    """A spline can swing past its points. If it would leave the range, its extremes are cut."""
    low, high = np.log([ranges.LOCAL_VOLATILITY.low, ranges.LOCAL_VOLATILITY.high])
    if np.ptp(levels) < 2 and levels.max() < 1 and beta == 1:
        return levels
    for _ in range(100):
        _, extremes = turning_points(spline_through(points, levels, beta - 1))
        if ((extremes > low) & (extremes < high)).all():
            break
        margin = 0.02 * np.ptp(levels) + 0.01
        top = levels.max() - margin * (extremes >= high).any()
        levels = np.minimum(
            np.maximum(levels, levels.min() + margin * (extremes <= low).any()), top
        )
    return levels
