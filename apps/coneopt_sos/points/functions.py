"""A program's polynomials and their derivatives in floating point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints
from coneopt_sos.polynomial import Polynomial, powers
from coneopt_sos.program import Program

DENSE_SIZE = 60
"""Up to this many variables, derivatives are dense arrays."""


@dataclass(frozen=True, eq=False)
class _Terms:
    """Terms of several polynomials. `variables` and `exponents` have a column for each term."""

    coefficients: Floats
    variables: Ints
    exponents: Ints
    labels: Ints
    """A row for the term's polynomial, and one for each variable it was differentiated by."""

    @classmethod
    def of(cls, polynomials: Sequence[Polynomial]) -> "_Terms":
        factors = [powers(monomial) for p in polynomials for monomial in p]
        width = max(map(len, factors), default=0) or 1
        table = np.array([f + [(0, 0)] * (width - len(f)) for f in factors], dtype=np.int64)
        variables, exponents = table.reshape(-1, width, 2).T
        owners = np.repeat(np.arange(len(polynomials)), [len(p) for p in polynomials])
        coefficients = np.array([float(c) for p in polynomials for c in p.values()])
        return cls(coefficients, variables, exponents, owners[None])

    def derivative(self) -> "_Terms":
        slot, term = np.nonzero(self.exponents)
        exponents = self.exponents[:, term]
        exponents[slot, np.arange(len(term))] -= 1
        return _Terms(
            self.coefficients[term] * self.exponents[slot, term],
            self.variables[:, term],
            exponents,
            np.vstack([self.labels[:, term], self.variables[slot, term]]),
        )

    @cached_property
    def _lookup(self) -> tuple[int, Ints]:
        columns = int(self.exponents.max(initial=0)) + 1
        return columns, np.ascontiguousarray(self.variables * columns + self.exponents)

    def at(self, point: Floats) -> Floats:
        columns, places = self._lookup
        table = np.vander(point if len(point) else np.ones(1), columns, increasing=True)
        return self.coefficients * table.ravel().take(places).prod(axis=0)


class Functions:
    """Number 0 is the objective without its constant; then come inequalities and equalities."""

    def __init__(self, program: Program) -> None:
        objective = {monomial: c for monomial, c in program.objective.items() if monomial}
        self.size = program.size
        self.count = 1 + len(program.constraints)
        self.inequalities = np.arange(1, 1 + len(program.inequalities))
        self.equalities = np.arange(1 + len(program.inequalities), self.count)
        self._terms = _Terms.of([objective, *program.constraints])
        self._first = self._terms.derivative()
        self._second = self._first.derivative()

    def values(self, point: Floats) -> Floats:
        return self._summed(self._terms.at(point))

    def magnitudes(self, point: Floats) -> Floats:
        """The sums of the terms' sizes, to which rounding errors are proportional."""
        return self._summed(np.abs(self._terms.at(point)))

    def jacobian(self, point: Floats) -> Array | sparse.csr_array:
        return self._matrix(self._first.at(point), self._first.labels, self.count)

    def hessian(self, point: Floats, weights: Floats) -> Array | sparse.csr_array:
        """Of the sum of the functions with these weights."""
        labels = self._second.labels
        return self._matrix(self._second.at(point) * weights[labels[0]], labels[1:], self.size)

    def along(self, direction: Floats) -> Floats:
        """The coefficients of the objective on the line t·direction, the constant first."""
        terms = self._terms
        values = terms.at(direction) * (terms.labels[0] == 0)
        return np.bincount(terms.exponents.sum(axis=0), values).astype(float)

    def _summed(self, terms: Floats) -> Floats:
        return np.bincount(self._terms.labels[0], terms, self.count).astype(float)

    def _matrix(self, entries: Floats, labels: Ints, rows: int) -> Array | sparse.csr_array:
        if self.size > DENSE_SIZE:
            return sparse.csr_array((entries, tuple(labels)), shape=(rows, self.size))
        flat = np.bincount(labels[0] * self.size + labels[1], entries, rows * self.size)
        return flat.astype(float).reshape(rows, self.size)
