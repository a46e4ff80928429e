"""Orthogonal coordinates in which a vector, and so every vector that commutes with it, is diagonal.

Each eigenvalue has a slot, and each rotated coordinate belongs to a pair of slots (i, j). The
Jordan product with a diagonal vector of eigenvalues λ multiplies that coordinate by (λi + λj) / 2.
A second-order cone has the eigenvalues (t ± ‖u‖) / √2, which makes the Euclidean norm the Jordan
norm, as `svec` does for matrices. A free or nonnegative variable is its own eigenvalue.
"""

import numpy as np

from coneopt.arrays import Array, Floats, Ints
from coneopt.layout import SQRT2, Cones, svec_entry, svec_index
from coneopt.threads import divide, parallel

_EVERYTHING = slice(None)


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
        within = np.arange(svec_index(0, order, hermitian))
        self.places = starts[:, None] + within
        self.first, self.second, imaginary = svec_entry(within, hermitian)
        self._order, self._hermitian = order, hermitian
        width = 1 + hermitian
        self._upper = (self.first * order + self.second) * width + imaginary
        self._scales = np.where(self.first == self.second, 1.0, SQRT2)
        lower = (self.second * order + self.first) * width + imaginary
        self._sources = np.zeros(order * order * width, dtype=np.int64)
        self._weights = np.zeros(order * order * width)
        self._sources[self._upper] = self._sources[lower] = within
        self._weights[lower] = np.where(imaginary, -1, 1) / self._scales
        self._weights[self._upper] = 1 / self._scales
        self._vectors = np.linalg.eigh(self._unpack(vector[self.places])).eigenvectors
        self._adjoints = self._vectors.conj().swapaxes(1, 2)

    def rotate(self, values: Floats, back: bool) -> Floats:
        left, right = (self._vectors, self._adjoints) if back else (self._adjoints, self._vectors)
        return self._pack(_product(_product(left, self._unpack(values)), right))

    def eigenvalues(self, values: Floats) -> Floats:
        return np.vecdot(self._vectors, _product(self._unpack(values), self._vectors), axis=1).real

    def element(self, eigenvalues: Floats) -> Floats:
        used = eigenvalues.any(axis=0)
        columns = self._vectors[:, :, used] * eigenvalues[:, None, used]
        return self._pack(_product(columns, self._adjoints[:, used]))

    def _unpack(self, values: Floats) -> Array:
        entries = values.take(self._sources, axis=-1) * self._weights
        typed = entries.view(np.complex128) if self._hermitian else entries
        return typed.reshape(*values.shape[:-1], self._order, self._order)

    def _pack(self, matrices: Array) -> Floats:
        flat = np.ascontiguousarray(matrices).reshape(*matrices.shape[:-2], self._order**2)
        return flat.view(np.float64).take(self._upper, axis=-1) * self._scales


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
        holders = np.tile(np.arange(cones.dimension), (2, 1))
        self._diagonals = [group.places[:, group.first == group.second] for group in self._groups]
        for group, diagonal in zip(self._groups, self._diagonals, strict=True):
            holders[0, group.places] = diagonal[:, group.first]
            holders[1, group.places] = diagonal[:, group.second]
        on_diagonal = holders[0] == holders[1]
        self._diagonal = np.flatnonzero(on_diagonal)
        self.first, self.second = (np.cumsum(on_diagonal) - 1)[holders]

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
    stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    rows, inner, columns = *left.shape[-2:], right.shape[-1]
    product = np.empty((*stack, rows, columns), dtype=left.dtype)

    def fill(first: int, end: int) -> None:
        np.matmul(left[..., first:end, :], right, out=product[..., first:end, :])

    parallel(fill, divide(np.full(rows, 2.0 * inner * columns), per_thread=1))
    return product
