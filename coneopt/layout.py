"""The cones of a problem, and where each one's coordinates lie in a vector.

A vector holds the free, nonnegative, second-order, real PSD and Hermitian PSD parts in that order.
Matrices are stored by the columns of their upper triangle, with off-diagonal entries times √2, so
that the dot product of two vectors is the trace inner product. In a Hermitian block each
off-diagonal entry takes two coordinates, its real and then its imaginary part.
"""

import math
import operator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from coneopt.arrays import Array, Floats, Ints
from coneopt.errors import InputError

SQRT2 = math.sqrt(2.0)


def svec_index(row: Any, column: Any, hermitian: Any = False) -> Any:
    """The coordinate of entry (row, column), row ≤ column, within its block.

    In a Hermitian block this is the real part; the imaginary part follows it.
    """
    return np.where(hermitian, column * column + 2 * row, column * (column + 1) // 2 + row)


def svec_entry(index: Ints, hermitian: Any = False) -> tuple[Ints, Ints, Array]:
    """The inverse of `svec_index`: (row, column, whether the coordinate is an imaginary part)."""
    index = np.asarray(index, dtype=np.int64)
    column = np.where(hermitian, np.sqrt(index), (np.sqrt(8 * index + 1) - 1) / 2).astype(np.int64)
    within = index - svec_index(0, column, hermitian)
    return np.where(hermitian, within // 2, within), column, hermitian & (within % 2 == 1)


def svec(matrix: ArrayLike, hermitian: bool | None = None) -> Floats:
    """The coordinates of a symmetric or Hermitian matrix, read from its upper triangle.

    Unless `hermitian` says otherwise, a matrix of a complex type is taken as Hermitian.
    """
    matrix = np.asarray(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"svec needs a square matrix, not one of shape {matrix.shape}")
    if hermitian is None:
        hermitian = np.iscomplexobj(matrix)
    order = len(matrix)
    entries = matrix.T[np.tri(order, dtype=bool)] * SQRT2
    diagonal = svec_index(np.arange(order), np.arange(order))
    entries[diagonal] = matrix.diagonal().real
    if hermitian:
        return np.delete(entries.astype(np.complex128).view(np.float64), 2 * diagonal + 1)
    return np.asarray(entries.real, dtype=np.float64)


def smat(vector: ArrayLike, hermitian: bool = False) -> Array:
    """The matrix with these coordinates: the inverse of `svec`."""
    vector = np.asarray(vector, dtype=np.float64)
    order = math.isqrt(len(vector) if hermitian else 2 * len(vector))
    if len(vector) != svec_index(0, order, hermitian):
        raise InputError(f"no matrix has {len(vector)} coordinates")
    diagonal = svec_index(np.arange(order), np.arange(order), hermitian)
    entries: Array = vector / SQRT2
    if hermitian:
        entries = np.insert(entries, diagonal + 1, 0.0).view(np.complex128)
    matrix = np.empty((order, order), dtype=entries.dtype)
    lower = np.tri(order, dtype=bool)
    matrix.T[lower] = entries
    matrix[lower] = entries.conj()
    np.fill_diagonal(matrix, vector[diagonal])
    return matrix


class Parts(NamedTuple):
    """A vector taken apart by cone, with its semidefinite blocks as matrices."""

    free: Floats
    nonnegative: Floats
    second_order: list[Floats]
    psd: list[Array]
    hermitian: list[Array]


@dataclass(frozen=True)
class Cones:
    """How many free and nonnegative variables there are, and the size of each other cone.

    A second-order cone of size k is {(t, u): t ≥ ‖u‖} with u of length k - 1. `psd` and
    `hermitian` list matrix orders. Cones of size zero are allowed and hold nothing.
    """

    free: int = 0
    nonnegative: int = 0
    second_order: tuple[int, ...] = ()
    psd: tuple[int, ...] = ()
    hermitian: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        for name in ("free", "nonnegative"):
            object.__setattr__(self, name, _checked_size(name, getattr(self, name)))
        for name in ("second_order", "psd", "hermitian"):
            sizes = getattr(self, name)
            if not np.iterable(sizes):
                raise InputError(f"{name} must list one size for each cone, not {sizes!r}")
            object.__setattr__(self, name, tuple(_checked_size(name, size) for size in sizes))

    @cached_property
    def second_order_starts(self) -> Ints:
        """Where each second-order cone starts, and lastly where they end."""
        return np.cumsum([self.free + self.nonnegative, *self.second_order])

    @cached_property
    def matrix_orders(self) -> Ints:
        """The orders of the real and then the Hermitian blocks."""
        return np.array(self.psd + self.hermitian, dtype=np.int64)

    @cached_property
    def matrix_is_hermitian(self) -> Array:
        """For each entry of `matrix_orders`, whether that block is Hermitian."""
        return np.arange(len(self.matrix_orders)) >= len(self.psd)

    @cached_property
    def matrix_starts(self) -> Ints:
        """Where each block of `matrix_orders` starts, and lastly where they end."""
        lengths = svec_index(0, self.matrix_orders, self.matrix_is_hermitian)
        return np.cumsum(np.concatenate([self.second_order_starts[-1:], lengths]))

    @cached_property
    def diagonal_coordinates(self) -> Ints:
        """The coordinates of all diagonal entries, block after block."""
        orders = self.matrix_orders
        block = np.repeat(np.arange(len(orders)), orders)
        row = np.arange(len(block)) - (np.cumsum(orders) - orders)[block]
        return self.matrix_starts[block] + svec_index(row, row, self.matrix_is_hermitian[block])

    @property
    def dimension(self) -> int:
        """The length of x, z and c."""
        return int(self.matrix_starts[-1])

    @property
    def block_count(self) -> int:
        """The number of cones, each nonnegative variable being one and free variables none."""
        return self.nonnegative + len(self.second_order) + len(self.matrix_orders)

    def identity(self) -> Floats:
        """The centre of the cones: identity matrices, ones, and zeros for free variables."""
        starts, centre = self.second_order_starts, np.zeros(self.dimension)
        centre[self.free : starts[0]] = 1.0
        centre[starts[:-1][np.diff(starts) > 0]] = centre[self.diagonal_coordinates] = 1.0
        return centre

    def matrix_entries(self, coordinates: Ints) -> tuple[Ints, Ints, Ints, Array]:
        """(block, row, column, is imaginary) of coordinates that lie in semidefinite blocks."""
        block = np.searchsorted(self.matrix_starts, coordinates, side="right") - 1
        within = coordinates - self.matrix_starts[block]
        return block, *svec_entry(within, self.matrix_is_hermitian[block])

    def split(self, vector: Floats) -> Parts:
        """Take x, z or c apart by cone."""
        cones, blocks = self.second_order_starts, self.matrix_starts
        matrices = [
            smat(vector[blocks[k] : blocks[k + 1]], hermitian)
            for k, hermitian in enumerate(self.matrix_is_hermitian)
        ]
        return Parts(
            vector[: self.free],
            vector[self.free : cones[0]],
            [vector[cones[k] : cones[k + 1]] for k in range(len(self.second_order))],
            matrices[: len(self.psd)],
            matrices[len(self.psd) :],
        )


def _checked_size(name: str, size: Any) -> int:
    try:
        if operator.index(size) >= 0:
            return int(size)
    except TypeError:
        pass
    raise InputError(f"a {name} cone size must be a whole number of at least 0, not {size!r}")
