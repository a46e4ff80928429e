"""SciPy's BLAS and LAPACK, callable inside compiled kernels without copies.

Each routine takes its Fortran arguments in their Fortran order, except that `info` is returned.
Matrices are column-major and are passed as any array whose first element is theirs, such as
`flat[offset:]`, followed by the leading dimension. The first array's type picks the s, d or z
version. Write scalars as floats (1.0) and sizes as integers, and options as the constants below.
Nothing is checked, so a wrong size corrupts memory.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic, overload
from scipy.linalg import cython_blas

PLAIN, TRANSPOSED, ADJOINT = ord("N"), ord("T"), ord("C")
LOWER, UPPER = ord("L"), ord("U")
LEFT, RIGHT = ord("L"), ord("R")
UNIT, NON_UNIT = ord("U"), ord("N")
VECTORS, NO_VECTORS = ord("V"), ord("N")

_INT = ir.IntType(32)
_POINTER = ir.IntType(8).as_pointer()


def routine(real: str, hermitian: str | None = None) -> Any:
    """Wrap a routine, named without its type letter; `hermitian` names the complex one."""
    names = {types.float32: f"s{real}", types.float64: f"d{real}"}
    if hermitian is not None:
        names[types.complex128] = f"z{hermitian}"
    library = "cython_blas" if f"d{real}" in cython_blas.__pyx_capi__ else "cython_lapack"
    for name in names.values():
        # Linking by name, not by address, is what lets Numba cache the callers.
        address = get_cython_function_address(f"scipy.linalg.{library}", name)
        binding.add_symbol(f"coneopt_{name}", address)

    @intrinsic
    def call(_: Any, *arguments: Any) -> Any:
        dtype = next(kind.dtype for kind in arguments if isinstance(kind, types.Array))

        def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
            values = cgutils.unpack_tuple(builder, packed[0])
            pointers = [
                _reference(context, builder, value, kind, dtype)
                for value, kind in zip(values, arguments, strict=True)
            ]
            info = cgutils.alloca_once_value(builder, _INT(0))
            if library == "cython_lapack":
                pointers.append(info)
            shape = ir.FunctionType(ir.VoidType(), [_POINTER] * len(pointers))
            symbol = f"coneopt_{names[dtype]}"
            function = cgutils.get_or_insert_function(builder.module, shape, symbol)
            builder.call(function, [builder.bitcast(pointer, _POINTER) for pointer in pointers])
            return builder.load(info)

        return types.int32(types.StarArgTuple.from_types(arguments)), generate

    return call


def _reference(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> Any:
    """Fortran takes everything by address. A letter is the low byte of its integer."""
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    wanted = types.int32 if isinstance(kind, types.Integer) else dtype
    return cgutils.alloca_once_value(builder, context.cast(builder, value, kind, wanted))


gemm = routine("gemm", "gemm")
gemv = routine("gemv", "gemv")
hemv = routine("symv", "hemv")
herk = routine("syrk", "herk")
trmm = routine("trmm", "trmm")
trsm = routine("trsm", "trsm")
trsv = routine("trsv", "trsv")
potrf = routine("potrf", "potrf")
_heevd = routine("syevd", "heevd")


def eigh(job: int, order: int, matrix: Any, values: Any) -> int:
    """Ascending eigenvalues from the lower triangle; with `VECTORS`, those replace the matrix."""
    raise TypeError("eigh can be called in kernels only")


@overload(eigh, strict=False)
def _eigh(job: Any, order: Any, matrix: Any, values: Any) -> Any:
    def real(job: int, order: int, matrix: Any, values: Any) -> int:
        size = 64 * order + 64 + (2 * order * order if job == VECTORS else 0)
        work, count = np.empty(size), 5 * order + 3
        integers = np.empty(count, np.int32)
        return _heevd(job, LOWER, order, matrix, order, values, work, size, integers, count)

    def hermitian(job: int, order: int, matrix: Any, values: Any) -> int:
        size = 64 * order + 64 + (2 * order * order if job == VECTORS else 0)
        work, reals, count = np.empty(size, np.complex128), np.empty(size), 5 * order + 3
        integers = np.empty(count, np.int32)
        return _heevd(
            job, LOWER, order, matrix, order, values, work, size, reals, size, integers, count
        )

    return hermitian if matrix.dtype == types.complex128 else real
