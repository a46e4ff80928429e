"""The Schur equation by the cheapest means that the current iteration allows.

Early on the matrix is well conditioned, and conjugate gradients need neither it nor its factor
(Frimannslund, Inexact Solution of the Schur Complement Equation, 2002). When they cost more than
a rough factor, that takes over as their preconditioner, and in the end an exact one. The rough
factor is in single precision, or of a sketch where assembly is what costs.
Costs are counted in flops, not timed, so a solve is reproducible.
"""

from enum import Enum, auto
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from coneopt.arrays import Floats
from coneopt.cones.product import ProductCone
from coneopt.newton.dense import DenseCholesky
from coneopt.newton.equation import SchurEquation, choose_factorisation
from coneopt.newton.krylov import Attempt, Operator, conjugate_gradients
from coneopt.newton.rows import Rows
from coneopt.newton.schur import Factorisation, SchurTerms
from coneopt.settings import Method, Schur, Settings

_FEWEST_PRODUCTS = 80
"""Unasked, the hybrid is used only if a factorisation costs this many products."""
_GROWTH = 1.7
"""The least growth of the work of conjugate gradients from one iteration to the next."""


class _Stage(Enum):
    MATRIX_FREE = auto()
    ROUGH = auto()
    EXACT = auto()


def schur_equation(rows: Rows, cone: ProductCone, settings: Settings) -> SchurEquation:
    terms = SchurTerms(rows.sparse, cone)
    factorisation = choose_factorisation(terms, settings, rows)
    direct = SchurEquation(rows, terms, factorisation)
    if settings.schur is Schur.AUTO:
        exact = not cone.symmetric or settings.method in (Method.MTY, Method.SHORT_STEP)
        if exact or factorisation.flops < _FEWEST_PRODUCTS * direct.product_flops:
            return direct
    if settings.schur is Schur.DIRECT or cone.free:
        return direct
    return HybridEquation(rows, terms, factorisation, settings.schur is Schur.HYBRID_PROJECTED)


class HybridEquation(SchurEquation):
    def __init__(
        self, rows: Rows, terms: SchurTerms, factorisation: Factorisation, projects: bool
    ) -> None:
        super().__init__(rows, terms, factorisation)
        self._projects = projects
        self._stage = _Stage.MATRIX_FREE
        self._dense = factorisation if isinstance(factorisation, DenseCholesky) else None
        self._saving = self._dense.rough_saving if self._dense else 0.0
        if self._saving < 12 * (self.product_flops + factorisation.solve_flops / 2):
            self._dense, self._saving = None, 0.0
        self._spent = self._last_work = 0.0
        self._solved: list[Attempt] = []

    def prepare(self) -> None:
        # An iteration needs three solves; further correctors are made only while they are cheap.
        work = sum(attempt.steps for attempt in self._solved[:3]) * self._preconditioner()[1]
        growth = max(_GROWTH, work / self._last_work) if self._last_work else _GROWTH
        self._last_work = work
        if self._stage is not _Stage.EXACT and work * growth > self._budget():
            self._next_stage()
        self._spent, self._solved = 0.0, []
        if self._stage is _Stage.MATRIX_FREE:
            self._diagonal = np.maximum(self.rows.weighted_squares(self.cone.diagonal()), 1e-300)
        elif self._stage is _Stage.ROUGH and self._dense:
            self.terms.refresh()
            if not self._dense.factor(self._dense.rough_shift):
                self._next_stage()
        if self._stage is _Stage.EXACT:
            super().prepare()

    def solve(self, rhs: Floats, tol: float) -> Floats:
        while self._stage is not _Stage.EXACT:
            precondition, flops = self._preconditioner()
            # Work already done is lost by switching, so an iteration may overrun its budget.
            steps = int((1.5 * self._budget() - self._spent) / flops)
            attempt = conjugate_gradients(
                self.multiply, precondition, rhs, tol, steps, self._solved
            )
            self._spent += attempt.steps * flops
            if attempt.residual <= tol:
                self._solved.append(attempt)
                return attempt.solution
            self._next_stage()
            self.prepare()
        return super().solve(rhs, tol)

    def refine(self, rhs: Floats, tol: float) -> Floats:
        return super().refine(rhs, tol) if self._stage is _Stage.EXACT else self.solve(rhs, tol)

    def projection(self, residual: Floats) -> Floats | None:
        if not (self._projects and self._stage is _Stage.MATRIX_FREE):
            return None
        return self.cone.embed(self.rows.adjoint(self._row_products(residual)))

    def corrector_share(self) -> float:
        if self._stage is _Stage.EXACT:
            return super().corrector_share()
        one_solve = self._spent / max(len(self._solved), 1)
        # The iterations that correctors save are the last ones, which are the dearest.
        whole = self.flops + 3 * one_solve
        return (one_solve + self.cone.iteration_flops / 3) / whole

    def _budget(self) -> float:
        """What the next stage would add to an iteration, apart from conjugate gradients."""
        if self._stage is _Stage.ROUGH:
            return self._saving + 3 * self.factorisation.solve_flops
        factored = self.factorisation.flops - self._saving + 3 * self.factorisation.solve_flops
        return max(factored, _FEWEST_PRODUCTS / 2 * self.product_flops)

    def _next_stage(self) -> None:
        first = self._stage is _Stage.MATRIX_FREE
        self._stage = _Stage.ROUGH if first and self._dense else _Stage.EXACT
        self._spent = self._last_work = 0.0
        if self._dense:
            self._dense.rough = self._stage is _Stage.ROUGH

    def _preconditioner(self) -> tuple[Operator, float]:
        """And the flops of one step with it."""
        if self._stage is _Stage.MATRIX_FREE:
            return (lambda residual: residual / self._diagonal), self.product_flops
        return self.factorisation.solve, self.product_flops + self.factorisation.solve_flops / 2

    @cached_property
    def _row_products(self) -> Operator:
        """Solves with AAᵀ, whose diagonal is near one; the shift copes with dependent rows."""
        return splu(self.rows.gram() + 1e-14 * sparse.eye_array(self.terms.m, format="csc")).solve
