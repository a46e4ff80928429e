"""Restate a problem on a face, and map both sides of its solution back."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from coneopt.arrays import Floats, Ints
from coneopt.measures import smallest_eigenvalues
from coneopt.presolve.cancellation import clean_product
from coneopt.presolve.dependence import find_dependence
from coneopt.presolve.facial.dual import decoupling, multiple_into_cones, rounding_of
from coneopt.presolve.facial.exposing import exposed_face
from coneopt.presolve.facial.face import block_span
from coneopt.presolve.reduction import Reduction
from coneopt.problem import Problem
from coneopt.solution import Point
from coneopt.sparse_rows import row_norms, scaled_rows


def z_can_grow_inward(problem: Problem) -> bool:
    """Whether some Aᵀy is strictly inside the cones: a cheap proof that z has an interior."""
    cones, A = problem.cones, problem.A
    unit_rows = scaled_rows(1 / row_norms(A), A)
    centre = cones.identity()
    direction = unit_rows.T @ lsqr(unit_rows.T, centre, atol=1e-12, btol=1e-12, iter_lim=200)[0]
    if np.abs(direction[: cones.free]).max(initial=0) > 1e-9:
        return False
    near_centre = np.linalg.norm(direction - centre) < 0.5
    return bool(near_centre or smallest_eigenvalues(cones, direction).min(initial=1.0) > 1e-6)


def reduce_to_face(
    problem: Problem, w: Floats, W: Floats, kept_rows: Ints, most_work: float
) -> Reduction | None:
    """The problem on the face that W = Aᵀw exposes, with only the equations that are kept."""
    face = exposed_face(problem.cones, W)
    if face is None or (A := face.restrict_rows(problem.A[kept_rows], most_work)) is None:
        return None
    # Equations that became dependent leave y free to move without changing z on the face.
    relations, rows = sparse.csr_array((0, len(kept_rows))), kept_rows
    dependence = find_dependence(A, problem.b[kept_rows]) if face.bases else None
    if dependence is not None:
        relations = dependence.relations
        if dependence.contradiction is None:
            A, rows = A[dependence.kept], kept_rows[dependence.kept]
    moves = clean_product(relations, problem.A[kept_rows])
    c = face.restrict(problem.c)
    reduced = Problem(A, problem.b[rows], c, face.cones, problem.form, problem.sign, problem.offset)
    columns = face.plain.tocsc()
    unchanged = np.flatnonzero(np.diff(columns.indptr) == 1)
    places = columns.indices[columns.indptr[unchanged]]
    # In the blocks that shrink, z is computed from y. Rounding then counts by its spectral norm, as
    # a distance from the cones, and not by its much larger length, as a residual.
    shrunk = np.zeros(len(W), bool)
    for block in face.bases:
        shrunk[block_span(problem.cones, block)] = True
    W = np.where(shrunk, problem.A.T @ w, W)
    rounding = rounding_of(problem.cones, W)

    def restore(point: Point, weight: float) -> Point:
        y = np.zeros(problem.m)
        y[rows] = point.y
        z = weight * problem.c - problem.A.T @ y
        z[places] = point.z[unchanged]
        x = face.lift(point.x)
        if moves.nnz:
            weights = decoupling(face, moves, x, z)
            y[kept_rows] += weights @ relations
            z -= weights @ moves
        multiple = multiple_into_cones(face, z, W, rounding)
        y -= multiple * w
        return Point(x, y, np.where(shrunk, weight * problem.c - problem.A.T @ y, z + multiple * W))

    lost = problem.cones.dimension - face.cones.dimension
    note = f"The problem has no interior; facial reduction removed {lost:,} coordinates."
    return Reduction(reduced, restore, note)
