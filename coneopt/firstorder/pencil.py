"""The slack c - Aᵀy as sparse Hermitian blocks, whose eigenvalues say how far inside it lies.

A nonnegative variable is a block of order 1, and a second-order cone (t, u) is the arrow matrix
[[t, uᵀ], [u, tI]]. Blocks that fall apart are split. No matrix is made dense.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from coneopt.arrays import Array, Floats, Ints
from coneopt.layout import SQRT2, Cones

Columns: TypeAlias = dict[int, Array]
"""Some vectors of each of some blocks, by the block's number."""
Matrix: TypeAlias = Array | sparse.csr_array


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


@dataclass(frozen=True, eq=False)
class Block:
    """S(y) = Σ y[k] Aₖ - C, with the values `linear @ y + constant` at (`rows`, `columns`)."""

    members: Ints
    """Its rows in the matrix of all blocks."""
    rows: Ints
    columns: Ints
    linear: sparse.csr_array
    constant: Array
    frame: Matrix | None = None
    """With a frame T, the block is TᴴS(y)T."""

    @property
    def order(self) -> int:
        return len(self.members)

    @property
    def hermitian(self) -> bool:
        return np.iscomplexobj(self.constant)

    def at(self, y: Floats) -> Matrix:
        matrix = self._with_values(self.linear @ y + self.constant)
        return matrix if self.frame is None else self.frame.conj().T @ (matrix @ self.frame)

    def slope(self, direction: Floats) -> sparse.csr_array:
        """Σ direction[k] Aₖ, without the frame."""
        return self._with_values(self.linear @ direction)

    def unframed(self, vectors: Array) -> Array:
        return vectors if self.frame is None else self.frame @ vectors

    def images(self, basis: Array) -> Floats:
        """Row k is the svec of basisᴴ Aₖ basis."""
        rows, columns, transposed = self._varying
        basis = self.unframed(basis)
        left, right = basis[rows].conj(), basis[columns]
        upper = (transposed @ (left[:, : j + 1] * right[:, j, None]) for j in range(basis.shape[1]))
        return np.hstack([_packed(column, self.hermitian) for column in upper])

    def image(self, factor: Array) -> Floats:
        """Entry k is tr(Fᴴ Aₖ F), by way of the dense FFᴴ."""
        rows, columns, transposed = self._varying
        factor = self.unframed(factor)
        return (transposed @ (factor.conj() @ factor.T)[rows, columns]).real

    def products(self, vector: Array) -> Matrix:
        """Row k is Aₖ times `vector`."""
        rows, columns, transposed = self._varying
        terms = (self.unframed(vector)[columns], rows, np.arange(len(rows) + 1))
        products = transposed @ sparse.csr_array(terms, (len(rows), self.order))
        return products if self.frame is None else products @ self.frame.conj()

    def _with_values(self, values: Array) -> sparse.csr_array:
        return sparse.csr_array((values, self.columns, self._row_starts), (self.order, self.order))

    @cached_property
    def _row_starts(self) -> Ints:
        return np.searchsorted(self.rows, np.arange(self.order + 1))

    @cached_property
    def _varying(self) -> tuple[Ints, Ints, sparse.csc_array]:
        entries = np.flatnonzero(np.diff(self.linear.indptr))
        return self.rows[entries], self.columns[entries], self.linear[entries].T


class _Entries(NamedTuple):
    """Entry (row, column) of the matrix of all blocks is `weight` times a `coordinate`."""

    coordinate: Ints
    row: Ints
    column: Ints
    weight: Array


