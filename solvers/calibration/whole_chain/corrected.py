"""European prices, corrected to what backward solves gave near one vector."""

from collections.abc import Iterator

import numpy as np

from solvers.calibration.whole_chain.bands import Bands
from solvers.calibration.whole_chain.europeans import Europeans, Priced
from solvers.calibration.whole_chain.parameters import SPOT, Parameters
from solvers.runtime.typing import Floats, Table

_STEEPEST = 1.5


class Corrected:
    """Equal to the `measured` prices at `anchor`, with their slopes in the spot, the yield and the
    volatility. An option deep enough to be exercised soon hardly feels the last two, and European
    slopes alone would send the search after moves that it cannot make.

    `measured` has a `SKETCH` row for each quote.
    """

    def __init__(
        self,
        europeans: Europeans,
        parameters: Parameters,
        anchor: Floats,
        measured: Table,
        bands: Bands,
    ) -> None:
        self._europeans, self._anchor = europeans, anchor
        negligible = 1e-3 * bands.half_width  # slopes this small are not compared
        self._carry = np.append(SPOT, parameters.yields)
        self._gains, self._offsets = np.empty((2, len(measured)))
        self._per_carry = np.zeros((len(measured), len(self._carry)))
        shift = np.zeros(parameters.size)  # of ln v, for a shift of 1 in the volatility at the spot
        for index, points in enumerate(parameters.points):
            own = parameters.levels(index)
            shift[own] = np.exp(-np.interp(anchor[SPOT], points, anchor[own]))

        for index, (rows, prices, slopes) in enumerate(europeans.priced(anchor, True)):
            true, carried = measured[rows], slopes[:, self._carry[: index + 2]]
            per_volatility, per_yield = (
                slopes @ shift[: slopes.shape[1]],
                carried[:, 1:].sum(axis=1),
            )
            gain = _ratio(true["per_volatility"], per_volatility, negligible[rows])
            # Out of the money the ratio is close to one, and closer than a coarse grid measures.
            in_the_money = bands.sign[rows] * (anchor[SPOT] - np.log(bands.strike[rows])) > 0
            gain = self._gains[rows] = np.where(in_the_money, gain, 1.0)
            wanted = np.empty(carried.shape)
            wanted[:, 0] = true["delta"] * np.exp(anchor[SPOT])
            at_first = _ratio(wanted[:, 0], carried[:, 0], negligible[rows])
            on_average = _ratio(true["per_yield"], per_yield, negligible[rows])
            times = parameters.times[: index + 1]
            wanted[:, 1:] = carried[:, 1:] * _fading(at_first, on_average, times)
            self._per_carry[rows, : index + 2] = wanted - gain[:, None] * carried
            self._offsets[rows] = true["price"] - gain * prices

    def priced(self, vector: Floats, with_slopes: bool) -> Iterator[Priced]:
        """As `Europeans.priced`."""
        offsets = self._offsets + self._per_carry @ (vector - self._anchor)[self._carry]
        for index, (rows, prices, slopes) in enumerate(self._europeans.priced(vector, with_slopes)):
            if with_slopes:
                slopes[:] *= self._gains[rows, None]
                slopes[:, self._carry[: index + 2]] += self._per_carry[rows, : index + 2]
            yield Priced(rows, self._gains[rows] * prices + offsets[rows], slopes)

    def prices(self, vector: Floats) -> Floats:
        """Of all the quotes."""
        return np.concatenate([block.prices for block in self.priced(vector, False)])


def _fading(at_first: Floats, on_average: Floats, times: Floats) -> Floats:
    """[quote, period]: an option that may be exercised feels early yields more than late ones. Its
    weight is taken to fall from `at_first` as 1 − (t / T)^p, with the p that gives its average."""
    start = np.maximum(at_first, on_average)[:, None] + 1e-9
    power = 1 / (1 - on_average[:, None] / start)  # p + 1
    shares = np.append(0, times / times[-1])
    weights: Floats = start * (1 - np.diff(shares**power) / (power * np.diff(shares)))
    return weights


def _ratio(true: Floats, european: Floats, negligible: Floats) -> Floats:
    ratio: Floats = (true * european + negligible**2) / (european**2 + negligible**2)
    return ratio.clip(0, _STEEPEST)
