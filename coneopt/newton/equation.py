"""The Schur equation of the current iteration, and the choice of how to factor it."""

import numpy as np

from coneopt.arrays import Floats
from coneopt.errors import TooLargeError
from coneopt.memory import require_memory
from coneopt.newton.dense import DenseCholesky
from coneopt.newton.krylov import minimal_residual
from coneopt.newton.nonsymmetric import DenseLU
from coneopt.newton.rows import Rows
from coneopt.newton.schur import Factorisation, SchurTerms
from coneopt.newton.sparse import SparseLdl
from coneopt.newton.sparse_plan import cheaper_layout
from coneopt.settings import Settings
from coneopt.threads import thread_count

_FIRST_SHIFT, _LAST_SHIFT = 1e-15, 1e-3
_MOST_REFINEMENTS = 20
_LARGEST_THAT_PAYS = 20_000
# What dense products would get done in the same time.
_FLOPS_OF_CALLS = 3e6


class Breakdown(ArithmeticError):
    """Rounding has left no way to go on."""


class SchurEquation:
    """[[A H Aᵀ, F], [Fᵀ, 0]] (dy, dx of the free variables) = rhs, solved directly."""

    responds_exactly = False
    """Whether `respond` gives a better dx than H Aᵀdy would, and so should make all of it."""

    def __init__(self, rows: Rows, terms: SchurTerms, factorisation: Factorisation) -> None:
        self.terms, self.factorisation = terms, factorisation
        self.rows, self.cone = rows, terms.cone
        self.flops = factorisation.flops + self.cone.iteration_flops
        """Of an iteration with a direct solve."""
        self.product_flops = (
            self.cone.product_flops + 2 * rows.flops + _FLOPS_OF_CALLS * thread_count()
        )
        self._shift = 0.0

    def prepare(self) -> None:
        """Factor at the cones' current scaling, with the smallest shift that works."""
        self.terms.refresh()
        while not self.factorisation.factor(self._shift):
            self._shift = max(10 * self._shift, _FIRST_SHIFT)
            if self._shift > _LAST_SHIFT:
                raise Breakdown("the Schur matrix cannot be factored")

    def multiply(self, vector: Floats) -> Floats:
        """The true operator, free of the errors of assembly and factorisation."""
        m, free = self.terms.m, self.cone.free
        dz = self.rows.adjoint(vector[:m])
        dx = self.cone.apply(dz, whole=False)
        if not free:
            return self.rows.times(dx)
        dx[:free] = vector[m:]
        return np.concatenate([self.rows.times(dx), dz[:free]])

    def solve(self, rhs: Floats, tol: float) -> Floats:
        """A first solution, whose residual is usually below `tol` but is not checked."""
        if self._shift:
            return self.refine(rhs, tol)
        return self.factorisation.solve(rhs)

    def refine(self, rhs: Floats, tol: float) -> Floats:
        """A solution with a residual below `tol`, or as near to it as rounding allows."""
        solve = self.factorisation.solve
        return minimal_residual(self.multiply, solve, rhs, tol, _MOST_REFINEMENTS).solution

    def respond(self, rhs: Floats, tol: float) -> tuple[Floats, Floats]:
        """A refined solution, and the primal vector H Aᵀdy."""
        solution = self.refine(rhs, tol)
        return solution, self.cone.apply(self.rows.adjoint(solution[: self.terms.m]), whole=True)

    def projection(self, residual: Floats) -> Floats | None:
        """The shortest dx with A dx = `residual`, if steps are to be projected."""
        return None

    def corrector_share(self) -> float:
        """What one more corrector would cost, as a share of an iteration."""
        solve, cones = self.factorisation.solve_flops, self.cone.iteration_flops
        corrector = solve + cones / 3 + 3 * self.product_flops
        return corrector / (self.factorisation.flops + 3 * corrector)


def choose_factorisation(
    terms: SchurTerms, settings: Settings, rows: Rows | None = None
) -> Factorisation:
    """With `rows`, the matrix may be found from the cones' own operator and not from `terms`."""
    may_be_sparse = terms.cone.symmetric and 2 * terms.A.nnz < terms.m * terms.cone.size
    if may_be_sparse and (layout := cheaper_layout(terms)):
        return SparseLdl(terms, layout, settings.memory_limit)
    size = terms.m + terms.cone.free
    if size > _LARGEST_THAT_PAYS and settings.may_turn_to_admm:
        raise TooLargeError(f"a dense Schur matrix of order {size:,} is slow to factor")
    require_memory(8.0 * size * size, f"a Schur matrix of order {size:,}", settings.memory_limit)
    if not terms.cone.symmetric:
        return DenseLU(rows or Rows(terms.A), terms)
    return DenseCholesky(terms, rows)
