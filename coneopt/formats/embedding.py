"""Rewrite the cones that SDPA files lack as diagonal and semidefinite blocks, and back.

A linear map M takes z to the file's slack: z = 0 becomes z ≥ 0 and -z ≥ 0, a second-order cone
becomes its arrow matrix, and a Hermitian R + iS becomes [[R, -S], [S, R]]. Then x is Mᵀ of the
file's x, and y is unchanged.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints
from coneopt.formats.statement import Note, stale_note
from coneopt.layout import SQRT2, Cones, svec, svec_index
from coneopt.problem import Problem

_Terms = list[tuple[Ints, Ints, Floats | float]]
_TOLERANCE = 1e-12


class Embedding:
    """The map from `cones` to `target`. Hermitian blocks stay as they are in a complex file."""

    def __init__(self, cones: Cones, complex_file: bool) -> None:
        self.cones = cones
        self._doubled = () if complex_file else cones.hermitian
        self.target = Cones(
            nonnegative=2 * cones.free + cones.nonnegative,
            psd=(*cones.second_order, *cones.psd, *(2 * order for order in self._doubled)),
            hermitian=cones.hermitian if complex_file else (),
        )

    def matrix(self) -> sparse.csc_array:
        """M. Its columns have no row in common."""
        terms = self._linear_terms() + self._arrow_terms() + self._matrix_terms()
        parts = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        row, column, value = (np.concatenate(part) for part in parts)
        shape = (self.target.dimension, self.cones.dimension)
        return sparse.csc_array((value, (row, column)), shape=shape)

    def embed(self, problem: Problem) -> Problem:
        if self.target == self.cones:
            return problem
        M = self.matrix()
        return Problem(problem.A @ M.T, problem.b, M @ problem.c, self.target)

    def lift(self, x: Floats) -> Floats:
        """A point of the target cones that Mᵀ takes to x."""
        M, cones = self.matrix(), self.cones
        lifted = M @ (x / M.power(2).sum(axis=0))
        free = x[: cones.free]
        lifted[: 2 * cones.free] = np.maximum(np.concatenate([free, -free]), 0)
        starts = self.target.matrix_starts
        for k, first in enumerate(cones.second_order_starts[:-1]):
            if size := cones.second_order[k]:
                lifted[starts[k] : starts[k + 1]] = _arrow_multiplier(x[first : first + size])
        return lifted

    def _linear_terms(self) -> _Terms:
        free = np.arange(self.cones.free)
        rest = np.arange(self.cones.free + self.cones.nonnegative)
        return [(free, free, 1.0), (len(free) + rest, rest, np.where(rest < len(free), -1.0, 1.0))]

    def _arrow_terms(self) -> _Terms:
        starts = self.cones.second_order_starts
        cone = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        coordinate = np.arange(starts[0], starts[-1])
        within, block = coordinate - starts[cone], self.target.matrix_starts[cone]
        tail = within > 0
        return [
            (block + svec_index(within, within), starts[cone], 1.0),
            ((block + svec_index(0, within))[tail], coordinate[tail], SQRT2),
        ]

    def _matrix_terms(self) -> _Terms:
        cones, arrows = self.cones, len(self.cones.second_order)
        starts = cones.matrix_starts
        split = starts[len(cones.matrix_orders) - len(self._doubled)]
        same, coordinate = np.arange(starts[0], split), np.arange(split, starts[-1])
        block, row, column, imaginary = cones.matrix_entries(coordinate)
        first, order = self.target.matrix_starts[arrows + block], cones.matrix_orders[block]
        one = np.where(imaginary, svec_index(column, order + row), svec_index(row, column))
        other = svec_index(np.where(imaginary, row, order + row), order + column)
        return [
            (same - starts[0] + self.target.matrix_starts[arrows], same, 1.0),
            (first + one, coordinate, 1.0),
            (first + other, coordinate, np.where(imaginary, -1.0, 1.0)),
        ]


def real_blocks(cones: Cones) -> tuple[Cones, sparse.csr_array]:
    """The cones with only their Hermitian blocks rewritten, and the map M to them."""
    embedding = Embedding(Cones(hermitian=cones.hermitian), complex_file=False)
    same = sparse.eye_array(cones.matrix_starts[len(cones.psd)])
    target = replace(cones, psd=cones.psd + embedding.target.psd, hermitian=())
    return target, sparse.block_diag([same, embedding.matrix()], format="csr")


def _arrow_multiplier(x: Floats) -> Floats:
    """A matrix with trace x₀ and first row x/2, which is semidefinite if x is in its cone."""
    if len(x) == 1:
        return x
    matrix = np.outer(x, x) / (2 * x[0]) if x[0] > 0 else np.zeros((len(x), len(x)))
    matrix[0] = x / 2
    tail = np.arange(1, len(x))
    matrix[tail, tail] += (x[0] - matrix.trace()) / len(tail)
    return svec(matrix)


def recover(stored: Problem, note: Note, place: str) -> Problem:
    """The problem that was embedded as `stored`, after checking that it really was."""
    if not (note.free or note.second_order or note.hermitian):
        return stored
    blocks, diagonal = stored.cones.psd, stored.cones.nonnegative
    real = len(blocks) - note.hermitian
    if 2 * note.free > diagonal or note.second_order > real:
        raise stale_note(place)
    cones = Cones(
        note.free,
        diagonal - 2 * note.free,
        blocks[: note.second_order],
        blocks[note.second_order : real],
        stored.cones.hermitian + tuple(order // 2 for order in blocks[real:]),
    )
    embedding = Embedding(cones, complex_file=not note.hermitian)
    if embedding.target != stored.cones:
        raise stale_note(place)
    problem, misfits = _read_off(stored, embedding.matrix(), cones)
    if len(misfits):
        raise stale_note(place)
    return problem


def find_hermitian_blocks(problem: Problem) -> tuple[Problem, sparse.csc_array]:
    """The problem with each real block that is really [[R, -S], [S, R]] as R + iS, and the map M
    from its coordinates to the given ones."""
    cones = problem.cones
    doubled = (cones.matrix_orders % 2 == 0) & ~cones.matrix_is_hermitian
    while doubled.any():
        halved, M = _halving(cones, doubled)
        smaller, misfits = _read_off(problem, M, halved)
        if not len(misfits):
            return smaller, M
        doubled[cones.matrix_entries(misfits)[0]] = False
    return problem, sparse.eye_array(cones.dimension, format="csc")


def _halving(cones: Cones, doubled: Array) -> tuple[Cones, sparse.csc_array]:
    """The cones with the marked real blocks as Hermitian ones, and the map from those to these."""
    orders, starts = cones.matrix_orders, cones.matrix_starts
    halves = tuple(orders[doubled] // 2)
    real = tuple(orders[~doubled & ~cones.matrix_is_hermitian])
    marked = np.repeat(np.append(False, doubled), np.diff(starts, prepend=0))
    embedding = Embedding(Cones(hermitian=halves), complex_file=False)
    M = sparse.block_diag([sparse.eye_array((~marked).sum()), embedding.matrix()], format="csr")
    place = np.argsort(np.argsort(marked, kind="stable"))
    return replace(cones, psd=real, hermitian=cones.hermitian + halves), M[place].tocsc()


def _read_off(stored: Problem, M: sparse.csc_array, cones: Cones) -> tuple[Problem, Ints]:
    """The problem over `cones` that M takes to `stored`, from one copy of each coordinate; and
    the stored coordinates that disagree with it."""
    copy, scale = M.indices[M.indptr[:-1]], M.data[M.indptr[:-1]]
    embedded = sparse.vstack([sparse.csr_array(stored.c[None]), stored.A], format="csr")
    data = embedded[:, copy]
    data.data /= scale[data.indices]
    excess = abs(data @ M.T - embedded) - _TOLERANCE * abs(embedded)
    problem = Problem(
        data[1:], stored.b, data[:1].toarray(), cones, stored.form, stored.sign, stored.offset
    )
    return problem, excess.indices[excess.data > 0]
