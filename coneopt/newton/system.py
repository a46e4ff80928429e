"""Newton steps on the homogeneous self-dual embedding, or on the problem itself.

The embedding asks for Ax = bτ, Aᵀy + z = cτ and ⟨b,y⟩ - ⟨c,x⟩ = κ. It is homogeneous, so iterates
are kept at τ = 1. A step is dτ times the iterate plus an ordinary step (dx, dy, dz) with

    A dx = (η + dτ) rp,    Aᵀdy + dz = (η + dτ) rd,    dx + H dz = rc - 2 dτ x,

in which nothing large cancels, and the last equation of the embedding then fixes dτ. Without the
embedding dτ is zero.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from coneopt.arrays import Floats
from coneopt.ipm.iterate import Correction, Iterate, Step
from coneopt.jit import lean_kernel
from coneopt.newton.equation import SchurEquation

_MOST_ROUNDS = 3
_TOLERATED = 10
_ROUGHER = 5
"""For solutions that only predict, or that enter a step times the small dτ."""


class _Part(NamedTuple):
    """A solution of the Schur equation, and what it adds to ⟨b,dy⟩ - ⟨c,dx⟩."""

    solution: Floats
    gap: float


class NewtonSystem:
    """The linearisation at one iterate. Primal equations hold to `tol` where rounding allows."""

    def __init__(self, equation: SchurEquation, point: Iterate, tol: float) -> None:
        self.point, self.cone, self.equation, self._tol = point, equation.cone, equation, tol
        self.inexact = False
        """Whether a step has missed its equations by far more than `tol`."""
        self.cone.scale()
        equation.prepare()
        self._rows = equation.rows
        self._x = point.x[: self.cone.size].copy()
        self._x[: self.cone.free] = 0.0
        if point.dual_residual.any():
            self._scaled_residual = self.cone.apply(point.dual_residual, whole=False)
        else:
            self._scaled_residual = point.dual_residual
        if point.embedded:
            self._gap_gradient = point.primal_residual - self._rows.times(self._scaled_residual)
            self._radial = self._solve(1.0, -2 * self._x, _ROUGHER * tol)

    def step(
        self,
        target: float,
        reduction: float,
        correction: Correction | None = None,
        exact: bool = True,
    ) -> Step:
        """The step towards μ = `target` that removes this share of the residuals.

        A step that is not `exact` skips refinement, and serves only to predict.
        """
        point, cone, m = self.point, self.cone, len(self.point.y)
        terms, kappa_term = (None, 0.0) if correction is None else correction
        centring = target * cone.inverse[: cone.size] - self._x
        if terms is not None:
            centring -= cone.apply(None, terms, whole=False)
        solution, gap = self._solve(reduction, centring, self._tol * (1 if exact else _ROUGHER))

        dtau = dkappa = 0.0
        if point.embedded:
            dkappa = target - point.kappa - kappa_term
            slack = point.kappa - point.gap
            dtau = (reduction * (point.kappa + point.gap) + dkappa - gap) / (
                self._radial.gap + slack
            )
            dkappa -= point.kappa * dtau
            solution = solution + dtau * self._radial.solution

        if self.equation.responds_exactly:
            solution, exact = 0 * solution, True
        dy = solution[:m]
        dz = (reduction + dtau) * point.dual_residual - self._rows.adjoint(dy)
        unmet = dz[: cone.free].copy()
        dz[: cone.free] = 0.0
        dx = cone.apply(dz, terms, whole=True)
        _subtract_from(dx, target, cone.inverse, 1 + dtau, point.x)
        dx[: cone.free] = solution[m:] + dtau * point.x[: cone.free]
        if dtau:
            dy, dz = dy + dtau * point.y, dz + dtau * point.z
        step = Step(dx, dy, dz, dtau, dkappa)
        if exact:
            self._refine(step, reduction * point.primal_residual + dtau * point.model.b, unmet)
        return step

    def _solve(self, share: float, centring: Floats, tol: float) -> _Part:
        """The ordinary step that removes this share of the residuals, with rc = `centring`."""
        point, free, m = self.point, self.cone.free, len(self.point.y)
        rp, rd = point.primal_residual, point.dual_residual
        known = centring - share * self._scaled_residual
        rhs = share * rp - self._rows.times(known)
        if free:
            rhs = np.concatenate([rhs, share * rd[:free]])
        solution = self.equation.solve(rhs, tol)
        if not point.embedded:
            return _Part(solution, 0.0)
        dy = solution[:m]
        gap = share * (point.x[:free] @ rd[:free] - point.y @ rp) - rd[:free] @ solution[m:]
        gap -= rd @ known + point.z @ known
        if self.cone.symmetric:
            return _Part(solution, gap + self._gap_gradient @ dy)
        image = self.cone.apply(self._rows.adjoint(dy), whole=False)
        return _Part(solution, gap + rp @ dy - rd @ image)

    def _refine(self, step: Step, wanted: Floats, unmet: Floats) -> None:
        """Correct the step in place. Adding to dx, not recomputing it, also mends its rounding."""
        cone, m, previous = self.cone, len(wanted), np.inf
        tol = 0.0 if self.equation.responds_exactly else self._tol
        for rounds in count():
            residual = wanted - self._rows.times(step.x[: cone.size])
            if cone.free:
                residual = np.concatenate([residual, unmet])
            if (projection := self.equation.projection(residual)) is not None:
                step.x[:] += projection
                return
            norm = float(np.linalg.norm(residual))
            if not tol < norm < previous / 2 or rounds == _MOST_ROUNDS:
                self.inexact |= not norm <= _TOLERATED * self._tol
                return
            previous = norm
            solution, response = self.equation.respond(residual, tol / 2)
            change = self._rows.adjoint(solution[:m])
            unmet = unmet - change[: cone.free]
            change[: cone.free] = 0.0
            step.x[:] += response
            step.x[: cone.free] += solution[m:]
            step.y[:] += solution[:m]
            step.z[:] -= change


@lean_kernel
def _subtract_from(out: Floats, a: float, u: Floats, b: float, v: Floats) -> None:
    """out = a u - b v - out, in one pass."""
    for k in range(len(out)):
        out[k] = a * u[k] - b * v[k] - out[k]
