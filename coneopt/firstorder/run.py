"""Runs a method's steps under the monitor: limits, progress, the best point and the verdict."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from coneopt.errors import InputError
from coneopt.firstorder.admm import Admm
from coneopt.firstorder.bundle import bundle_steps
from coneopt.firstorder.checkpoint import Checkpoint
from coneopt.firstorder.eigen_newton import newton_steps
from coneopt.firstorder.eigenform import EigenvalueForm, from_other_side, other_side
from coneopt.firstorder.step import Step
from coneopt.monitor import Ending, Monitor
from coneopt.newton.equation import Breakdown
from coneopt.problem import Problem
from coneopt.settings import Method, Settings
from coneopt.solution import Point, StopReason


class _Habits(NamedTuple):
    max_iter: int
    report_every: int = 1
    last_is_best: bool = False
    extra_steps: int = 0
    """Taken after the tolerance is met, where each gains digits for little."""


_HABITS = {
    Method.ADMM: _Habits(20_000, report_every=10),
    Method.BUNDLE: _Habits(1000, last_is_best=True),
    Method.EIGEN_NEWTON: _Habits(200, extra_steps=2),
    Method.EIGEN_SUBSPACE: _Habits(500, extra_steps=2),
}


def run_admm(
    problem: Problem,
    settings: Settings,
    tol: float,
    monitor: Monitor,
    start: Point | None,
    checkpoint: Checkpoint | None,
) -> Ending:
    resumed = checkpoint and checkpoint.resumed
    method = Admm(problem, settings, start, resumed.penalty if resumed else None)
    if method.gram.matrix_free:
        monitor.notes.append("AAᵀ is too large to factor, so ADMM uses conjugate gradients.")
    run = _Run(problem, tol, monitor, _HABITS[Method.ADMM])
    if checkpoint is None:
        return run.follow(method.steps(tol))

    def save(point: Point) -> None:
        checkpoint.write(monitor.restore(point), method.penalty, monitor.iterations)

    ending = run.follow(_saving(method.steps(tol), save, monitor, settings.checkpoint_seconds))
    if ending.reason is not StopReason.CERTIFICATE:
        save(ending.point)
    return ending


def _saving(
    steps: Iterator[Step], save: Callable[[Point], None], monitor: Monitor, seconds: float
) -> Iterator[Step]:
    """The first step is saved too, so that a file that cannot be written shows at once."""
    due = 0.0
    for step in steps:
        if monitor.seconds >= due:
            save(step.point())
            due = monitor.seconds + seconds
        yield step


def run_spectral(
    problem: Problem, settings: Settings, tol: float, monitor: Monitor, start: Point | None
) -> Ending:
    """The bundle method, or either of the Newton methods."""
    form = EigenvalueForm(problem)
    if settings.method is not Method.BUNDLE:
        if form.penalised:
            monitor.notes.append("The trace is not constant, so its multiplier is estimated.")
        steps = newton_steps(form, settings, start.y if start else None)
    elif not form.penalised:
        steps = bundle_steps(form, settings, start.y if start else None)
    elif not (form := EigenvalueForm(other_side(problem))).penalised:
        swapped = bundle_steps(form, settings, start.x if start else None)
        steps = map(partial(from_other_side, problem), swapped)
    else:
        raise InputError(
            "the bundle method needs a constant trace, but the constraints fix no positive trace "
            "of x or of z; use the method admm or eigen-newton"
        )
    return _Run(problem, tol, monitor, _HABITS[settings.method]).follow(steps)


class _Run:
    def __init__(self, problem: Problem, tol: float, monitor: Monitor, habits: _Habits) -> None:
        self._problem, self._tol, self._monitor, self._habits = problem, tol, monitor, habits
        self._best: Step | None = None
        self._judge_below = tol
        self._steps_within_tol = 0

    def follow(self, steps: Iterator[Step]) -> Ending:
        monitor, reason = self._monitor, StopReason.STALLED
        try:
            for monitor.iterations, step in zip(itertools.count(), steps, strict=False):
                if not np.isfinite(step.errors).all():
                    break
                limit = monitor.limit_reached(self._habits.max_iter)
                ending = self._check(step)
                if ending or limit or monitor.iterations % self._habits.report_every == 0:
                    monitor.report(self._problem, step.primal_value, step.dual_value, step.errors)
                if ending or limit:
                    return ending or Ending(self._best_point(), limit or reason)
        except KeyboardInterrupt:
            reason = StopReason.INTERRUPTED
        except (Breakdown, np.linalg.LinAlgError):
            reason = StopReason.STALLED
        return Ending(self._best_point(), reason)

    def _check(self, step: Step) -> Ending | None:
        """Keep the best step, and have its claims confirmed on the problem as given."""
        judge, habits, error = self._monitor.judge, self._habits, max(step.errors)
        if step.ray and max(judge(step.ray, is_ray=True).errors) <= self._tol:
            return Ending(step.ray, StopReason.CERTIFICATE)
        if self._best is None or habits.last_is_best or error < max(self._best.errors):
            self._best = step
        error = max(self._best.errors)
        if error > self._judge_below:
            return None
        self._steps_within_tol += 1
        if self._steps_within_tol <= habits.extra_steps and error > 1e-3 * self._tol:
            return None
        point = self._best_point()
        if max(judge(point).errors) <= self._tol:
            return Ending(point, StopReason.CONVERGED)
        self._judge_below = 0.7 * error if error else -1.0
        return None

    def _best_point(self) -> Point:
        if self._best is None:
            return Point(0 * self._problem.c, 0 * self._problem.b, 0 * self._problem.c)
        return self._best.point()
