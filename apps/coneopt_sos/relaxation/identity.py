"""The shape of a certificate, and the linear map from its unknowns to its coefficients.

A certificate is an identity  q·(f - γ) = Σ hₖ pₖ + Σ wⱼ bⱼᵀ Xⱼ bⱼ  with Xⱼ ⪰ 0, where hₖ is an
equality, wⱼ a product of inequalities and bⱼ a basis. Its unknowns x are the coefficients of the
pₖ and then each svec(Xⱼ). The moments are the multipliers of its coefficients.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from coneopt import Cones, Form, Problem
from coneopt.arrays import Floats
from coneopt.layout import SQRT2
from coneopt_sos.bases import Basis
from coneopt_sos.polynomial import Monomial, Polynomial
from coneopt_sos.program import Program


class Block(NamedTuple):
    """A sum of squares over `basis`, times the inequalities numbered in `factors`."""

    factors: tuple[int, ...]
    basis: list[Monomial]


class Shift(NamedTuple):
    """An equality times a monomial."""

    equality: int
    monomial: Monomial


@dataclass(frozen=True, eq=False)
class Identity:
    """`matrix @ x` is the right-hand side, with a row for each monomial of `rows`."""

    matrix: sparse.csr_array
    rows: dict[Monomial, int]
    free: int
    sizes: tuple[int, ...]
    """The orders of the blocks; equal ones stand together, and those of order 1 first."""

    @cached_property
    def cones(self) -> Cones:
        scalars = self.sizes.count(1)
        return Cones(self.free, scalars, psd=self.sizes[scalars:])

    def vector(self, polynomial: Polynomial) -> Floats:
        values = np.zeros(len(self.rows))
        values[[self.rows[m] for m in polynomial]] = [float(c) for c in polynomial.values()]
        return values

    def matrices(self, x: Floats) -> list[Floats]:
        """The blocks of x, in stacks of equal order."""
        stacks, start = [], self.free
        for order, run in groupby(self.sizes):
            row, column = np.tril_indices(order)
            count = len(list(run))
            entries = x[start : start + count * len(row)].reshape(count, -1)
            stack = np.empty((count, order, order))
            stack[:, row, column] = entries * np.where(row == column, 1.0, 1 / SQRT2)
            stack[:, column, row] = stack[:, row, column]
            stacks.append(stack)
            start += entries.size
        return stacks

    def unknowns(self, free: Floats, stacks: Iterable[Floats]) -> Floats:
        """The inverse of `matrices`."""
        parts = [free]
        for stack in stacks:
            row, column = np.tril_indices(stack.shape[1])
            parts.append((stack[:, row, column] * np.where(row == column, 1.0, SQRT2)).ravel())
        return np.concatenate(parts)

    def best_bound_problem(
        self, objective: Floats, multiplier: Floats, unit: float = 1.0, offset: float = 0.0
    ) -> Problem:
        """Minimise offset + unit·L(objective) over moments with L(multiplier) = 1.

        Row 0 is eliminated, so y holds the other moments. There the multiplier must be 1 and
        the objective 0.
        """
        first = self.matrix[[0]]
        A = sparse.csr_array(multiplier[1:, None]) @ first - self.matrix[1:]
        return Problem(A, -unit * objective[1:], first.toarray(), self.cones, Form.DUAL, -1, offset)


def identity_of(
    columns: Iterable[Iterable[tuple[Monomial, float]]],
    leading: Iterable[Monomial],
    free: int,
    sizes: Sequence[int],
) -> Identity:
    """The identity with these terms for each unknown, whose first rows are `leading`."""
    rows = {monomial: k for k, monomial in enumerate(dict.fromkeys(leading))}
    indices, values, starts = [], [], [0]
    for column in columns:
        for monomial, value in column:
            indices.append(rows.setdefault(monomial, len(rows)))
            values.append(value)
        starts.append(len(values))
    matrix = sparse.csc_array((values, indices, starts), shape=(len(rows), len(starts) - 1)).tocsr()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Identity(matrix, rows, free, tuple(sizes))


def assemble(
    program: Program,
    basis: Basis,
    shifts: Sequence[Shift],
    blocks: Sequence[Block],
    leading: Iterable[Monomial],
) -> Identity:
    """The identity with these parts."""

    def terms(polynomial: Polynomial) -> list[tuple[Monomial, float]]:
        return [(m, float(c)) for m, c in basis.from_monomials(polynomial).items()]

    def columns() -> Iterable[list[tuple[Monomial, float]]]:
        equalities = [terms(h) for h in program.equalities]
        for shift in shifts:
            yield basis.shifted(equalities[shift.equality], shift.monomial)
        for block in blocks:
            weight = terms(program.weight(block.factors))
            for j, right in enumerate(block.basis):
                half = basis.shifted(weight, right)
                off_diagonal = [(monomial, SQRT2 * value) for monomial, value in half]
                for left in block.basis[:j]:
                    yield basis.shifted(off_diagonal, left)
                yield basis.shifted(half, right)

    return identity_of(columns(), leading, len(shifts), [len(block.basis) for block in blocks])
