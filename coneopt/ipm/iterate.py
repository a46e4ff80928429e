"""Iterates and steps, in the vectors that `coneopt.cones.base` describes."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from coneopt.arrays import Floats
from coneopt.jit import lean_kernel
from coneopt.measures import Errors

if TYPE_CHECKING:
    from coneopt.ipm.model import Model


class Step(NamedTuple):
    x: Floats
    y: Floats
    z: Floats
    tau: float
    kappa: float


class Correction(NamedTuple):
    """Terms to be taken off the complementarity equations: the cones', and that of τκ."""

    cones: Floats
    kappa: float


class Iterate:
    """A point with its residuals; never changed once made. κ is zero without the embedding."""

    def __init__(self, model: Model, x: Floats, y: Floats, z: Floats, kappa: float) -> None:
        self.model, self.x, self.y, self.z, self.kappa = model, x, y, z, kappa
        self.embedded = kappa != 0
        self.degree = model.cone.degree + self.embedded
        coordinates = x[: len(z)]
        self.primal_residual = model.b - model.rows.times(coordinates)
        self.dual_residual = model.c - model.rows.adjoint(y) - z
        self.primal_value, self.dual_value = float(model.c @ coordinates), float(model.b @ y)
        self.gap = self.primal_value - self.dual_value
        self.complementarity = float(coordinates @ z)
        self.mu = (self.complementarity + kappa) / self.degree
        self.value_size = 1 / model.value_scale + abs(self.primal_value) + abs(self.dual_value)

    @cached_property
    def errors(self) -> Errors:
        """The DIMACS errors that an interior point has on the problem before scaling."""
        return Errors(
            norm(self.model.primal_weights * self.primal_residual),
            norm(self.model.dual_weights * self.dual_residual),
            max(abs(self.gap), self.complementarity) / self.value_size,
        )

    def moved(self, step: Step, primal: float, dual: float) -> Iterate:
        """The point after these step lengths, with each side scaled back to τ = 1."""
        primal_tau, dual_tau = 1 + primal * step.tau, 1 + dual * step.tau
        x = combination(1 / primal_tau, self.x, primal / primal_tau, step.x)
        y = combination(1 / dual_tau, self.y, dual / dual_tau, step.y)
        z = combination(1 / dual_tau, self.z, dual / dual_tau, step.z)
        return Iterate(self.model, x, y, z, self._kappa_after(step, primal, dual))

    def mu_after(self, step: Step, primal: float, dual: float) -> float:
        """μ after these step lengths, before the point is scaled back."""
        x, dx = self.x[: len(self.z)], step.x[: len(self.z)]
        product = self.complementarity + primal * (dx @ self.z) + dual * (x @ step.z)
        shorter = min(primal, dual)
        pair = (1 + shorter * step.tau) * (self.kappa + shorter * step.kappa)
        return float(product + primal * dual * (dx @ step.z) + pair) / self.degree

    def _kappa_after(self, step: Step, primal: float, dual: float) -> float:
        shorter = min(primal, dual)
        return (self.kappa + shorter * step.kappa) / (1 + shorter * step.tau)


def norm(vector: Floats) -> float:
    return math.sqrt(vector @ vector)


def combination(a: float, u: Floats, b: float, v: Floats) -> Floats:
    """a u + b v, in one pass."""
    out = np.empty(len(u))
    _combine(a, u, b, v, out)
    return out


@lean_kernel
def _combine(a: float, u: Floats, b: float, v: Floats, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = a * u[k] + b * v[k]
