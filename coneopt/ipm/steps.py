"""How far a step can go, and taking it."""

from typing import Protocol

from coneopt.cones.base import step_from_rate
from coneopt.ipm.iterate import Iterate, Step
from coneopt.newton.equation import Breakdown
from coneopt.newton.system import NewtonSystem


class Stepper(Protocol):
    """A rule for getting from one iterate to the next."""

    max_iter: int
    """Unless the user says otherwise."""
    accuracy: float
    """The share of the current errors by which a step may miss its equations."""
    patience: int
    """The iterations without progress after which the method has stalled."""

    def advance(self, system: NewtonSystem) -> Iterate:
        """The next iterate, at which the cones are left factored."""


def longest_steps(point: Iterate, step: Step, limit: float, tol: float) -> tuple[float, float]:
    """Where the primal and the dual side reach the boundary, or `limit`."""
    if point.embedded:
        limit = step_from_rate(max(-step.tau, -step.kappa / point.kappa), limit)
    return point.model.cone.max_steps(step.x, step.z, limit, tol)


def interior_move(point: Iterate, step: Step, primal: float, dual: float) -> Iterate:
    """Take the step, shortened until the factorisations confirm that it stays inside."""
    for _ in range(30):
        moved = point.moved(step, primal, dual)
        if point.model.cone.factor(moved.x, moved.z):
            return moved
        primal, dual = 0.8 * primal, 0.8 * dual
    raise Breakdown("no step stays inside the cones")
