"""Vectors of eight doubles, for use inside kernels.

Numba does not vectorise short loops of fixed length, so these emit LLVM's vector instructions
directly. LLVM splits them to suit the processor. Indices are not checked.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from coneopt.arrays import Floats
from coneopt.jit import kernel

LANES = 8

# Callers leave out the first argument of an intrinsic, which its declared type does not know.
_intrinsic: Any = intrinsic
_INT = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, LANES), picks))


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index : index + 8]"""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _lanes(array, types.int64), generate


@_intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """array[index : index + 8] = vector"""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, vector), generate


@_intrinsic
def splat(_: Any, value: Any) -> Any:
    """The same value in every lane."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector = builder.insert_element(_VECTOR(None), values[0], _INT(0))
        return _shuffle(builder, vector, vector, [0] * LANES)

    return _lanes(types.float64), generate


@_intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c"""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)

    return _lanes(a, b, c), generate


@_intrinsic
def transpose(_: Any, source: Any, start: Any, step: Any, out: Any, first: Any, stride: Any) -> Any:
    """out[first + i · stride + j] = source[start + j · step + i], for i and j below eight."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def address(kind: Any, operands: Any, row: int) -> Any:
            array, base, gap = operands
            index = builder.add(base, builder.mul(gap, gap.type(row)))
            return _address(context, builder, kind, array, index)

        rows = [builder.load(address(source, values[:3], k), align=8) for k in range(LANES)]
        for bit in (1, 2, 4):
            low = [LANES + k - bit if k & bit else k for k in range(LANES)]
            high = [LANES + k if k & bit else k + bit for k in range(LANES)]
            rows = [
                _shuffle(builder, rows[k & ~bit], rows[k | bit], high if k & bit else low)
                for k in range(LANES)
            ]
        for k, row in enumerate(rows):
            builder.store(row, address(out, values[3:], k), align=8)
        return context.get_dummy_value()

    index = types.int64
    return types.none(source, index, index, out, index, index), generate


@kernel
def aligned_zeros(length: int) -> Floats:
    """An array that starts on a cache line, so that no vector straddles two."""
    padded = np.zeros(length + LANES)
    return padded[(-np.int64(padded.ctypes.data) // 8) % LANES :]
