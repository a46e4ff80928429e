"""Orthogonal coordinates in which a vector, and so every vector that commutes with it, is diagonal.

Each eigenvalue has a slot, and each rotated coordinate belongs to a pair of slots (i, j). The
Jordan product with a diagonal vector of eigenvalues λ multiplies that coordinate by (λi + λj) / 2.
A second-order cone has the eigenvalues (t ± ‖u‖) / √2, which makes the Euclidean norm the Jordan
norm, as `svec` does for matrices. A free or nonnegative variable is its own eigenvalue.
"""

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints
from coneopt.cones import packing
from coneopt.layout import SQRT2, Cones
from coneopt.threads import divide, parallel

_EVERYTHING = slice(None)
_SPARSE_SHARE = 0.03
_SMALLEST_SHARED_ORDER = 128


class Arrows:
    """Second-order cones of one size, two or more. `places` has a row of coordinates for each."""

    def __init__(self, starts: Ints, size: int, vector: Floats) -> None:
        self.places = starts[:, None] + np.arange(size)
        self.first = np.where(np.arange(size) == 1, 1, 0)
        self.second = np.where(np.arange(size) == 0, 0, 1)
        # A reflection takes u to a multiple of the first axis.
        normals = vector[self.places[:, 1:]]
        normals[:, 0] += np.copysign(np.linalg.norm(normals, axis=1), normals[:, 0])
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        self._normals = normals / np.where(lengths > 0, lengths, 1.0)
        self.spectra = self.eigenvalues(vector[self.places])

    def rotate(self, values: Floats, back: bool) -> Floats:
        steps = (self._mix, self._reflect) if back else (self._reflect, self._mix)
        for step in steps:
            step(values)
        return values

    def eigenvalues(self, values: Floats) -> Floats:
        return self.rotate(values, back=False)[:, :2]

    def element(self, eigenvalues: Floats) -> Floats:
        return self.rotate(np.pad(eigenvalues, ((0, 0), (0, len(self.first) - 2))), back=True)

    def _reflect(self, values: Floats) -> None:
        tails = values[..., 1:]
        tails -= 2 * (tails * self._normals).sum(axis=-1, keepdims=True) * self._normals

    @staticmethod
    def _mix(values: Floats) -> None:
        values[..., :2] = values[..., :2] @ np.array([[1.0, 1.0], [1.0, -1.0]]) / SQRT2


