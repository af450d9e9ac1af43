"""What the quotes leave open is settled by quadratic penalties.

A slice's penalties are integrals over its asinh measure, so they do not depend on its count of
points. Their weights are in the units of the loss, where a quote at its edge costs about one.
"""

from typing import NamedTuple

import numpy as np

from solvers.calibration.whole_chain.parameters import SPOT, Parameters
from solvers.contracts.splines import spline_basis
from solvers.runtime.typing import Flags, Floats

_LEVEL, _SLOPE, _CURVATURE = 0.01, 0.3, 1.0  # of ln v
_CHANGE_OF_SLOPE = 2.5  # from one slice to the next
_MEMORY = 30.0  # of ln v, against an earlier fit's
# Standard deviations, where calls and puts show the forward and where they do not.
_SPOT, _YIELD = (0.005, 0.0005), (0.2, 0.005)


class Prior(NamedTuple):
    """The penalty ½ d · matrix · d + ½ memory · (vector − earlier)², for d = vector − centre."""

    matrix: Floats
    centre: Floats
    memory: Floats
    earlier: Floats

    def penalty(self, vector: Floats) -> float:
        """Its value."""
        gap = vector - self.centre
        return float(gap @ self.matrix @ gap + self.memory @ (vector - self.earlier) ** 2) / 2

    def slopes(self, vector: Floats) -> tuple[Floats, Floats]:
        """Its gradient and its Hessian."""
        gradient = self.matrix @ (vector - self.centre) + self.memory * (vector - self.earlier)
        return gradient, self.matrix + np.diag(self.memory)


def prior_of(
    parameters: Parameters, centre: Floats, paired: Flags, earlier: Floats | None
) -> Prior:
    """Smooth over the spot and over time, and near the slices of `earlier` if there is one."""
    matrix, memory = np.zeros((parameters.size, parameters.size)), np.zeros(parameters.size)
    for index, spacing in enumerate(parameters.spacings):
        points, own = parameters.points[index], parameters.levels(index)
        identity = np.eye(len(points))
        first, second = np.diff(identity, axis=0), np.diff(identity, 2, axis=0)
        matrix[own, own] += _LEVEL * spacing * identity + _SLOPE / spacing * first.T @ first
        matrix[own, own] += _CURVATURE / spacing**3 * second.T @ second
        memory[own] = _MEMORY * spacing * (earlier is not None)
        if index > 0:
            both = np.r_[parameters.levels(index - 1), own]
            before = spline_basis(parameters.points[index - 1], points)[:, :-1]
            change = first @ np.hstack([-before, identity])
            matrix[np.ix_(both, both)] += _CHANGE_OF_SLOPE / spacing * change.T @ change
    matrix[SPOT, SPOT] = _SPOT[not paired.any()] ** -2
    matrix[parameters.yields, parameters.yields] = np.where(paired, *_YIELD) ** -2
    return Prior(matrix, centre, memory, centre if earlier is None else earlier)