class Pencil:
    """The blocks of Aᵀy - c on the cones. Free variables are left out."""

    def __init__(self, A: sparse.csr_array, c: Floats, cones: Cones) -> None:
        self._cones = cones
        sizes = [cones.nonnegative, *cones.second_order, *cones.matrix_orders]
        self._first_rows = np.cumsum(sizes)
        self.order = int(self._first_rows[-1])
        support = np.union1d(A.indices, np.flatnonzero(c))
        entries = self._entries(support)
        places, entry = np.unique(entries.row * self.order + entries.column, return_inverse=True)
        source = np.searchsorted(support, entries.coordinate)
        lift = sparse.csr_array((entries.weight, (entry, source)), (len(places), len(support)))
        linear = (lift @ on_columns(A, support).T).tocsr()
        rows, columns = np.divmod(places, self.order)
        self.blocks = _split(self.order, rows, columns, linear, -lift @ c[support])

    def add_zero_block(self) -> None:
        """A last block of order 1 that is always 0 and belongs to no cone."""
        none, m = np.zeros(0, dtype=np.int64), self.blocks[0].linear.shape[1]
        member = np.array([self.order])
        self.blocks.append(Block(member, none, none, sparse.csr_array((0, m)), np.zeros(0)))
        self.order += 1

    def cone_vector(self, factors: Columns) -> Floats:
        """The x in the cones with ⟨x, Aᵀy - c⟩ = Σ tr(Fᴴ S(y) F), for the blocks' factors F."""
        cones, starts = self._cones, self._first_rows
        rank = max((factor.shape[1] for factor in factors.values()), default=0)
        whole = np.zeros((self.order, rank), dtype=complex if cones.hermitian else float)
        for number, factor in factors.items():
            block = self.blocks[number]
            whole[block.members, : factor.shape[1]] = block.unframed(factor)
        diagonal = (np.abs(whole) ** 2).sum(axis=1)
        x = np.zeros(cones.dimension)
        x[cones.free : cones.free + starts[0]] = diagonal[: starts[0]]
        for first, end in pairwise(starts[: len(cones.second_order) + 1]):
            if end > first:
                x[cones.free + first : cones.free + end] = (
                    2 * (whole[first:end] @ whole[first]).real
                )
                x[cones.free + first] = diagonal[first:end].sum()
        for k, (first, end) in enumerate(pairwise(starts[len(cones.second_order) :])):
            upper = (whole[first : j + 1] @ whole[j].conj() for j in range(first, end))
            _fill(x[cones.matrix_starts[k] :], upper, cones.matrix_is_hermitian[k])
        return x

    def _entries(self, support: Ints) -> _Entries:
        cones = self._cones
        edges = [cones.free, cones.second_order_starts[0], cones.matrix_starts[0]]
        _, scalars, arrows, matrices = np.split(support, np.searchsorted(support, edges))
        parts = [
            _Entries(scalars, scalars - cones.free, scalars - cones.free, np.ones(len(scalars))),
            *self._arrow_entries(arrows),
            self._matrix_entries(matrices),
        ]
        coordinate, row, column, weight = (
            np.concatenate(part) for part in zip(*parts, strict=True)
        )
        off = row != column
        return _Entries(
            np.concatenate([coordinate, coordinate[off]]),
            np.concatenate([row, column[off]]),
            np.concatenate([column, row[off]]),
            np.concatenate([weight, weight[off].conj()]),
        )

    def _arrow_entries(self, support: Ints) -> list[_Entries]:
        cones, starts = self._cones, self._cones.second_order_starts
        every = np.arange(starts[0], starts[-1])
        heads = np.repeat(starts[:-1], np.diff(starts))
        parts = []
        for coordinate, row, keep in (
            (heads, every, np.isin(heads, support)),
            (every, heads, np.isin(every, support) & (every != heads)),
        ):
            places = (row[keep] - cones.free, every[keep] - cones.free)
            parts.append(_Entries(coordinate[keep], *places, np.ones(keep.sum())))
        return parts

    def _matrix_entries(self, support: Ints) -> _Entries:
        block, row, column, imaginary = self._cones.matrix_entries(support)
        first = self._first_rows[len(self._cones.second_order) + block]
        weight = np.where(row == column, 1.0, 1 / SQRT2)
        if imaginary.any():
            weight = weight * np.where(imaginary, 1j, 1.0)
        return _Entries(support, first + row, first + column, weight)


def on_columns(A: sparse.csr_array, columns: Ints) -> sparse.csr_array:
    """A on sorted `columns` that cover its entries, without work in proportion to its width."""
    indices = np.searchsorted(columns, A.indices)
    return sparse.csr_array((A.data, indices, A.indptr), (A.shape[0], len(columns)))


def _split(
    order: int, rows: Ints, columns: Ints, linear: sparse.csr_array, constant: Array
) -> list[Block]:
    pattern = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (order, order))
    count, labels = connected_components(pattern, directed=False)
    blocks = []
    for members, entries in zip(_groups(labels, count), _groups(labels[rows], count), strict=True):
        terms, values = linear[entries], constant[entries]
        if not (terms.data.imag.any() or values.imag.any()):
            terms, values = terms.real.copy(), values.real.copy()
        places = np.searchsorted(members, rows[entries]), np.searchsorted(members, columns[entries])
        blocks.append(Block(members, *places, terms, values))
    return blocks


def _groups(labels: Ints, count: int) -> list[Ints]:
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return [*np.split(np.argsort(labels, kind="stable"), ends)[:-1]]


def _packed(column: Array, hermitian: bool) -> Floats:
    """The svec coordinates of a column down to its diagonal, which runs along the last axis."""
    above = SQRT2 * column[..., :-1]
    above = np.ascontiguousarray(above, dtype=complex).view(float) if hermitian else above.real
    return np.concatenate([above, column[..., -1:].real], axis=-1)


def _fill(target: Floats, columns: Iterable[Array], hermitian: bool) -> None:
    place = 0
    for column in columns:
        coordinates = _packed(column, hermitian)
        target[place : place + len(coordinates)] = coordinates
        place += len(coordinates)