class Matrices:
    """Semidefinite blocks of one order and kind, with `places` as for `Arrows`."""

    def __init__(self, starts: Ints, order: int, hermitian: bool, vector: Floats) -> None:
        self._order, self._width = order, 1 + hermitian
        lengths = 1 + self._width * np.arange(order)
        within = np.arange(lengths.sum())
        self.places = starts[:, None] + within
        self.second = np.repeat(np.arange(order), lengths)
        self.first = (within - np.repeat(np.cumsum(lengths) - lengths, lengths)) >> hermitian
        self.spectra, self._vectors = np.linalg.eigh(self._unpack(vector[self.places]))
        self._adjoints = self._vectors.conj().swapaxes(1, 2)

    def rotate(self, values: Floats, back: bool) -> Floats:
        left, right = (self._vectors, self._adjoints) if back else (self._adjoints, self._vectors)
        return self._pack(_product(_product(left, self._unpack(values)), right))

    def eigenvalues(self, values: Floats) -> Floats:
        matrices = self._unpack(values)
        if len(values) == 1 and np.count_nonzero(values) < _SPARSE_SHARE * values.size:
            images = sparse.csr_array(matrices[0]) @ self._vectors[0]
        else:
            images = _product(matrices, self._vectors)
        return (self._vectors.conj() * images).sum(axis=1).real

    def element(self, eigenvalues: Floats) -> Floats:
        # An eigenvalue that repeats, such as zero, need not take part in the product.
        common = np.where(eigenvalues[:, 0] == eigenvalues[:, 1], eigenvalues[:, 0], 0.0)
        rest = eigenvalues - common[:, None]
        used = rest.any(axis=0)
        matrices = _product(
            self._vectors[:, :, used] * rest[:, None, used], self._adjoints[:, used]
        )
        matrices.reshape(len(common), -1)[:, :: self._order + 1] += common[:, None]
        return self._pack(matrices)

    def _unpack(self, values: Floats) -> Array:
        """The kernels are column-major, so these are the conjugates, which serve as well."""
        dtype = np.complex128 if self._width == 2 else np.float64
        matrices = np.empty((*values.shape[:-1], self._order, self._order), dtype)
        orders = np.full(matrices.size // self._order**2, self._order)
        packing.unpack(values.ravel(), orders, self._width, matrices.view(np.float64).ravel())
        return matrices

    def _pack(self, matrices: Array) -> Floats:
        values = np.empty((*matrices.shape[:-2], len(self.first)))
        orders = np.full(matrices.size // self._order**2, self._order)
        flat, scales = matrices.view(np.float64).ravel(), np.ones(orders.sum())
        packing.pack(values.reshape(-1), orders, self._width, flat, scales)
        return values


class Frames:
    """The eigenvectors of `vector` in every cone."""

    def __init__(self, cones: Cones, vector: Floats) -> None:
        self.cones = cones
        sizes, starts = np.array(cones.second_order), cones.second_order_starts[:-1]
        self.arrows = [
            Arrows(starts[sizes == size], size, vector) for size in set(cones.second_order) - {0, 1}
        ]
        self._groups: list[Arrows | Matrices] = [*self.arrows]
        for hermitian, orders in ((False, cones.psd), (True, cones.hermitian)):
            for order in set(orders) - {0, 1}:
                own = (cones.matrix_orders == order) & (cones.matrix_is_hermitian == hermitian)
                starts = cones.matrix_starts[:-1][own]
                self._groups.append(Matrices(starts, order, hermitian, vector))
        # Slots are numbered in the order of the coordinates that hold their eigenvalues.
        self._diagonals = [group.places[:, group.first == group.second] for group in self._groups]
        holds_one, spectrum = np.ones(cones.dimension, dtype=bool), vector.copy()
        for group, diagonal in zip(self._groups, self._diagonals, strict=True):
            holds_one[group.places] = group.first == group.second
            spectrum[diagonal] = group.spectra
        self._diagonal = np.flatnonzero(holds_one)
        self.spectrum = spectrum[self._diagonal]
        """The eigenvalues of `vector` itself."""
        self.first = np.cumsum(holds_one) - 1
        self.second = self.first.copy()
        for group, diagonal in zip(self._groups, self._diagonals, strict=True):
            slots = self.second[diagonal[:, :1]]
            self.first[group.places] = slots + group.first
            self.second[group.places] = slots + group.second

    def rotate(self, vectors: Floats, back: bool = False) -> Floats:
        """Into the frames' coordinates, or back; for one vector or a stack of them."""
        rotated = vectors.copy()
        for group in self._groups:
            rotated[..., group.places] = group.rotate(vectors[..., group.places], back)
        return rotated

    def eigenvalues(self, vector: Floats) -> Floats:
        """The diagonal of a vector in the frames."""
        values = vector.copy()
        for group, diagonal in zip(self._groups, self._diagonals, strict=True):
            values[diagonal] = group.eigenvalues(vector[group.places])
        return values[self._diagonal]

    def element(self, eigenvalues: Floats) -> Floats:
        """The vector with these eigenvalues, in the problem's own coordinates."""
        vector = np.zeros(self.cones.dimension)
        vector[self._diagonal] = eigenvalues
        for group, diagonal in zip(self._groups, self._diagonals, strict=True):
            vector[group.places] = group.element(vector[diagonal])
        return vector

    def mean(self, values: Array) -> Floats:
        """(vi + vj) / 2 for each rotated coordinate."""
        halves = values / 2
        return halves[self.first] + halves[self.second]

    def kronecker(self, left: Floats, right: Floats, part: slice = _EVERYTHING) -> Floats:
        """The eigenvalues of the symmetrised Kronecker product of two diagonal vectors."""
        first, second = self.first[part], self.second[part]
        return (left[first] * right[second] + left[second] * right[first]) / 2


def _product(left: Array, right: Array) -> Array:
    """Of two stacks of matrices, with the rows divided among the threads."""
    if left.shape[-2] < _SMALLEST_SHARED_ORDER:
        return left @ right
    stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    rows, inner, columns = *left.shape[-2:], right.shape[-1]
    product = np.empty((*stack, rows, columns), dtype=left.dtype)

    def fill(first: int, end: int) -> None:
        np.matmul(left[..., first:end, :], right, out=product[..., first:end, :])

    parallel(fill, divide(np.full(rows, 2.0 * inner * columns), per_thread=1))
    return product
