"""Neighbouring complex numbers side by side, so that one vector instruction serves them all.

Compiled code holds them as a tuple of their real and imaginary parts. It takes an array, which must have no gaps, as a
flat one, and names them by the place of the first.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from finitepool_kernels.numbers.compiled import intrinsic

LANES = 4
FLOATS = 2 * LANES
Lanes = tuple[float, ...]


@intrinsic
def load(context: Any, array: Any, place: Any) -> Any:
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_tuple(builder, builder.load(_address(context, builder, array, *arguments), align=8))

    return types.UniTuple(types.float64, FLOATS)(array, types.intp), generate


@intrinsic
def store(context: Any, array: Any, place: Any, values: Any) -> Any:
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(_as_vector(builder, arguments[2]), _address(context, builder, array, *arguments[:2]), align=8)

    return types.void(array, types.intp, values), generate


@intrinsic
def plus(context: Any, left: Any, right: Any) -> Any:
    return left(left, right), _lane_by_lane("fadd")


@intrinsic
def minus(context: Any, left: Any, right: Any) -> Any:
    return left(left, right), _lane_by_lane("fsub")


@intrinsic
def times_i(context: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_tuple(builder, _turned(builder, _as_vector(builder, arguments[0])))

    return values(values), generate


@intrinsic
def times(context: Any, values: Any, factor: Any) -> Any:
    """All by one complex factor."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own = _as_vector(builder, arguments[0])
        real, imag = (_vector_of(builder, [builder.extract_value(arguments[1], part)] * FLOATS) for part in (0, 1))
        return _as_tuple(builder, builder.fadd(builder.fmul(own, real), builder.fmul(_turned(builder, own), imag)))

    return values(values, types.complex128), generate


def _turned(builder: Any, vector: Any) -> Any:
    """Each x + iy becomes -y + ix."""
    from llvmlite import ir

    partners = ir.VectorType(ir.IntType(32), FLOATS)([place ^ 1 for place in range(FLOATS)])
    return builder.fmul(builder.shuffle_vector(vector, vector, partners), vector.type([-1.0, 1.0] * LANES))


def _lane_by_lane(instruction: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_tuple(builder, getattr(builder, instruction)(*(_as_vector(builder, own) for own in arguments)))

    return generate


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    from llvmlite import ir

    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [place]), ir.VectorType(ir.DoubleType(), FLOATS).as_pointer())


def _vector_of(builder: Any, floats: list[Any]) -> Any:
    from llvmlite import ir

    vector = ir.VectorType(ir.DoubleType(), FLOATS)(None)
    for place, own in enumerate(floats):
        vector = builder.insert_element(vector, own, ir.IntType(32)(place))
    return vector


def _as_vector(builder: Any, values: Any) -> Any:
    """The compiler removes this, and its inverse."""
    return _vector_of(builder, [builder.extract_value(values, place) for place in range(FLOATS)])


def _as_tuple(builder: Any, vector: Any) -> Any:
    from llvmlite import ir
    from numba.core import cgutils

    return cgutils.pack_array(builder, [builder.extract_element(vector, ir.IntType(32)(own)) for own in range(FLOATS)])
