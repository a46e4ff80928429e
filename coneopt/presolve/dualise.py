"""Solve for z in place of y when that leaves far fewer equations.

A modelling tool states a matrix variable as one unknown y for each entry, with z = c - Aᵀy a copy
of them. Each such copy gives yᵢ in terms of z, and what is left of Aᵀy + z = c becomes the
equations of a new problem whose x is the old z. The two sides change places.
"""

import numpy as np
from scipy import sparse

from coneopt.arrays import Ints
from coneopt.layout import Cones
from coneopt.presolve.cancellation import clean_product
from coneopt.presolve.reduction import Reduction
from coneopt.problem import Form, Problem
from coneopt.solution import Point

# Below this order the Newton system costs less than the exchange.
_SMALLEST_SYSTEM = 100
_REQUIRED_SHRINKAGE = 0.6


def dualise(problem: Problem) -> Reduction | None:
    """Exchange the sides if the Newton system, of order m plus the free variables, shrinks."""
    m, n = problem.A.shape
    size = m + problem.cones.free
    if size < _SMALLEST_SYSTEM or n - m > _REQUIRED_SHRINKAGE * size:
        return None
    rows, columns = _pivots(problem)
    if n - len(rows) > _REQUIRED_SHRINKAGE * size:
        return None
    reduction = _exchange(problem, rows, columns)
    new_size = reduction.problem.m + reduction.problem.cones.free
    return reduction if new_size <= _REQUIRED_SHRINKAGE * size else None


def exchange_sides(problem: Problem) -> Reduction:
    """The same problem with z as its x, whatever size that gives."""
    return _exchange(problem, *_pivots(problem))


def _pivots(problem: Problem) -> tuple[Ints, Ints]:
    """Rows and cone coordinates at which A has a diagonal submatrix.

    First come columns with one entry. Then rows with one entry among the cones, which is how
    the two copies of an entry of a matrix that was not declared symmetric appear.
    """
    entries = problem.A.tocoo()
    conic = np.flatnonzero(entries.col >= problem.cones.free)
    largest_first = conic[np.argsort(-np.abs(entries.data[conic]), kind="stable")]
    row, column = entries.row[largest_first], entries.col[largest_first]
    lone = np.flatnonzero(np.bincount(column)[column] == 1)
    chosen = lone[np.unique(row[lone], return_index=True)[1]]
    blocked = np.zeros(len(problem.c), dtype=bool)
    blocked[column[np.isin(row, row[chosen])]] = True
    private = np.flatnonzero((np.bincount(row)[row] == 1) & ~blocked[column])
    chosen = np.append(chosen, private[np.unique(column[private], return_index=True)[1]])
    return row[chosen], column[chosen]


def _exchange(problem: Problem, rows: Ints, columns: Ints) -> Reduction:
    """The new x is u = (the other unknowns, z). Then y = y₀ + T u and z = E u."""
    A, b, c, cones = problem.A, problem.b, problem.c, problem.cones
    m, n = A.shape
    others, rest = np.delete(np.arange(m), rows), np.delete(np.arange(n), columns)
    width = len(others) + n - cones.free
    inverse = sparse.csr_array((1 / A[rows][:, columns].diagonal(), (rows, columns)), (m, n))
    kept = sparse.eye_array(m, format="csc")[:, others]
    slack = sparse.eye_array(n, format="csc")[:, cones.free :]
    E = sparse.hstack([sparse.csc_array((n, len(others))), slack], format="csr")
    T = sparse.hstack([kept - inverse @ (A.T @ kept), -inverse @ slack], format="csr")
    y0 = inverse @ c
    new_A = clean_product(A[:, rest].T, T) + E[rest]
    new_c = -clean_product(sparse.csr_array(b[None]), T).toarray().ravel()
    # Unknowns that now appear nowhere, such as the skew part of a matrix, stay at zero.
    used = (np.bincount(new_A.indices, minlength=width) > 0) | (new_c != 0)
    used[len(others) :] = True
    T, E, free = T[:, used], E[:, used], int(used[: len(others)].sum())
    exchanged = Problem(
        new_A[:, used],
        (c - A.T @ y0)[rest],
        new_c[used],
        Cones(free, cones.nonnegative, cones.second_order, cones.psd, cones.hermitian),
        Form.DUAL if problem.form is Form.PRIMAL else Form.PRIMAL,
        -problem.sign,
        problem.stated_value(b @ y0),
    )

    def restore(point: Point, weight: float) -> Point:
        x = np.concatenate([-point.y[: cones.free], point.z[free:]])
        return Point(x, weight * y0 + T @ point.x, E @ point.x)

    def forward(point: Point) -> Point:
        u = np.concatenate([point.y[others], point.z[cones.free :]])[used]
        return Point(u, -point.x[rest], np.pad(point.x[cones.free :], (free, 0)))

    note = f"Solved the other side, which has {exchanged.m:,} equations in place of {m:,}."
    return Reduction(exchanged, restore, note, forward)
