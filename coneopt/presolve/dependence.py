"""Drop equations, and free variables, that are combinations of the others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from coneopt.arrays import Array, Floats, Ints
from coneopt.jit import kernel
from coneopt.layout import Cones
from coneopt.presolve.reduction import Reduction
from coneopt.presolve.row_basis import DEPENDENT, LARGEST_DENSE, Basis, row_basis
from coneopt.problem import Problem
from coneopt.solution import Point
from coneopt.sparse_rows import as_dense

_BATCH = 200
_CONTRADICTORY = 1e-9
_EXACT = 2e-14


class Dependence(NamedTuple):
    kept: Ints
    dropped: Ints
    relations: sparse.csr_array
    """For each dropped row, a combination of all rows that vanishes and has a one there."""
    contradiction: Floats | None
    """A vanishing combination under which the right-hand side gives one."""


def drop_dependent_rows(problem: Problem) -> Reduction | None:
    found = find_dependence(problem.A, problem.b)
    if found is None:
        return None
    n = len(problem.c)
    if (ray := found.contradiction) is not None:
        return Reduction(
            replace(
                problem, A=np.zeros((1, 0)), b=np.ones(1), c=np.zeros(0), cones=Cones(), bounds=None
            ),
            lambda point, _: Point(np.zeros(n), point.y[0] * ray, np.zeros(n)),
            "The equations contradict each other.",
        )

    def restore(point: Point, _: float) -> Point:
        y = np.zeros(problem.m)
        y[found.kept] = point.y
        return point._replace(y=y)

    def forward(point: Point) -> Point:
        return point._replace(y=(point.y - point.y[found.dropped] @ found.relations)[found.kept])

    reduced = replace(problem, A=problem.A[found.kept], b=problem.b[found.kept], bounds=None)
    return Reduction(reduced, restore, f"Dependent rows dropped: {len(found.dropped)}.", forward)


def drop_dependent_free_columns(problem: Problem) -> Reduction | None:
    free, n = problem.cones.free, len(problem.c)
    found = find_dependence(problem.A[:, :free].T.tocsr(), -problem.c[:free]) if free else None
    if found is None:
        return None
    if (ray := found.contradiction) is not None:
        x = np.pad(ray, (0, n - free))
        return Reduction(
            replace(
                problem,
                A=np.zeros((0, 1)),
                b=np.zeros(0),
                c=-np.ones(1),
                cones=Cones(1),
                bounds=None,
            ),
            lambda point, _: Point(point.x[0] * x, np.zeros(problem.m), np.zeros(n)),
            "The equations on y contradict each other.",
        )
    kept = np.concatenate([found.kept, np.arange(free, n)])

    def restore(point: Point, _: float) -> Point:
        x, z = np.zeros(n), np.zeros(n)
        x[kept], z[kept] = point.x, point.z
        return Point(x, point.y, z)

    def forward(point: Point) -> Point:
        x = point.x - np.pad(point.x[found.dropped] @ found.relations, (0, n - free))
        return Point(x[kept], point.y, point.z[kept])

    cones = replace(problem.cones, free=len(found.kept))
    reduced = replace(problem, A=problem.A[:, kept], c=problem.c[kept], cones=cones, bounds=None)
    return Reduction(reduced, restore, forward=forward)


def find_dependence(matrix: sparse.csr_array, rhs: Floats) -> Dependence | None:
    m = matrix.shape[0]
    if _clearly_independent(matrix):
        return None
    starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    suspects = np.flatnonzero(_entangled(starts, columns, matrix.shape[1]))
    if not len(suspects) or _too_many(matrix, suspects):
        return None
    rows, norms = _equilibrated(matrix[suspects])
    relations = _relations(rows)
    if relations is None:
        return None
    dropped, combinations = relations
    values = combinations.data / norms[combinations.indices]
    values *= np.repeat(norms[dropped], np.diff(combinations.indptr))
    pattern = (values, suspects[combinations.indices], combinations.indptr)
    whole = sparse.csr_array(pattern, shape=(len(dropped), m))
    mismatch = whole @ rhs
    excess = np.abs(mismatch) - _CONTRADICTORY * (abs(whole) @ np.abs(rhs))
    excess -= DEPENDENT * norms[dropped] * np.abs(rhs[suspects] / norms).max()
    worst = int(excess.argmax())
    contradiction = whole[[worst]].toarray()[0] / mismatch[worst] if excess[worst] > 0 else None
    dropped = suspects[dropped]
    return Dependence(np.delete(np.arange(m), dropped), dropped, whole, contradiction)


def _clearly_independent(matrix: sparse.csr_array) -> bool:
    """A quick test for a tiny or a dense matrix, on which the general one would be slow."""
    m, n = matrix.shape
    if not 0 < m <= LARGEST_DENSE or m * n > max(3 * matrix.nnz, 2**14):
        return False
    dense = as_dense(matrix)
    gram = dense @ dense.T
    factor, failed = lapack.dpotrf(gram)
    return not failed and bool((factor.diagonal() ** 2 > 1e-8 * gram.diagonal()).all())


def _too_many(matrix: sparse.csr_array, suspects: Ints) -> bool:
    """Whether even the products of these rows would cost as much as several iterations."""
    counts = np.bincount(matrix[suspects].indices)
    products = float(np.sum(counts**2.0))
    return products > (2e10 if len(suspects) <= LARGEST_DENSE else 3e7)


@kernel
def _entangled(starts: Ints, columns: Ints, width: int) -> Array:
    """The rows left after removing, again and again, any row with a column to itself."""
    m = len(starts) - 1
    counts, owners = np.zeros(width, np.int32), np.zeros(width, np.int64)
    for row in range(m):
        for k in range(starts[row], starts[row + 1]):
            counts[columns[k]] += 1
            owners[columns[k]] ^= row
    left, stack, top = np.ones(m, np.bool_), np.empty(m, np.int64), 0
    for column in columns:
        if counts[column] == 1 and left[owners[column]]:
            left[owners[column]], stack[top] = False, owners[column]
            top += 1
    while top:
        top -= 1
        row = stack[top]
        for column in columns[starts[row] : starts[row + 1]]:
            counts[column] -= 1
            owners[column] ^= row
            if counts[column] == 1 and left[owners[column]]:
                left[owners[column]], stack[top] = False, owners[column]
                top += 1
    return left


def _equilibrated(rows: sparse.csr_array) -> tuple[sparse.csr_array, Floats]:
    """The rows on the columns in use, with those balanced, at unit length; and the row divisors."""
    m, owners = rows.shape[0], np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    used = np.zeros(rows.shape[1], bool)
    used[rows.indices] = True
    columns, values, norms = (np.cumsum(used) - 1)[rows.indices], rows.data, np.ones(m)
    for sweep in range(3):
        if sweep:
            values = values / np.sqrt(np.bincount(columns, values * values))[columns]
        lengths = np.sqrt(np.bincount(owners, values * values, m))
        lengths[lengths == 0] = 1.0
        values, norms = values / lengths[owners], norms * lengths
    return sparse.csr_array((values, columns, rows.indptr), shape=(m, used.sum())), norms


def _relations(rows: sparse.csr_array) -> tuple[Ints, sparse.csr_array] | None:
    """Dependent rows, from each connected part of the Gram matrix."""
    m = rows.shape[0]
    if m <= LARGEST_DENSE and (rows.nnz > 0.03 * m * rows.shape[1] or m * rows.shape[1] < 2**14):
        dense = rows.toarray()
        groups = [(np.arange(m), dense @ dense.T)]
    else:
        gram = rows @ rows.T
        labels = connected_components(gram, directed=False)[1]
        members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
        lengths = np.diff(rows.indptr)
        members = [group for group in members if len(group) > 1 or lengths[group[0]] == 0]
        groups = [(group, gram[group][:, group]) for group in _batched(members)]
    dropped, relations = [], []
    for group, products in groups:
        found = row_basis(products)
        if found is None or not len(found.rest):
            continue
        basis, rest = group[found.rows], group[found.rest]
        combinations = _combinations(rows[basis], rows[rest], found)
        exact = ~np.isnan(combinations.sum(axis=1))
        weights = sparse.coo_array(np.hstack([-combinations, np.eye(len(rest))])[exact])
        places = (weights.row, np.concatenate([basis, rest])[weights.col])
        relations.append(sparse.csr_array((weights.data, places), shape=(weights.shape[0], m)))
        dropped.append(rest[exact])
    if not sum(map(len, dropped)):
        return None
    return np.concatenate(dropped), sparse.vstack(relations, format="csr")


def _batched(groups: Sequence[Ints]) -> list[Ints]:
    """Small groups joined, so that thousands of them do not each pay for a factorisation."""
    batches: list[Ints] = []
    for group in groups:
        if batches and len(batches[-1]) + len(group) <= _BATCH:
            batches[-1] = np.append(batches[-1], group)
        else:
            batches.append(group)
    return batches


def _combinations(basis: sparse.csr_array, rest: sparse.csr_array, found: Basis) -> Floats:
    """Each of the rest in terms of the basis; NaN where it is only nearly such a combination."""
    weights, residual = np.zeros((rest.shape[0], basis.shape[0])), rest
    for _ in range(2 if basis.shape[0] else 0):
        unmet = np.flatnonzero((residual * residual).sum(axis=1) > _EXACT**2)
        if len(unmet):
            weights[unmet] += found.solve((basis @ residual[unmet].T).toarray()).T
            weights[np.abs(weights) < 1e-14] = 0.0
            residual = rest - sparse.csr_array(weights) @ basis
    sizes = 1 + np.abs(weights).sum(axis=1)
    weights[np.sqrt((residual * residual).sum(axis=1)) > DEPENDENT * sizes / 10] = np.nan
    return weights
