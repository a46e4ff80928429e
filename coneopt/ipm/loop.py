"""The interior-point loop."""

import numpy as np

from coneopt.ipm.big_m import affine_point, big_m
from coneopt.ipm.iterate import Iterate
from coneopt.ipm.model import Model
from coneopt.ipm.neighbourhood import MizunoToddYe, ShortStep
from coneopt.ipm.predictor_corrector import PredictorCorrector
from coneopt.ipm.starts import cold_start, warm_start
from coneopt.ipm.steps import Stepper
from coneopt.ipm.stopping import Stopping
from coneopt.monitor import Ending, Monitor
from coneopt.newton.equation import Breakdown, SchurEquation
from coneopt.newton.hybrid import schur_equation
from coneopt.newton.orthogonal import orthogonal_equation
from coneopt.newton.system import NewtonSystem
from coneopt.problem import Problem
from coneopt.settings import Method, Settings, Start
from coneopt.solution import Point, StopReason

_BIG_M_SIZES = (1e2, 1e4, 1e6, 1e8)
_CHEAP_RETRY = 1e8


def interior_point(
    problem: Problem, settings: Settings, tol: float, monitor: Monitor, start: Point | None
) -> Ending:
    if settings.start is Start.BIG_M:
        return _with_big_m(problem, settings, tol, monitor, start)
    model = Model(problem, settings)
    embedded = settings.start is not Start.INFEASIBLE
    point = (start and warm_start(model, start, embedded)) or cold_start(model, embedded)
    equation = schur_equation(model.A, model.cone, settings)
    ending = _iterate(point, equation, settings, tol, monitor)
    is_free_to_choose = settings.start is Start.AUTO and settings.method in (
        Method.AUTO,
        Method.IPM,
    )
    if ending.reason is StopReason.STALLED and is_free_to_choose and equation.flops < _CHEAP_RETRY:
        # Near an ill-posed solution the two starts meet rounding in different ways.
        error = max(monitor.judge(ending.point).errors)
        equation = schur_equation(model.A, model.cone, settings)
        again = _iterate(cold_start(model, False), equation, settings, tol, monitor)
        is_ray = again.reason is StopReason.CERTIFICATE
        if is_ray or max(monitor.judge(again.point).errors) < error:
            return again
    return ending


def _iterate(
    point: Iterate, equation: SchurEquation, settings: Settings, tol: float, monitor: Monitor
) -> Ending:
    model = point.model
    stepper = _stepper(model, settings, equation)
    stopping = Stopping(point, monitor, tol, stepper.patience)
    max_iter = monitor.iterations + stepper.max_iter
    try:
        if not model.cone.factor(point.x, point.z):
            raise Breakdown("the start is not interior")
        while not (ending := stopping.check(point)):
            if reason := monitor.limit_reached(max_iter):
                return stopping.ending(reason)
            point, equation = _advance(stepper, equation, point, tol)
            monitor.iterations += 1
    except Breakdown:
        return stopping.stalled()
    except KeyboardInterrupt:
        return stopping.ending(StopReason.INTERRUPTED)
    return ending


def _advance(
    stepper: Stepper, equation: SchurEquation, point: Iterate, tol: float
) -> tuple[Iterate, SchurEquation]:
    """One iteration, taken again by QR factorisation if Cholesky's was too inexact."""
    system = NewtonSystem(equation, point, _step_tolerance(point, tol))
    moved = stepper.advance(system)
    if (
        system.inexact
        and not equation.responds_exactly
        and (better := orthogonal_equation(equation))
    ):
        point.model.cone.factor(point.x, point.z)
        return _advance(stepper, better, point, tol)
    return moved, equation


def _with_big_m(
    problem: Problem, settings: Settings, tol: float, monitor: Monitor, guess: Point | None
) -> Ending:
    """Raise M until the modified problem's solution solves the original, or is a certificate."""
    affine, presolved = affine_point(problem, guess), monitor.reductions
    best, best_error = None, np.inf
    for size in _BIG_M_SIZES:
        reduction, start = big_m(problem, affine, size)
        model = Model(reduction.problem, settings)
        monitor.reductions = [*presolved, reduction]
        first, equation = (
            Iterate(model, *model.scaled(start), 0.0),
            schur_equation(model.A, model.cone, settings),
        )
        point, reason = _iterate(first, equation, settings, tol, monitor)
        monitor.reductions = presolved
        x, y, z = point = reduction.restore(point, 1.0)
        error = max(monitor.judge(point).errors)
        if best is None or error < best_error:
            best, best_error = point, error
        if reason not in (StopReason.STALLED, StopReason.DIVERGED, StopReason.CERTIFICATE):
            return Ending(best, reason)
        for ray in (Point(x, 0 * y, 0 * z), Point(0 * x, y, z)):
            if max(monitor.judge(ray, is_ray=True).errors) <= tol:
                return Ending(ray, StopReason.CERTIFICATE)
    monitor.notes.append(
        "No M was large enough; the embedding can tell whether that is infeasibility."
    )
    return Ending(best or affine, StopReason.STALLED)


def _stepper(model: Model, settings: Settings, equation: SchurEquation) -> Stepper:
    if settings.method is Method.MTY:
        return MizunoToddYe(model)
    if settings.method is Method.SHORT_STEP:
        return ShortStep(model)
    return PredictorCorrector(settings, equation)


def _step_tolerance(point: Iterate, tol: float) -> float:
    """How far a step may miss Ax = b: too little to slow the residual or to disturb the gap."""
    model = point.model
    error = max(min(max(point.errors), 1.0), 3 * tol)
    by_error = error / model.largest_primal_weight
    by_gap = point.complementarity / (1e-300 + np.sqrt(point.y @ point.y))
    residual = np.sqrt(point.primal_residual @ point.primal_residual)
    return float(0.01 * max(min(by_error, by_gap), residual, 1e-14))
