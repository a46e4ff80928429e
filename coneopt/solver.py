"""Presolve, run a method, and say what it found."""

import math
from collections.abc import Callable

import numpy as np

from coneopt.analysis.certified.effort import bound_after
from coneopt.errors import InputError, TooLargeError
from coneopt.firstorder import Checkpoint, run_admm, run_spectral
from coneopt.ipm.attempts import interior_point
from coneopt.layout import Cones, svec
from coneopt.linear import solve_linear
from coneopt.measures import objectives
from coneopt.monitor import Ending, Monitor, Verdict
from coneopt.presolve import presolve
from coneopt.problem import Form, Problem
from coneopt.settings import Method, Settings
from coneopt.solution import Point, Progress, Solution, Status, StopReason
from coneopt.threads import using_threads

_DEFAULT_TOL, _FIRST_ORDER_TOL = 1e-7, 1e-5
_INACCURATE_TOL = 1e-3
_LIMITS = (StopReason.ITERATION_LIMIT, StopReason.TIME_LIMIT, StopReason.INTERRUPTED)


def solve(
    problem: Problem,
    settings: Settings | None = None,
    *,
    callback: Callable[[Progress], None] | None = None,
    start: Point | Solution | None = None,
) -> Solution:
    """Solve a cone program, from `start` if that is given, calling back at every iteration.

    Limits and Ctrl-C give the best point so far. A problem that would not fit in memory raises
    `TooLargeError`.
    """
    settings = settings or Settings()
    monitor = Monitor(problem, settings, callback)
    point = None if start is None else _checked_start(problem, start)
    checkpoint = None if settings.checkpoint is None else Checkpoint(settings.checkpoint, problem)
    if checkpoint and checkpoint.resumed:
        point, _, done = checkpoint.resumed
        monitor.notes.append(f"Resumed from {settings.checkpoint}, after {done:,} iterations.")
    with using_threads(settings.threads), np.errstate(all="ignore"):
        reduced = problem
        # The spectral methods split blocks themselves, and other steps would hide their trace.
        if settings.presolve and not settings.method.spectral:
            monitor.reductions = presolve(
                problem, bool(point or checkpoint), settings.may_decompose
            )
        for reduction in monitor.reductions:
            reduced = reduction.problem
            point = reduction.forward(point) if point and reduction.forward else None
            monitor.notes += [reduction.note] if reduction.note else []
        method, tol, ending = _run(reduced, settings, monitor, point, checkpoint)
        return _solution(problem, settings, method, tol, ending, monitor)


def load() -> None:
    """Load the compiled loops that most problems need, so that a clock started next omits that."""
    identity = svec(np.eye(2))
    solve(Problem([identity], np.ones(1), svec([[1.0, 1.0], [1.0, 2.0]]), Cones(psd=(2,))))


def _run(
    problem: Problem,
    settings: Settings,
    monitor: Monitor,
    start: Point | None,
    checkpoint: Checkpoint | None,
) -> tuple[Method, float, Ending]:
    """The method that was used, its tolerance, and how it ended."""
    method = settings.method
    if method is Method.AUTO:
        method = Method.ADMM if checkpoint else Method.IPM
    tol = settings.tol or (_FIRST_ORDER_TOL if method.first_order else _DEFAULT_TOL)
    if problem.cones.dimension == problem.cones.free:
        return method, tol, solve_linear(problem, tol, monitor)
    if method.spectral:
        return method, tol, run_spectral(problem, settings, tol, monitor, start)
    if method is not Method.ADMM:
        try:
            return method, tol, interior_point(problem, settings, tol, monitor, start)
        except TooLargeError as error:
            if not settings.may_turn_to_admm:
                raise
            monitor.notes.append(f"ADMM was chosen, because {error}.")
    tol = settings.tol or _FIRST_ORDER_TOL
    return Method.ADMM, tol, run_admm(problem, settings, tol, monitor, start, checkpoint)


def _checked_start(problem: Problem, start: Point | Solution) -> Point:
    point = Point(*(np.asarray(v, dtype=np.float64) for v in (start.x, start.y, start.z)))
    for name, vector, like in zip("xyz", point, (problem.c, problem.b, problem.c), strict=True):
        if vector.shape != like.shape:
            raise InputError(f"the start's {name} has shape {vector.shape}, not {like.shape}")
        if not np.isfinite(vector).all():
            raise InputError(f"the start's {name} is not finite")
    return point


def _solution(
    problem: Problem,
    settings: Settings,
    method: Method,
    tol: float,
    ending: Ending,
    monitor: Monitor,
) -> Solution:
    verdict = monitor.judge(ending.point, is_ray=ending.reason is StopReason.CERTIFICATE)
    status = _status(problem, verdict, ending.reason, tol)
    x, y, z = verdict.point
    objective, dual_objective = (
        (math.nan, math.nan) if status.infeasible else objectives(problem, verdict.point)
    )
    wants_bound = settings.certify and not status.infeasible
    bound = bound_after(problem, verdict.point, method, monitor.iterations) if wants_bound else None
    return Solution(
        certified_bound=bound,
        status=status,
        stop_reason=ending.reason,
        objective=objective,
        dual_objective=dual_objective,
        x=x,
        y=y,
        z=z,
        dimacs=verdict.errors,
        tol=tol,
        iterations=monitor.iterations,
        method=method,
        notes=tuple(monitor.notes),
        history=tuple(monitor.history),
        seconds=monitor.seconds,
    )


def _status(problem: Problem, verdict: Verdict, reason: StopReason, tol: float) -> Status:
    error = max(verdict.errors)
    if reason is StopReason.CERTIFICATE:
        if not error <= tol:
            return Status.FAILED
        no_x = bool(verdict.point.y.any())
        stated = no_x == (problem.form is Form.PRIMAL)
        return Status.PRIMAL_INFEASIBLE if stated else Status.DUAL_INFEASIBLE
    if reason is StopReason.DIVERGED:
        return Status.ILL_POSED
    if error <= tol:
        return Status.OPTIMAL
    if reason in _LIMITS:
        return Status.LIMIT
    return Status.INACCURATE if error <= max(_INACCURATE_TOL, 100 * tol) else Status.FAILED
