"""One implicit time step with early exercise, by the sweep of Brennan and Schwartz (1977).

The unknown is w = value − payoff, with the payoff continued as a straight line. A step solves

    w − variance × (½ X^(2β) w_XX) = history − decay      wherever w > floor,

where `decay` is what the payoff loses by waiting one step. The floor is 0 for an American option.
"""

from typing import NamedTuple

from solvers.auto.clock import Change
from solvers.auto.mesh import Mesh
from solvers.compilation import compiled, inlined
from solvers.simd.arrays import LaneArray
from solvers.simd.lanes import Lanes, any_lane, broadcast, maximum, sqrt, where


class History(NamedTuple):
    """w at the last three times, and room for the next."""

    newest: LaneArray
    older: LaneArray
    oldest: LaneArray
    spare: LaneArray


class Scratch(NamedTuple):
    """After elimination, w[i] = base[i] + pull[i] × w[the node before]."""

    base: LaneArray
    pull: LaneArray
    half_decay: LaneArray


class Step(NamedTuple):
    """The coefficients of one step."""

    weights: tuple[float, float, float]
    change: Change
    floor: Lanes
    has_costs: bool


@inlined
def source_at(node: int, mesh: Mesh, step: Step, history: History) -> tuple[Lanes, Lanes]:
    """The right-hand side at a node, and the decay in it."""
    first, second, third = step.weights
    decay = step.change.slope * mesh.x[node] - step.change.offset
    carried = first * history.newest[node] + second * history.older[node]
    return carried + third * history.oldest[node] - decay, decay


@compiled
def sweep(
    mesh: Mesh, step: Step, history: History, scratch: Scratch, w: LaneArray, direction: int
) -> None:
    """Solve for w, exactly so beyond the exercise region when travelling in `direction` (±1)."""
    start, end = (0, mesh.last) if direction > 0 else (mesh.last, 0)
    back, ahead = (mesh.back, mesh.ahead) if direction > 0 else (mesh.ahead, mesh.back)

    base, pull = maximum(step.floor, source_at(end, mesh, step, history)[0]), broadcast(0.0)
    scratch.base[end], scratch.pull[end], scratch.half_decay[end] = base, pull, 0.0
    for count in range(1, mesh.last + 1):
        i = end - direction * count
        source, decay = source_at(i, mesh, step, history)
        variance = step.change.variance
        if step.has_costs:
            variance = maximum(variance + step.change.cost_variance * mesh.calm[i], 0.0)
        behind, before = variance * back[i], variance * ahead[i]
        inverse_pivot = 1 / (1 + behind + before - before * pull)
        base, pull = (source + before * base) * inverse_pivot, behind * inverse_pivot
        scratch.base[i], scratch.pull[i] = base, pull
        scratch.half_decay[i] = decay * inverse_pivot * 0.5

    previous = w[start] = maximum(step.floor, base)
    for count in range(1, mesh.last + 1):
        i = start + direction * count
        base, pull, half_decay = scratch.base[i], scratch.pull[i], scratch.half_decay[i]
        value = maximum(step.floor, base + pull * previous)
        near_boundary = (
            (previous - step.floor < half_decay) & (-base < half_decay) & (base * pull < half_decay)
        )
        if any_lane(near_boundary):
            pasted = _pasted(base, pull, half_decay) - previous
            value = where(near_boundary, maximum(value, pasted), value)
        previous = w[i] = value


@inlined
def _pasted(base: Lanes, pull: Lanes, half_decay: Lanes) -> Lanes:
    """w at the first node past an exercise boundary that lies a fraction f of a cell behind it.

    There w is the parabola (half_decay / pull) f², and the share (1 − f)² / 2 of the node's decay
    falls inside the exercise region, where it does not apply. Solving for f places the boundary
    between nodes. Without this, the error jumps about as the boundary crosses nodes, and cannot be
    extrapolated away.
    """
    lift = maximum(base / half_decay + 1, 0.0)
    root = sqrt(pull)
    f_over_root = lift / (root + sqrt(pull + (1 - pull) * lift))
    return half_decay * f_over_root * f_over_root
