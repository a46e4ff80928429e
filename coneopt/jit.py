"""How loops are compiled: cached on disk, and free of the GIL so that threads can share them."""

from collections.abc import Callable
from typing import Any

from numba import njit

_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with strict IEEE arithmetic. Division by zero gives inf or NaN, as in NumPy."""
    return njit(**_OPTIONS)(function)


def fast_kernel(function: Callable[..., Any]) -> Any:
    """Like `kernel`, but sums may be reordered and fused, which lets them use vector units."""
    return njit(fastmath={"reassoc", "contract", "nsz"}, **_OPTIONS)(function)
