"""Checks on the numbers that the models are given."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats
from coneopt.errors import InputError, TooLargeError

MAX_MATRIX_ENTRIES = 25_000_000
_SHAPES = ("a number", "a list of numbers", "a matrix of numbers")


def require_matrix_size(name: str, entries: int) -> None:
    if entries > MAX_MATRIX_ENTRIES:
        raise TooLargeError(
            f"{name} has {entries:,} entries, and the limit is {MAX_MATRIX_ENTRIES:,}"
        )


def checked_array(name: str, values: Any, dimensions: int, allow_complex: bool = False) -> Array:
    """`values` as a dense array of finite numbers, complex only if an imaginary part is there."""
    if sparse.issparse(values):
        require_matrix_size(name, values.shape[0] * values.shape[-1])
        values = values.toarray()
    wrong_kind = InputError(f"{name} must be {_SHAPES[dimensions]}")
    try:
        array = np.asarray(values)
    except ValueError:
        raise wrong_kind from None
    if array.ndim != dimensions or array.dtype.kind not in "biufc":
        raise wrong_kind
    if not array.size:
        raise InputError(f"{name} is empty")
    if not np.isfinite(array).all():
        place = tuple(np.argwhere(~np.isfinite(array))[0])
        where = f" at position {', '.join(str(k + 1) for k in place)}" if place else ""
        raise InputError(f"{name} holds {array[place]}{where}")
    if not (np.iscomplexobj(array) and array.imag.any()):
        return np.array(array.real, dtype=np.float64)
    if not allow_complex:
        raise InputError(f"{name} must be real")
    return array.astype(np.complex128)


def checked_matrices(values: Iterable[Any], shape: tuple[int, ...] | None) -> tuple[Array, ...]:
    """Real or complex matrices of one shape: `shape`, or else that of the first."""
    matrices = tuple(
        checked_array(f"matrix {k}", matrix, 2, allow_complex=True)
        for k, matrix in enumerate(values, 1)
    )
    for k, matrix in enumerate(matrices, 1):
        expected = shape or matrices[0].shape
        if matrix.shape != expected:
            raise InputError(f"matrix {k} has shape {matrix.shape}, but {expected} is needed")
    return matrices


def require_square(name: str, matrix: Array) -> None:
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be square, not of shape {matrix.shape}")


def require_whole(name: str, value: Any, least: int) -> None:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")


def checked_bound(name: str, bound: Any, absent: float, size: int) -> Floats:
    entries = list(bound) if np.iterable(bound) and not isinstance(bound, str) else [bound] * size
    if len(entries) != size:
        raise InputError(f"{name} has {len(entries)} entries, but the objective has {size}")
    missing = [entry is None or (np.isscalar(entry) and entry == absent) for entry in entries]
    finite = [0.0 if gap else entry for gap, entry in zip(missing, entries, strict=True)]
    return np.where(missing, absent, checked_array(name, finite, 1))
