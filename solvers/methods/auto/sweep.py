"""One implicit time step with early exercise, by the sweep of Brennan and Schwartz (1977).

The unknown is w = value − payoff, with the payoff continued as a straight line. A step solves

    w − variance × (½ X^(2β) w_XX) = history − decay      wherever w > floor,

where `decay` is what the payoff loses by waiting one step. The floor is 0 for an American option.
"""

from typing import NamedTuple

from solvers.methods.auto.mesh import Mesh
from solvers.methods.auto.time_steps import Change
from solvers.runtime.compilation import compiled, inlined
from solvers.runtime.simd.arrays import LaneArray
from solvers.runtime.simd.lanes import Lanes, all_lanes, any_lane, broadcast, maximum, sqrt, where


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
def decay_at(node: int, mesh: Mesh, step: Step) -> Lanes:
    """What the payoff loses over the step. It is linear in X."""
    return step.change.slope * mesh.x[node] - step.change.offset


@inlined
def source_at(node: int, mesh: Mesh, step: Step, history: History) -> Lanes:
    """The right-hand side at a node."""
    first, second, third = step.weights
    carried = first * history.newest[node] + second * history.older[node]
    return carried + third * history.oldest[node] - decay_at(node, mesh, step)


@compiled
def sweep_up(mesh: Mesh, step: Step, history: History, scratch: Scratch, held_from: int) -> int:
    """Solve for w, exactly so above the exercise region, and leave it in `scratch.base`.

    Below `held_from`, every lane has been exercised for all of the history. Nodes that stay so
    need no arithmetic. Returns `held_from` for the next step.
    """
    held_from = _eliminate(mesh, step, history, scratch, held_from, 1)
    for i in range(held_from):
        scratch.base[i] = 0.0
    _substitute(scratch, step.floor, held_from, mesh.last, 1)
    return held_from


@compiled
def sweep_down(mesh: Mesh, step: Step, history: History, scratch: Scratch) -> None:
    """The same from the other end, over all the nodes. It is exact below the exercise region."""
    _eliminate(mesh, step, history, scratch, 0, -1)
    _substitute(scratch, step.floor, mesh.last, 0, -1)


@inlined
def _eliminate(
    mesh: Mesh, step: Step, history: History, scratch: Scratch, held_from: int, direction: int
) -> int:
    """Against `direction`, as far as the node from which exercise is certain. Returns that node."""
    first, end = (0, mesh.last) if direction > 0 else (mesh.last, 0)
    back, ahead = (mesh.back, mesh.ahead) if direction > 0 else (mesh.ahead, mesh.back)
    decays_from_first = decay_at(first, mesh, step) > 0

    base = maximum(step.floor, source_at(end, mesh, step, history))
    behind = inverse_pivot = broadcast(0.0)
    scratch.base[end], scratch.pull[end], scratch.half_decay[end] = base, 0.0, 0.0
    for i in range(end - direction, first - direction, -direction):
        variance, decay = step.change.variance, decay_at(i, mesh, step)
        if step.has_costs:
            variance = maximum(variance + step.change.cost_variance * mesh.calm[i], 0.0)
        before = variance * ahead[i]
        coupling, behind = before * behind, variance * back[i]
        inverse_pivot = 1 / (1 + behind + before - coupling * inverse_pivot)
        base = (source_at(i, mesh, step, history) + before * base) * inverse_pivot
        scratch.base[i], scratch.pull[i] = base, behind * inverse_pivot
        scratch.half_decay[i] = decay * inverse_pivot * 0.5
        # With no history and a payoff that decays, a negative base stays negative.
        if i <= held_from and all_lanes((base < step.floor) & (decay > 0) & decays_from_first):
            return i
    return first


@inlined
def _substitute(scratch: Scratch, floor: Lanes, start: int, end: int, direction: int) -> None:
    previous = broadcast(0.0)
    for i in range(start, end + direction, direction):
        previous = substituted(
            scratch.base[i], scratch.pull[i], scratch.half_decay[i], previous, floor
        )
        scratch.base[i] = previous


@inlined
def substituted(
    base: Lanes, pull: Lanes, half_decay: Lanes, previous: Lanes, floor: Lanes
) -> Lanes:
    """w at a node, from w at the one before.

    Most nodes are clear of the floor. A branch keeps its tests out of their chain.
    """
    value, follows_exercise = base + pull * previous, previous - floor < half_decay
    if any_lane(follows_exercise | (value < floor)):
        value = maximum(floor, value)
        near_boundary = follows_exercise & (-base < half_decay) & (base * pull < half_decay)
        near_boundary = near_boundary & (pull > 0)
        if any_lane(near_boundary):
            pasted = _pasted(base, pull, half_decay) - previous
            value = where(near_boundary, maximum(value, pasted), value)
    return value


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
