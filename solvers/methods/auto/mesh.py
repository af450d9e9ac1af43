"""The nodes of eight grids, and the three-point weights of ½ X^(2β) ∂²/∂X² on them."""

from typing import NamedTuple

from solvers.methods.auto.layout import COARSE_NODES
from solvers.runtime.compilation import compiled
from solvers.runtime.simd.arrays import LaneArray, gather
from solvers.runtime.simd.functions import exp, log
from solvers.runtime.simd.lanes import Lanes, maximum
from solvers.runtime.typing import Table


class Mesh(NamedTuple):
    """Nodes 0 to `last`. The operator at node i is back (w[i−1] − w[i]) + ahead (w[i+1] − w[i])."""

    last: int
    x: LaneArray
    back: LaneArray
    ahead: LaneArray
    calm: LaneArray  # X^(1−β): the volatility at X = 1 over that at the node


@compiled
def fill_mesh(mesh: Mesh, layouts: Table, p: Lanes) -> None:
    """Place the nodes as `layout.py` describes, for the elasticity p = 1 − β."""
    power, centre, width = gather(layouts.power), gather(layouts.centre), gather(layouts.width)
    gain, bend = gather(layouts.gain), gather(layouts.bend)
    spot_angle, spot_u = gather(layouts.spot_angle), gather(layouts.spot_node) / COARSE_NODES
    x, calm, root = mesh.x, mesh.calm, 1 / power

    # Three short loops overlap their nodes' arithmetic better than one long one.
    for i in range(1, mesh.last):
        u = i / mesh.last - spot_u
        rising = exp(spot_angle + u / (gain + bend * u))
        x[i] = maximum(1 + power * (centre + width * (rising - 1 / rising) * 0.5), 1e-300)
    for i in range(1, mesh.last):
        x[i] = log(x[i]) * root
    for i in range(1, mesh.last):
        x[i], calm[i] = exp(x[i]), exp(p * x[i])
    x[0], x[mesh.last] = gather(layouts.first_node), gather(layouts.last_node)

    for i in range(1, mesh.last):
        behind, before = abs(x[i] - x[i - 1]), abs(x[i + 1] - x[i])
        weight = x[i] * x[i] / (calm[i] * calm[i] * (behind + before) * behind * before)
        mesh.back[i], mesh.ahead[i] = weight * before, weight * behind
    # The ends do not diffuse: zero absorbs, and far away the value is linear.
    for end in (0, mesh.last):
        mesh.back[end] = mesh.ahead[end] = calm[end] = 0.0
