"""Faces that single equations expose: ⟨A,x⟩ = 0 with A semidefinite."""

import numpy as np

from coneopt.arrays import Floats
from coneopt.presolve.facial.exposing import exposed_face
from coneopt.presolve.facial.reduce import reduce_to_face, z_can_grow_inward
from coneopt.presolve.reduction import Reduction
from coneopt.problem import Problem


def reduce_by_rows(problem: Problem) -> Reduction | None:
    """A presolve step. Linear programs are left alone, as they do not need an interior."""
    cones, A = problem.cones, problem.A
    if problem.b.all() or cones.second_order_starts[0] == cones.dimension:
        return None
    w = _likely_signs(problem)
    if not w.any() or not z_can_grow_inward(problem):
        return None
    if np.count_nonzero(w) > 1:
        # Rows that lie on the diagonal passed the test exactly.
        off_diagonal = abs(A) @ (1 - cones.identity()) > 0
        for row in np.flatnonzero((w != 0) & off_diagonal):
            if exposed_face(cones, w[row] * A[[row]].toarray()[0]) is None:
                w[row] = 0.0
    W = A.T @ w
    if not W[cones.second_order_starts[0] :].any():
        return None
    most_work = 1e5 + 10 * A.nnz + 2 * cones.dimension
    return reduce_to_face(problem, w, W, np.flatnonzero(w == 0), most_work)


def _likely_signs(problem: Problem) -> Floats:
    """For each equation with b = 0 that could be semidefinite, the factor to trace one; else 0.

    A semidefinite row has a diagonal of one sign, and a trace that is at least its norm.
    """
    A, cones, w = problem.A, problem.cones, np.zeros(problem.m)
    centre = cones.identity()
    traces = A @ centre
    rows = np.flatnonzero((problem.b == 0) & (traces != 0))
    if not len(rows):
        return w
    # Rows between two candidates are summed too, and passed over.
    bounds = np.column_stack([A.indptr[rows], A.indptr[rows + 1]]).ravel()
    weights = np.where(A.indices < cones.matrix_starts[0], 0.5, 1.0) if cones.second_order else 1.0
    squares = np.add.reduceat(np.append(weights * A.data**2, 0), bounds)[::2]
    diagonals = np.add.reduceat(np.append(np.abs(A.data) * centre[A.indices], 0), bounds)[::2]
    sizes = np.abs(traces[rows]) * (1 + 1e-12)
    likely = (
        (sizes**2 >= squares) & (sizes >= diagonals) & (A.indices[A.indptr[rows]] >= cones.free)
    )
    w[rows[likely]] = 1 / traces[rows[likely]]
    return w
