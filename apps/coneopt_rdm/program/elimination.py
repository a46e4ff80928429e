"""Linear equalities between moments, solved exactly and sparsely.

Most of them repeat others. In floating point a repeat can leave a residue that passes for a new
equality, so the elimination is done in fractions.
"""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints

# The coefficients are ratios of small integers, far from this size unless they cancel.
ROUNDING = 1e-10
_LARGEST_DENOMINATOR = 10**5
_SMALLEST_PIVOT = 1e-3

_Row = dict[int, Fraction]


class NullSpace(NamedTuple):
    """All solutions v of a homogeneous system, as `basis @ v[free]`."""

    basis: sparse.csr_array
    free: Ints


def without_rounding(matrix: sparse.csr_array) -> sparse.csr_array:
    """The same matrix, with what is left of cancelled terms removed in place."""
    matrix.data[np.abs(matrix.data) < ROUNDING] = 0.0
    matrix.eliminate_zeros()
    return matrix


def as_fractions(values: Floats) -> Array:
    """The ratios of small integers that these numbers stand for."""
    distinct, places = np.unique(values, return_inverse=True)
    fractions = np.array([Fraction(v).limit_denominator(_LARGEST_DENOMINATOR) for v in distinct])
    if not np.allclose(fractions.astype(float), distinct, rtol=0, atol=ROUNDING):
        raise ArithmeticError("a coefficient of the sector's equalities is not a simple fraction")
    return fractions[places]


def null_space(equations: Iterable[sparse.csr_array], costs: Floats) -> NullSpace:
    """Solve every `rows @ v = 0` for the unknowns that cost least; never for one of infinite cost.

    An unknown's cost is the number of places where its expression would have to be written.
    """
    system = _Solved(costs.tolist())
    space = system.null_space()
    for rows in equations:
        # One product clears all the rows that earlier groups imply.
        is_new = np.diff(without_rounding(rows @ space.basis).indptr) > 0
        if is_new.any():
            for row in _exact_rows(without_rounding(rows[is_new])):
                system.add(row)
            space = system.null_space()
    return space


def _exact_rows(rows: sparse.csr_array) -> list[_Row]:
    columns, values = rows.indices.tolist(), as_fractions(rows.data).tolist()
    spans = map(slice, rows.indptr[:-1].tolist(), rows.indptr[1:].tolist())
    return [dict(zip(columns[span], values[span], strict=True)) for span in spans]


class _Solved:
    """Gauss-Jordan: the equations so far, each as one unknown in terms of those still free."""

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
        scale = -1 / row.pop(pivot)
        expression = {unknown: scale * value for unknown, value in row.items()}
        changed = {pivot}
        for user in self.users.pop(pivot, ()):
            if weight := self.expressions[user].pop(pivot, None):
                _add_multiple(self.expressions[user], weight, expression)
                changed.add(user)
        self.expressions[pivot] = expression
        for unknown in expression:
            self.users[unknown] |= changed

    def _pivot(self, row: _Row) -> int:
        # A tiny pivot would be exact, but would scale the program badly.
        sizes = {k: abs(float(value)) for k, value in row.items() if self.costs[k] < np.inf}
        least = _SMALLEST_PIVOT * max(sizes.values())
        return min((k for k in sizes if sizes[k] >= least), key=lambda k: (self.costs[k], -k))

    def null_space(self) -> NullSpace:
        size = len(self.costs)
        free = np.delete(np.arange(size), list(self.expressions))
        rows, columns, values = free.tolist(), free.tolist(), [1.0] * len(free)
        for unknown, expression in self.expressions.items():
            rows += [unknown] * len(expression)
            columns += expression.keys()
            values += map(float, expression.values())
        places = (np.array(rows, dtype=int), np.searchsorted(free, columns))
        return NullSpace(sparse.csr_array((values, places), shape=(size, len(free))), free)


def _add_multiple(row: _Row, weight: Fraction, other: _Row) -> None:
    for unknown, value in other.items():
        if unknown not in row:
            row[unknown] = weight * value
        elif total := row[unknown] + weight * value:
            row[unknown] = total
        else:
            del row[unknown]
