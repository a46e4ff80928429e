"""The methods with a proven iteration bound, which stay close to the central path.

Closeness is ‖λ/μ - 1‖₂ over the eigenvalues λ of the scaled product x∘z. Both methods need a
feasible point, of the embedding or of a big-M problem, and centre it first if they must.
Sources: Gilbert, Step by Step Design of an Interior-Point Solver, 2019, chapters 2 and 3; Pólik
and Terlaky, Interior Point Methods for Nonlinear Optimization, 2010, theorems 3.11 and 3.12.
"""

import math

import numpy as np

from coneopt.arrays import Floats
from coneopt.ipm.iterate import Iterate, Step
from coneopt.ipm.model import Model
from coneopt.ipm.steps import interior_move, longest_steps
from coneopt.newton.equation import Breakdown
from coneopt.newton.system import NewtonSystem

_LOG_REDUCTION = 45
"""Iteration limits allow μ to fall by e to this power at the proven rate."""
_CENTRING_STEPS = 200
_ARMIJO = 1e-4
_ACCURACY = 1e-6


class MizunoToddYe:
    """Predict as far as the outer neighbourhood allows, then return to the inner one."""

    inner, outer, accuracy = 0.25, 0.5, _ACCURACY

    def __init__(self, model: Model) -> None:
        self.patience = _CENTRING_STEPS // 8
        self.max_iter = _CENTRING_STEPS + int(4 * _LOG_REDUCTION * math.sqrt(model.cone.degree + 1))

    def advance(self, system: NewtonSystem) -> Iterate:
        point = system.point
        if distance(point) > self.inner:
            return centred(system)
        step = system.step(0.0, 1.0)
        inside, beyond = 0.0, min(longest_steps(point, step, 1.0, 0.01))
        while beyond - inside > 0.02 * min(inside, 1 - inside) + 1e-8:
            length = (inside + beyond) / 2
            trial = _moved_inside(point, step, length)
            if trial is not None and distance(trial) <= self.outer:
                inside = length
            else:
                beyond = length
        if not inside:
            raise Breakdown("no step stays in the neighbourhood")
        return interior_move(point, step, inside, inside)


class ShortStep:
    """Full steps to a target that falls by the factor 1 - ζ/√ν."""

    accuracy = _ACCURACY

    def __init__(self, model: Model) -> None:
        self.radius, zeta = (0.088, 0.06) if model.problem.cones.second_order else (0.15, 0.13)
        self.reduction = zeta / math.sqrt(model.cone.degree + 1)
        self.patience = _CENTRING_STEPS // 8 + int(3 / self.reduction)
        self.max_iter = _CENTRING_STEPS + int(_LOG_REDUCTION / self.reduction)

    def advance(self, system: NewtonSystem) -> Iterate:
        point = system.point
        if distance(point) > self.radius:
            return centred(system)
        step = system.step((1 - self.reduction) * point.mu, _share(point, self.reduction))
        return interior_move(point, step, 1.0, 1.0)


def distance(point: Iterate) -> float:
    """From the central path, for the point at which the cones are factored."""
    return float(np.linalg.norm(_relative_products(point) - 1))


def centred(system: NewtonSystem) -> Iterate:
    """A Newton step at constant μ, damped until the merit -Σ log(λ/μ) falls enough."""
    point = system.point
    products = _relative_products(point)
    merit, slope = -np.log(products).sum(), (1 / products - 1).sum()
    step = system.step(point.mu, _share(point, 0.0))
    length = min(1.0, 0.9 * min(longest_steps(point, step, 1.2, 0.01)))
    for _ in range(30):
        trial = _moved_inside(point, step, length)
        if trial and -np.log(_relative_products(trial)).sum() <= merit - _ARMIJO * length * slope:
            return trial
        length /= 2
    raise Breakdown("no step comes closer to the central path")


def _share(point: Iterate, reduction: float) -> float:
    """Of the residuals to remove. Off the embedding they are only rounding, and all must go."""
    return reduction if point.embedded else 1.0


def _relative_products(point: Iterate) -> Floats:
    products = point.model.cone.products()
    return (np.append(products, point.kappa) if point.embedded else products) / point.mu


def _moved_inside(point: Iterate, step: Step, length: float) -> Iterate | None:
    moved = point.moved(step, length, length)
    return moved if point.model.cone.factor(moved.x, moved.z) else None
