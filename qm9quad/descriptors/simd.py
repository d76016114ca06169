"""Vectors of the processor (SIMD) as values in compiled loops, through Numba's extension interface.

The rows of the descriptors' loops are a few dozen numbers long. The compiler's own vectorization
spends most of such a short loop on checks and on a scalar remainder, which makes `select` an eighth
slower. Vectors are read and written by their addresses, so nothing checks an array's bounds.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from ..molecules.geometry import inlined
from ..molecules.structures import Array

DOUBLES, SINGLES = 4, 16
"""How many numbers of each precision a vector holds."""
CACHE_LINE_BYTES = 64

Intrinsic = tuple[Any, Callable[..., ir.Value]]
"""A signature, and the function that writes the instructions."""


def aligned(array: Array) -> Array:
    """A contiguous copy that starts on a cache line, so that no vector straddles two lines."""
    buffer = np.empty(array.nbytes + CACHE_LINE_BYTES, np.uint8)
    start = -buffer.ctypes.data % CACHE_LINE_BYTES
    copy = buffer[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


class Vector(types.Type):
    def __init__(self, number: types.Float) -> None:
        super().__init__(f"vector of {number}")
        self.number = number


def _in_llvm(vector: Vector) -> ir.VectorType:
    if vector.number == types.float64:
        return ir.VectorType(ir.DoubleType(), DOUBLES)
    return ir.VectorType(ir.FloatType(), SINGLES)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, vector: Vector) -> None:
        super().__init__(manager, vector, _in_llvm(vector))


@inlined
def address(array: Array, place: int) -> np.intp:
    """The address of an entry of a contiguous array, by its place in the flattened array."""
    return np.intp(array.ctypes.data) + np.intp(place) * array.itemsize


@intrinsic
def zeros(_: object, array: types.Array) -> Intrinsic:
    """A vector of zeros in the precision of this array."""
    vector = Vector(array.dtype)
    return vector(array), lambda *_: _in_llvm(vector)([-0.0] * _in_llvm(vector).count)


@intrinsic
def multiply_add(_: object, factor: types.Float, source: types.Integer, total: Vector) -> Intrinsic:
    """The factor times the vector at the address `source`, plus the total."""

    def write(_: object, builder: ir.IRBuilder, __: object, arguments: list[ir.Value]) -> ir.Value:
        factor, source, total = arguments
        kind, lane = total.type, ir.IntType(32)
        first = builder.insert_element(kind(ir.Undefined), factor, lane(0))
        factors = builder.shuffle_vector(first, first, ir.VectorType(lane, kind.count)(None))
        values = builder.load(builder.inttoptr(source, kind.as_pointer()), align=4)
        product = builder.fmul(factors, values, flags=["contract"])
        return builder.fadd(product, total, flags=["contract"])

    return total(total.number, types.intp, total), write


@intrinsic
def store(_: object, target: types.Integer, vector: Vector) -> Intrinsic:
    """Write the vector at the address `target`."""

    def write(_: object, builder: ir.IRBuilder, __: object, arguments: list[ir.Value]) -> None:
        target, vector = arguments
        builder.store(vector, builder.inttoptr(target, vector.type.as_pointer()), align=4)

    return types.void(types.intp, vector), write
