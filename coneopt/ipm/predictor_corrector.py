"""Mehrotra's predictor-corrector, with further correctors on the same factorisation."""

from typing import NamedTuple

from coneopt.cones.base import step_from_rate
from coneopt.ipm.iterate import Correction, Iterate, Step
from coneopt.newton.equation import Breakdown
from coneopt.newton.system import NewtonSystem


class _Move(NamedTuple):
    """A step with the lengths at which its two sides reach the boundary."""

    step: Step
    primal: float
    dual: float


class PredictorCorrector:
    def advance(self, system: NewtonSystem) -> Iterate:
        point = system.point
        affine = _measured(system, system.step(0.0, 1.0, exact=False), 1.0, 0.03)
        shorter = min(affine.primal, affine.dual)
        ratio = max(point.mu_after(*affine) / point.mu, 0.0)
        sigma = max(min(ratio ** max(1.0, 3 * shorter**2), 1.0), 0)
        reduction = 1 - sigma if point.embedded else 1.0
        fraction = 0.9 + 0.09 * shorter
        move = affine
        for k in range(1 + 0):
            step = move.step
            correction = Correction(system.cone.correction(step.x, step.z), step.tau * step.kappa)
            trial = _measured(
                system, system.step(sigma * point.mu, reduction, correction), 1 / fraction, 0.01
            )
            if k and trial.primal + trial.dual < move.primal + move.dual:
                break
            move = trial
        fraction = 0.9 + 0.09 * min(move.primal, move.dual, 1)
        return interior_move(
            point, move.step, min(1, fraction * move.primal), min(1, fraction * move.dual)
        )


def interior_move(point: Iterate, step: Step, primal: float, dual: float) -> Iterate:
    """Take the step, shortened until the factorisations confirm that it stays inside."""
    for _ in range(30):
        moved = point.moved(step, primal, dual)
        if point.model.cone.factor(moved.x, moved.z):
            return moved
        primal, dual = 0.8 * primal, 0.8 * dual
    raise Breakdown("no step stays inside the cones")


def _measured(system: NewtonSystem, step: Step, limit: float, tol: float) -> _Move:
    point = system.point
    if point.embedded:
        limit = step_from_rate(max(-step.tau, -step.kappa / point.kappa), limit)
    primal, dual = system.cone.max_steps(step.x, step.z, limit, tol)
    return _Move(step, primal, dual)
