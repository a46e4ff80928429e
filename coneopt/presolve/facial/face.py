"""The face of the cones that is orthogonal to a vector of the dual cones."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs, solve_triangular

from coneopt.arrays import Array, Floats, Ints
from coneopt.layout import SQRT2, Cones, smat, svec, svec_index
from coneopt.presolve.cancellation import clean_product, without_noise

_RANK_TOL = 1e-12
_SMALLEST_ENTRY = 1e-11


def null_basis(matrix: Array) -> sparse.csr_array | None:
    """A basis of the null space of a semidefinite matrix, or None if it is not semidefinite.

    The basis is the identity outside the pivot rows, which keeps the data as sparse as it can be.
    """
    diagonal = matrix.diagonal().real
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, max(diagonal.max(), 1e-300)))
    scaled = matrix * np.outer(scale, scale)
    factor, pivots, rank, _ = get_lapack_funcs("pstrf", [scaled])(scaled, tol=_RANK_TOL)
    pivots, upper = pivots - 1, np.triu(factor[:rank])
    lead, rest = pivots[:rank], pivots[rank:]
    remainder = scaled[np.ix_(rest, rest)] - upper[:, rank:].conj().T @ upper[:, rank:]
    if not np.abs(remainder).max(initial=0) <= _RANK_TOL:
        return None
    weights = -solve_triangular(upper[:, :rank], upper[:, rank:])
    weights[np.abs(weights) < _SMALLEST_ENTRY] = 0
    weights *= scale[lead, None] / scale[rest]
    stacked = sparse.vstack([sparse.csr_array(weights), sparse.eye_array(len(rest))], format="csr")
    return stacked[np.argsort(pivots)][:, np.argsort(rest)]


@dataclass(frozen=True, eq=False)
class Face:
    """A linear map from `cones` onto a face of `whole`: X = V R Vᴴ in the blocks that shrink."""

    whole: Cones
    cones: Cones
    plain: sparse.csr_array
    """The map on all other coordinates."""
    bases: dict[int, sparse.csr_array]
    """V for each block that shrinks."""

    def lift(self, x: Floats) -> Floats:
        """The point of the whole cones that a point of the face stands for."""
        lifted = self.plain @ x
        for block, V in self.bases.items():
            lifted[block_span(self.whole, block)] = _congruent(self.cones, block, x, V.conj().T)
        return lifted

    def restrict(self, c: Floats) -> Floats:
        """The adjoint of `lift`."""
        restricted = self.plain.T @ c
        for block, V in self.bases.items():
            part = _congruent(self.whole, block, c, V)
            size = _congruent(self.whole, block, np.abs(c), abs(V)).max(initial=0)
            restricted[block_span(self.cones, block)] = (
                part if abs(part).max(initial=0) > 1e-13 * size else 0
            )
        return restricted

    def restrict_rows(self, A: sparse.csr_array, most_work: float) -> sparse.csr_array | None:
        """`restrict` for every row at once, or None if that takes more than `most_work` terms."""
        plain = clean_product(A, self.plain)
        if not self.bases:
            return plain
        orders = self.whole.matrix_orders
        V = sparse.block_diag(
            [self.bases.get(k, sparse.csr_array((n, 0))) for k, n in enumerate(orders)], "csr"
        )
        owner, row, column, value = self._half_entries(A)
        lengths = np.diff(V.indptr).astype(np.float64)
        if lengths[row] @ lengths[column] > most_work:
            return None
        shape = (A.shape[0], self.cones.dimension)
        total = self._folded(*_sandwich(owner, row, column, value, V), shape)
        owner, row, column, size = _sandwich(owner, row, column, np.abs(value), abs(V))
        low, high = np.minimum(row, column), np.maximum(row, column)
        return plain + without_noise(total, self._folded(owner, low, high, size * (1 + 1j), shape))

    def _half_entries(self, A: sparse.csr_array) -> tuple[Ints, Ints, Ints, Array]:
        """The shrinking blocks of each row as H + Hᴴ, with H upper triangular and all blocks on
        one diagonal."""
        whole, entries = self.whole, A.tocoo()
        inside = np.diff(self.plain.indptr)[entries.col] == 0
        inside &= entries.col >= whole.matrix_starts[0]
        block, row, column, imaginary = whole.matrix_entries(entries.col[inside])
        value = entries.data[inside] / np.where(row == column, 2, SQRT2)
        if imaginary.any():
            value = np.where(imaginary, 1j * value, value)
        first = (np.cumsum(whole.matrix_orders) - whole.matrix_orders)[block]
        return entries.row[inside], first + row, first + column, value

    def _folded(
        self, owner: Ints, row: Ints, column: Ints, value: Array, shape: tuple[int, int]
    ) -> sparse.csr_array:
        """The coordinates of H + Hᴴ, for entries of H on the diagonal of the shrunken blocks."""
        blocks = np.array(list(self.bases))
        orders = self.cones.matrix_orders[blocks]
        position = np.repeat(np.arange(len(blocks)), orders)[row]
        block, first = blocks[position], (np.cumsum(orders) - orders)[position]
        low, high = np.minimum(row, column) - first, np.maximum(row, column) - first
        hermitian = self.cones.matrix_is_hermitian[block]
        index = self.cones.matrix_starts[block] + svec_index(low, high, hermitian)
        value = np.where(row > column, value.conj(), value) * np.where(low == high, 2, SQRT2)
        off = hermitian & (low != high)
        places = (np.append(owner, owner[off]), np.append(index, index[off] + 1))
        return sparse.csr_array((np.append(value.real, value.imag[off]), places), shape)


def block_span(cones: Cones, block: int) -> slice:
    return slice(cones.matrix_starts[block], cones.matrix_starts[block + 1])


def block_matrix(cones: Cones, block: int, vector: Floats) -> Array:
    return smat(vector[block_span(cones, block)], cones.matrix_is_hermitian[block])


def _congruent(cones: Cones, block: int, vector: Floats, V: sparse.sparray) -> Floats:
    """The coordinates of Vᴴ M V, for one block M of a vector."""
    matrix = V.conj().T @ (block_matrix(cones, block, vector) @ V)
    return svec(matrix, cones.matrix_is_hermitian[block])


def _sandwich(
    owner: Ints, row: Ints, column: Ints, value: Array, V: sparse.csr_array
) -> tuple[Ints, Ints, Ints, Array]:
    """The entries of Vᴴ H V for many sparse matrices H, numbered by `owner`."""
    width = V.shape[0]
    for factor in (V, V.conj()):
        keys, line = np.unique(owner.astype(np.int64) * width + row, return_inverse=True)
        product = (sparse.csr_array((value, (line, column)), (len(keys), width)) @ factor).tocoo()
        # Transposing lets the second pass multiply from the left.
        owner, column = np.divmod(keys[product.row], width)
        row, value = product.col, product.data
    return owner, row, column, value


def exposed_face(cones: Cones, W: Floats) -> Face | None:
    """The face orthogonal to W, or None if W lies outside the dual cones."""
    first, starts = cones.second_order_starts[0], cones.matrix_starts
    if W[: cones.free].any() or (W[cones.free : first] < 0).any():
        return None
    support = np.flatnonzero(W)
    touched = np.unique(np.searchsorted(starts, support[support >= starts[0]], side="right") - 1)
    bases = {}
    for block in touched.tolist():
        if (V := null_basis(block_matrix(cones, block, W))) is None:
            return None
        bases[block] = V
    if (rays := _second_order_rays(cones, W)) is None:
        return None
    orders = [bases[k].shape[1] if k in bases else n for k, n in enumerate(cones.matrix_orders)]
    sizes = np.array(cones.second_order, dtype=np.int64)
    sizes[sizes > 0] *= W[cones.second_order_starts[:-1][sizes > 0]] == 0
    scalars = np.flatnonzero(W[:first] == 0)
    face = Cones(
        cones.free,
        len(scalars) - cones.free + rays.shape[1],
        tuple(sizes),
        tuple(orders[: len(cones.psd)]),
        tuple(orders[len(cones.psd) :]),
    )
    in_cones = first + np.flatnonzero(np.repeat(sizes > 0, cones.second_order))
    same = np.isin(np.arange(len(orders)), touched, invert=True)
    old, new = (
        c.matrix_starts[0] + np.flatnonzero(np.repeat(same, np.diff(c.matrix_starts)))
        for c in (cones, face)
    )
    rays = rays.tocoo()
    rows = np.concatenate([scalars, rays.row, in_cones, old])
    columns = [np.arange(len(scalars)), len(scalars) + rays.col]
    columns += [face.second_order_starts[0] + np.arange(len(in_cones)), new]
    values = np.concatenate([np.ones(len(scalars)), rays.data, np.ones(len(in_cones) + len(old))])
    shape = (cones.dimension, face.dimension)
    return Face(
        cones, face, sparse.csr_array((values, (rows, np.concatenate(columns))), shape), bases
    )


def _second_order_rays(cones: Cones, W: Floats) -> sparse.coo_array | None:
    """A column for each cone where W is on the boundary, which leaves the opposite ray."""
    starts = cones.second_order_starts
    support = starts[0] + np.flatnonzero(W[starts[0] : starts[-1]])
    rows, columns, values = [], [], []
    for cone in np.unique(np.searchsorted(starts, support, side="right") - 1):
        head, tail = W[starts[cone]], W[starts[cone] + 1 : starts[cone + 1]]
        margin = head - np.linalg.norm(tail)
        if margin < -_RANK_TOL * head:
            return None
        if margin <= _RANK_TOL * head:
            columns += [columns[-1] + 1 if columns else 0] * (1 + len(tail))
            rows += range(starts[cone], starts[cone + 1])
            values += [1.0, *(-tail / np.linalg.norm(tail))]
    return sparse.coo_array((values, (rows, columns)), (len(W), max(columns, default=-1) + 1))
