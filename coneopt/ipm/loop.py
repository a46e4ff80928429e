"""The interior-point loop."""

import numpy as np

from coneopt.ipm.iterate import Iterate
from coneopt.ipm.model import Model
from coneopt.ipm.predictor_corrector import PredictorCorrector
from coneopt.ipm.starts import cold_start, warm_start
from coneopt.ipm.stopping import Stopping
from coneopt.monitor import Ending, Monitor
from coneopt.newton.equation import Breakdown, SchurEquation
from coneopt.newton.system import NewtonSystem
from coneopt.problem import Problem
from coneopt.settings import Settings, Start
from coneopt.solution import Point, StopReason

_MAX_ITER = 100


def interior_point(
    problem: Problem, settings: Settings, tol: float, monitor: Monitor, start: Point | None
) -> Ending:
    model = Model(problem, settings)
    equation = SchurEquation(model.A, model.cone, settings)
    stepper, stopping = PredictorCorrector(), Stopping(model, monitor, tol)
    embedded = settings.start is not Start.INFEASIBLE
    point = (start and warm_start(model, start, embedded)) or cold_start(model, embedded)
    model.cone.factor(point.x, point.z)
    try:
        while not (ending := stopping.check(point)):
            if reason := monitor.limit_reached(_MAX_ITER):
                return stopping.ending(reason)
            point = stepper.advance(NewtonSystem(equation, point, _step_tolerance(point, tol)))
            monitor.iterations += 1
    except Breakdown:
        return stopping.ending(StopReason.STALLED)
    except KeyboardInterrupt:
        return stopping.ending(StopReason.INTERRUPTED)
    return ending


def _step_tolerance(point: Iterate, tol: float) -> float:
    """How far a step may miss Ax = b: too little to slow the residual or to disturb the gap."""
    model = point.model
    errors = model.errors(point)
    by_error = 0.01 * max(min(max(errors), 1.0), 3 * tol) / model.primal_weights.max(initial=1e-300)
    by_gap = 0.01 * point.complementarity / (1e-300 + np.linalg.norm(point.y))
    return float(max(min(by_error, by_gap), 0.01 * np.linalg.norm(point.primal_residual), 1e-15))
