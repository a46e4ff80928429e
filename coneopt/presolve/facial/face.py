"""A face of the cones, and the data of a problem restricted to it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints
from coneopt.layout import SQRT2, Cones, smat, svec, svec_index
from coneopt.presolve.cancellation import NOISE, clean_product, without_noise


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
        largest_size = 2 * np.abs(value).sum() * np.abs(V.data).max(initial=0) ** 2
        if np.abs(total.data).min(initial=np.inf) > NOISE * largest_size:
            return plain + total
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
