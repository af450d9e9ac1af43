"""`LaneArray`: memory laid out as [node, lane], where `array[node]` is a `Lanes`."""

import operator
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from solvers.runtime.compilation import compiled, inlined
from solvers.runtime.simd.lanes import (
    FLOATS,
    WIDTH,
    Lanes,
    Operand,
    as_vector,
    broadcast,
    lanes_type,
)
from solvers.runtime.typing import Floats

_FLOAT_BYTES = 8
_LANES = tuple(range(WIDTH))


class LaneArray(Protocol):
    """A bare pointer into a block from `allocate`, which the caller must keep alive.

    It counts no references, so handing a dozen of them to every time step costs nothing.
    """

    def __getitem__(self, node: int) -> Lanes: ...
    def __setitem__(self, node: int, value: Operand) -> None: ...


class _LaneArrayType(types.Type):
    def __init__(self) -> None:
        super().__init__("LaneArray")


@register_model(_LaneArrayType)
class _LaneArrayModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _LaneArrayType) -> None:
        super().__init__(manager, numba_type, FLOATS.as_pointer())


_array_type = _LaneArrayType()
type_callable(operator.getitem)(
    lambda _: lambda array, node: lanes_type if array == _array_type else None
)
type_callable(operator.setitem)(
    lambda _: lambda array, node, value: types.none if array == _array_type else None
)


@lower_builtin(operator.getitem, _LaneArrayType, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, node = values
    return builder.load(builder.gep(array, [node]), align=_FLOAT_BYTES)


@lower_builtin(operator.setitem, _LaneArrayType, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, node, value = values
    vector = as_vector(context, builder, signature.args[-1], value)
    builder.store(vector, builder.gep(array, [node]), align=_FLOAT_BYTES)
    return context.get_dummy_value()


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.bitcast(table.data, FLOATS.as_pointer())


def _moved(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    array, floats = values
    first = builder.bitcast(array, FLOATS.element.as_pointer())
    return builder.bitcast(builder.gep(first, [floats]), FLOATS.as_pointer())


def _flat(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return builder.bitcast(values[0], FLOATS.element.as_pointer())


def _insert(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector, lane, value = values
    number = context.cast(builder, value, signature.args[-1], types.float64)
    return builder.insert_element(vector, number, builder.trunc(lane, ir.IntType(32)))


def _extract(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_element(*values)


lane_array: Callable[[Floats], LaneArray] = intrinsic(
    lambda _, table: (_array_type(table), _pointer) if table.layout == "C" else None
)
# The same memory from so many floats on, and the same memory as an array of single lanes.
shifted: Callable[[LaneArray, int], LaneArray] = intrinsic(
    lambda _, array, floats: (_array_type(array, types.int64), _moved)
)
singly: Callable[[LaneArray], LaneArray] = intrinsic(
    lambda _, array: (types.CPointer(types.float64)(array), _flat)
)
lane_of: Callable[[Lanes, int], float] = intrinsic(
    lambda _, vector, lane: (types.float64(vector, types.int64), _extract)
)
with_lane: Callable[[Lanes, int, float], Lanes] = intrinsic(
    lambda _, vector, lane, value: (lanes_type(vector, types.int64, value), _insert)
)


@compiled
def allocate(arrays: int, nodes: int) -> Floats:
    """An uninitialised [array, node, lane] block in which no vector straddles a cache line."""
    size = arrays * nodes * WIDTH
    block = np.empty(size + WIDTH)
    start = -(np.int64(block.ctypes.data) // _FLOAT_BYTES) % WIDTH
    return block[start : start + size].reshape((arrays, nodes, WIDTH))


@inlined
def gather(column: Any) -> Lanes:
    """Eight numbers, such as one field of eight records, as lanes."""
    vector = broadcast(0.0)
    for lane in range(WIDTH):
        vector = with_lane(vector, lane, column[lane])
    return vector


@inlined
def vectors_in(rows: int, options: int) -> int:
    """Of a table [row, option]. A vector is one row of eight options, or eight rows of one."""
    return -(-rows * options // WIDTH)


@inlined
def rows_of(vector: int, options: int) -> Lanes:
    """The row of each lane of a vector, in such a table."""
    return gather(_LANES) + vector * WIDTH if options == 1 else broadcast(vector)


@inlined
def sum_of_lanes(vector: Lanes) -> float:
    """For the kernels whose lanes are points of one option."""
    total = 0.0
    for lane in range(WIDTH):
        total += lane_of(vector, lane)
    return total
