"""European prices, corrected to what backward solves gave near one vector."""

from collections.abc import Iterator

import numpy as np

from solvers.calibration.whole_chain.europeans import Europeans, Priced
from solvers.calibration.whole_chain.parameters import SPOT, Parameters
from solvers.runtime.typing import Floats, Table

_STEEPEST = 1.5


class Corrected:
    """Equal to the `measured` prices at `anchor`, with their slopes in the spot, the yield and the
    volatility. An option deep enough to be exercised soon hardly feels the last two, and European
    slopes alone would send the search after moves that it cannot make.

    `measured` has a `SKETCH` row for each quote. Slopes under `negligible` are not compared.
    """

    def __init__(
        self,
        europeans: Europeans,
        parameters: Parameters,
        anchor: Floats,
        measured: Table,
        negligible: Floats,
    ) -> None:
        self._europeans, self._anchor = europeans, anchor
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
            gain = self._gains[rows] = _ratio(
                true["per_volatility"], per_volatility, negligible[rows]
            )
            wanted = carried * _ratio(true["per_yield"], per_yield, negligible[rows])[:, None]
            wanted[:, 0] = true["delta"] * np.exp(anchor[SPOT])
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


def _ratio(true: Floats, european: Floats, negligible: Floats) -> Floats:
    ratio: Floats = (true * european + negligible**2) / (european**2 + negligible**2)
    return ratio.clip(0, _STEEPEST)
