"""Where the boundary is kept, and where the integrals sample it. None of it depends on the option.

The boundary is a polynomial in z = √(τ / T), kept at Chebyshev nodes; at z = 0 it is known. An
integral from now to expiry is Gauss-Legendre in θ, with the share cos²θ of the time elapsed and
sin²θ left. That makes the square roots at both of its ends smooth.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander
from numpy.polynomial.legendre import leggauss

from solvers.runtime.simd.lanes import WIDTH
from solvers.runtime.typing import Floats


class Quadrature(NamedTuple):
    """Points θ. `basis` turns values at the nodes into values at the points, eight at a time."""

    cosine: Floats
    weight: Floats  # shares of the time
    basis: Floats  # [eight points, node, lane]


class Rule(NamedTuple):
    """One resolution of the scheme."""

    nodes: Floats
    from_nodes: Quadrature  # the integral from each node's time, as a lane each
    from_today: Quadrature
    sweeps: int  # of the fixed-point iteration


def _basis(nodes: Floats, points: Floats) -> Floats:
    degree = len(nodes)
    known = chebvander(2 * np.append(0, nodes) - 1, degree)
    wanted = chebvander(2 * points.reshape(-1, WIDTH) - 1, degree)
    return np.ascontiguousarray((wanted @ np.linalg.inv(known))[..., 1:].swapaxes(1, 2))


def _angles(count: int, crowding: int) -> tuple[Floats, Floats, Floats]:
    """cos θ, sin θ and the weights. With `crowding` 2, points gather where little has elapsed."""
    roots, weights = leggauss(count)
    share = (1 + roots) / 2
    angles = np.pi / 2 * (1 - share**crowding)
    spans = np.pi / 4 * weights * crowding * share ** (crowding - 1)
    return np.cos(angles), np.sin(angles), spans * np.sin(2 * angles)


def _rule(size: int, points_today: int, sweeps: int) -> Rule:
    nodes = (1 + chebpts2(size + 1)[1:]) / 2
    cosine, sine, weight = _angles(size, crowding=1)
    earlier = nodes.reshape(-1, 1, WIDTH) * sine[:, None]
    from_nodes = Quadrature(cosine, weight, _basis(nodes, earlier))
    # A spot beside the boundary crosses it within moments, if at all.
    cosine, sine, weight = _angles(points_today, crowding=2)
    return Rule(nodes, from_nodes, Quadrature(cosine, weight, _basis(nodes, sine)), sweeps)


COARSE = _rule(8, points_today=48, sweeps=8)
FINE = _rule(16, points_today=80, sweeps=4)
COARSE_TO_FINE = _basis(COARSE.nodes, FINE.nodes)
