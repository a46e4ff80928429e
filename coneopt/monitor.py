"""What every method shares: limits, progress, and the verdict on the problem as given."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from coneopt.measures import Errors, certificate_errors, dimacs
from coneopt.presolve.reduction import Reduction
from coneopt.problem import Problem
from coneopt.settings import Settings
from coneopt.solution import Dimacs, Point, Progress, StopReason


class Ending(NamedTuple):
    """What a method returns: its best point, or with `CERTIFICATE` a ray of any length.

    A ray has either x, or y and z, at zero. Methods catch Ctrl-C and end with `INTERRUPTED`.
    """

    point: Point
    reason: StopReason


class Verdict(NamedTuple):
    """A point or ray of the problem as given, with its errors there."""

    point: Point
    errors: Dimacs


class Monitor:
    """Made when a solve begins. The method works on the last problem of `reductions`."""

    def __init__(
        self, problem: Problem, settings: Settings, callback: Callable[[Progress], None] | None
    ) -> None:
        self._began = time.perf_counter()
        self._problem, self._settings, self._callback = problem, settings, callback
        self._last: tuple[Point, Verdict] | None = None
        self.reductions: Sequence[Reduction] = ()
        self.history: list[Progress] = []
        self.notes: list[str] = []
        self.iterations = 0
        """Counted by the method."""

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def report(self, problem: Problem, primal: float, dual: float, errors: Errors) -> None:
        """Record an iterate of `problem`, with values ⟨c,x⟩ and ⟨b,y⟩, and show it to the user."""
        values = [problem.stated_value(primal), problem.stated_value(dual)]
        residuals = [errors.primal, errors.dual]
        if problem.minimises != (problem.sign > 0):
            values.reverse()
            residuals.reverse()
        progress = Progress._make([self.iterations, *values, *residuals, errors.gap, self.seconds])
        self.history.append(progress)
        if self._callback is not None:
            self._callback(progress)

    def limit_reached(self, default_max_iter: int) -> StopReason | None:
        max_iter, time_limit = self._settings.max_iter, self._settings.time_limit
        if self.iterations >= (default_max_iter if max_iter is None else max_iter):
            return StopReason.ITERATION_LIMIT
        if time_limit is not None and self.seconds >= time_limit:
            return StopReason.TIME_LIMIT
        return None

    def restore(self, point: Point, is_ray: bool = False) -> Point:
        """Undo presolve."""
        for reduction in reversed(self.reductions):
            point = reduction.restore(point, 0.0 if is_ray else 1.0)
        return point

    def judge(self, point: Point, is_ray: bool = False) -> Verdict:
        """Undo presolve and measure. Judging the same object again costs nothing."""
        if self._last is None or self._last[0] is not point:
            restored = self.restore(point, is_ray)
            if is_ray:
                self._last = point, self._judge_ray(restored)
            else:
                self._last = point, Verdict(restored, dimacs(self._problem, restored))
        return self._last[1]

    def _judge_ray(self, ray: Point) -> Verdict:
        descent, ascent = -self._problem.c @ ray.x, self._problem.b @ ray.y
        if not max(descent, ascent) > 0:
            return Verdict(ray, Dimacs(*[np.inf] * 6))
        x_factor, y_factor = (1 / descent, 0.0) if descent > ascent else (0.0, 1 / ascent)
        ray = Point(ray.x * x_factor, ray.y * y_factor, ray.z * y_factor)
        verdict = Verdict(ray, certificate_errors(self._problem, ray))
        if not y_factor:
            return verdict
        # Far along a ray the residual is mostly rounding, and -Aᵀy itself may be in the cones.
        exact = ray._replace(z=-(self._problem.A.T @ ray.y))
        exact.z[: self._problem.cones.free] = 0.0
        errors = certificate_errors(self._problem, exact)
        return Verdict(exact, errors) if max(errors) < max(verdict.errors) else verdict
