"""When the loop ends, and with which point."""

import numpy as np

from coneopt.ipm.iterate import Iterate
from coneopt.ipm.model import Model
from coneopt.monitor import Ending, Monitor
from coneopt.solution import Point, StopReason

_RAY_TOL = 1e-8
_PATIENCE = 8
_LARGEST_ENTRY = 1e30


class Stopping:
    """Watches the iterates, keeps the best, and has claims confirmed on the problem as given."""

    def __init__(self, model: Model, monitor: Monitor, tol: float) -> None:
        self._model, self._monitor, self._tol = model, monitor, tol
        self._best: Iterate | Point | None = None
        self._best_error = np.inf
        self._marks = np.full(4, np.inf)
        self._idle = 0

    def check(self, point: Iterate) -> Ending | None:
        model, errors = self._model, self._model.errors(point)
        values = (point.primal_value * model.value_scale, point.dual_value * model.value_scale)
        candidate: Iterate | Point = point
        error = max(errors)
        if error <= self._tol:
            candidate = model.unscaled(point)
            error = max(self._monitor.judge(candidate).errors)
        if error < self._best_error or self._best is None:
            self._best, self._best_error = candidate, error
        self._monitor.report(model.problem, *values, errors)
        if error <= self._tol:
            return self.ending(StopReason.CONVERGED)

        ray_error, ray_is_primal = self._nearest_ray(point)
        if ray_error <= _RAY_TOL:
            x, y, z = model.unscaled(point)
            ray = Point(x, 0 * y, 0 * z) if ray_is_primal else Point(0 * x, y, z)
            if max(self._monitor.judge(ray, is_ray=True).errors) <= self._tol:
                return Ending(ray, StopReason.CERTIFICATE)
        if not point.mu < _LARGEST_ENTRY:
            return self.ending(StopReason.DIVERGED)

        marks = np.array(
            [
                error,
                ray_error,
                max(errors.primal, errors.dual) if error > 1e-2 else np.inf,
                point.mu if error > 1e-2 else np.inf,
            ]
        )
        improved = marks < 0.9 * self._marks
        self._marks[improved] = marks[improved]
        self._idle = 0 if improved.any() else self._idle + 1
        return self.ending(StopReason.STALLED) if self._idle >= _PATIENCE else None

    def ending(self, reason: StopReason) -> Ending:
        """The best point so far."""
        best = self._best
        assert best is not None
        return Ending(best if isinstance(best, Point) else self._model.unscaled(best), reason)

    def _nearest_ray(self, point: Iterate) -> tuple[float, bool]:
        """The smaller residual of x and of (y, z) as a certificate, and whether it is x's."""
        model, primal, dual = self._model, np.inf, np.inf
        if point.primal_value < 0:
            primal = np.linalg.norm(model.b - point.primal_residual) / -point.primal_value
        if point.dual_value > 0:
            dual = np.linalg.norm(model.c - point.dual_residual) / point.dual_value
        return float(min(primal, dual)), primal < dual
