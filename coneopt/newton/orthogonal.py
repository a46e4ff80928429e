"""The Schur equation by QR factorisation, for small problems on which Cholesky has given out.

With H = RᵀR and B = RAᵀ, the Schur matrix is BᵀB. Taking R dz from B's orthogonal factor, not
from dy, loses only half as many digits. That matters where a problem has no interior.
"""

import numpy as np
from scipy.linalg import qr, solve_triangular

from coneopt.arrays import Floats
from coneopt.newton.equation import SchurEquation

_MOST_FLOPS, _MOST_SLOWDOWN = 5e8, 5
"""It is affordable below either of these."""
_MOST_BLOCKS = 300
_SHIFT = 1e-15


def orthogonal_equation(equation: SchurEquation) -> SchurEquation | None:
    """The same equation for QR factorisation, if that is possible and affordable."""
    cone, m = equation.cone, equation.terms.m
    flops = 4.0 * m * m * (cone.primal_size + m)
    flops += sum(2 * m * part.blocks.cube_flops for part in cone.matrix_cones)
    budget = max(_MOST_FLOPS, _MOST_SLOWDOWN * equation.factorisation.flops)
    affordable = flops <= budget and len(cone.cones.matrix_orders) <= _MOST_BLOCKS
    if affordable and cone.has_root and cone.free < m and not equation.responds_exactly:
        return _OrthogonalEquation(equation.rows, equation.terms, equation.factorisation)
    return None


class _OrthogonalEquation(SchurEquation):
    """dy is split into the part that the free variables' equations fix, and the rest."""

    responds_exactly = True

    def prepare(self) -> None:
        free, rows = self.cone.free, self.terms.A.toarray()
        self._scaled = self.cone.root(rows).T
        basis, triangle = qr(rows[:, :free]) if free else (np.eye(len(rows)), np.empty((0, 0)))
        self._fixed, self._rest, self._free_triangle = (
            basis[:, :free],
            basis[:, free:],
            triangle[:free],
        )
        columns = self._scaled @ self._rest if free else self._scaled
        lengths = np.linalg.norm(columns, axis=0)
        shifted = np.vstack([columns, np.diag(_SHIFT * np.where(lengths > 0, lengths, 1.0))])
        q, self._triangle = qr(shifted, mode="economic", overwrite_a=True, check_finite=False)
        self._q = q[: len(columns)]

    def solve(self, rhs: Floats, tol: float) -> Floats:
        return self._least_norm(rhs)[0]

    def respond(self, rhs: Floats, tol: float) -> tuple[Floats, Floats]:
        solution, scaled = self._least_norm(rhs)
        return solution, self.cone.root_adjoint(scaled)

    def corrector_share(self) -> float:
        return 1.0

    def _least_norm(self, rhs: Floats) -> tuple[Floats, Floats]:
        """The solution, and B dy."""
        m = self.terms.m
        dy = self._fixed @ _divide(self._free_triangle, rhs[m:], "T")
        scaled = self._scaled @ dy
        weights = _divide(self._triangle, self._rest.T @ rhs[:m], "T") - scaled @ self._q
        scaled += self._q @ weights
        dy += self._rest @ _divide(self._triangle, weights, "N")
        dx = _divide(self._free_triangle, self._fixed.T @ (rhs[:m] - scaled @ self._scaled), "N")
        return np.concatenate([dy, dx]), scaled


def _divide(triangle: Floats, vector: Floats, form: str) -> Floats:
    if not len(vector) or not triangle.diagonal().all():
        return 0 * vector
    return solve_triangular(triangle, vector, trans=form, check_finite=False)
