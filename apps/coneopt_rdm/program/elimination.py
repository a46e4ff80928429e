"""Sparse Gauss-Jordan elimination, for the small and well-scaled systems of a sector."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints

# The coefficients are ratios of small integers, far from this size unless they cancel.
ROUNDING = 1e-10
_SMALLEST_PIVOT = 0.02

_Row = dict[int, float]


class NullSpace(NamedTuple):
    """All solutions, as `basis @ v[free]`."""

    basis: sparse.csr_array
    free: Ints


def without_rounding(matrix: sparse.csr_array) -> sparse.csr_array:
    """The same matrix, with what is left of cancelled terms removed in place."""
    matrix.data[np.abs(matrix.data) < ROUNDING] = 0.0
    matrix.eliminate_zeros()
    return matrix


def null_space(equations: sparse.csr_array, costs: Floats) -> NullSpace:
    """Solve `equations @ v = 0` for the unknowns that cost least; never for one of infinite cost.

    An unknown's cost is the number of places where its expression would have to be written.
    """
    system = _Solved(costs.tolist())
    starts, columns, values = (
        part.tolist() for part in (equations.indptr, equations.indices, equations.data)
    )
    lengths = np.diff(equations.indptr)
    for k in np.argsort(lengths, kind="stable")[np.count_nonzero(lengths == 0) :].tolist():
        span = slice(starts[k], starts[k + 1])
        system.add(dict(zip(columns[span], values[span], strict=True)))
    return system.null_space()


class _Solved:
    """Equations so far, each as one unknown in terms of those that are still free."""

    def __init__(self, costs: list[float]) -> None:
        self.costs = costs
        self.expressions: dict[int, _Row] = {}
        self.users: dict[int, set[int]] = defaultdict(set)

    def add(self, row: _Row) -> None:
        for unknown in row.keys() & self.expressions.keys():
            _add_multiple(row, row.pop(unknown), self.expressions[unknown])
        if not row:
            return
        pivot = self._pivot(row)
        scale = -1.0 / row.pop(pivot)
        expression = {unknown: scale * value for unknown, value in row.items()}
        changed = {pivot}
        for user in self.users.pop(pivot, ()):
            if weight := self.expressions[user].pop(pivot, 0.0):
                _add_multiple(self.expressions[user], weight, expression)
                changed.add(user)
        self.expressions[pivot] = expression
        for unknown in expression:
            self.users[unknown] |= changed

    def _pivot(self, row: _Row) -> int:
        sizes = {k: abs(value) for k, value in row.items() if self.costs[k] < np.inf}
        least = _SMALLEST_PIVOT * max(sizes.values())
        return min(
            (k for k, size in sizes.items() if size >= least),
            key=lambda k: (sum((self.costs[j] for j in self.users[k]), self.costs[k]), -sizes[k]),
        )

    def null_space(self) -> NullSpace:
        size = len(self.costs)
        free = np.delete(np.arange(size), list(self.expressions))
        rows, columns, values = free.tolist(), free.tolist(), [1.0] * len(free)
        for unknown, expression in self.expressions.items():
            rows += [unknown] * len(expression)
            columns += expression.keys()
            values += expression.values()
        places = (np.array(rows, dtype=int), np.searchsorted(free, columns))
        return NullSpace(sparse.csr_array((values, places), shape=(size, len(free))), free)


def _add_multiple(row: _Row, weight: float, other: _Row) -> None:
    for unknown, value in other.items():
        total = row.get(unknown, 0.0) + weight * value
        if abs(total) > ROUNDING:
            row[unknown] = total
        else:
            row.pop(unknown, None)
