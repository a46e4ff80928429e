"""How loops are compiled: cached on disk, and free of the GIL so that threads can share them."""

from collections.abc import Callable
from typing import Any

from numba import njit

_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_FAST: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}}
_LEAN: dict[str, Any] = _FAST | {"_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with strict IEEE arithmetic. Division by zero gives inf or NaN, as in NumPy."""
    return njit(**_OPTIONS)(function)


def fast_kernel(function: Callable[..., Any]) -> Any:
    """Like `kernel`, but sums may be reordered and fused, which lets them use vector units."""
    return njit(**_FAST, **_OPTIONS)(function)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A `fast_kernel` that makes no arrays, and so need not count references to them."""
    return njit(**_LEAN, **_OPTIONS)(function)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """A `lean_kernel` for other kernels alone to call, which compiles sooner."""
    options: dict[str, Any] = _OPTIONS | {"cache": False, "no_cpython_wrapper": True}
    return njit(**_LEAN, **options)(function)
