"""When the loop ends, and with which point."""

import math

from coneopt.ipm.iterate import Iterate, norm
from coneopt.monitor import Ending, Monitor
from coneopt.solution import Point, StopReason

_RAY_TOL = 1e-8
"""A certificate shows that no solution of the scaled problem is smaller than 1 over this."""
_NEAR_RAY = 1e-6
"""With ‖Aᵀy + z‖/‖y‖ below this, y is accepted if it is a certificate with no error at all."""
_DRIFT_TOL = 1e-4
_HUGE = 1e7
"""For the norm of a scaled iterate."""
_SETTLED, _ROUGH = 3e-2, 1e-3


class Stopping:
    """Watches the iterates, keeps the best, and has claims confirmed on the problem as given."""

    def __init__(self, start: Iterate, monitor: Monitor, tol: float, patience: int) -> None:
        self._model, self._monitor, self._tol, self._patience = start.model, monitor, tol, patience
        self._best = self._last = start
        self._best_error = math.inf
        self._unscaled: Point | None = None
        self._marks = [math.inf] * 4
        self._idle = 0
        self._sizes: list[tuple[float, float]] = []

    def check(self, point: Iterate, inexact: bool) -> Ending | None:
        """The ending, if this iterate gives one. `inexact` steps use up patience sooner."""
        model, error, unscaled = self._model, max(point.errors), None
        if not math.isfinite(error + point.mu):
            return self.stalled()
        values = (point.primal_value * model.value_scale, point.dual_value * model.value_scale)
        if error <= self._tol:
            unscaled = model.unscaled(point)
            error = max(self._monitor.judge(unscaled).errors)
        # Small errors can hide a wrong value, which the drift then reveals.
        error = max(error, _drift(point) * min(self._tol / _DRIFT_TOL, 0.1))
        self._last = point
        if error < self._best_error:
            self._best, self._best_error, self._unscaled = point, error, unscaled
        self._monitor.report(model.problem, *values, point.errors)
        if error <= self._tol:
            return self.ending(StopReason.CONVERGED)

        ray_error, ray_is_primal = _nearest_ray(point)
        is_along_y = not ray_is_primal and ray_error * point.dual_value <= _NEAR_RAY * norm(point.y)
        if ray_error <= _RAY_TOL or (is_along_y and point.dual_value > 0):
            x, y, z = model.unscaled(point)
            ray = Point(x, 0 * y, 0 * z) if ray_is_primal else Point(0 * x, y, z)
            allowed = self._tol if ray_error <= _RAY_TOL else 0.0
            if max(self._monitor.judge(ray, is_ray=True).errors) <= allowed:
                return Ending(ray, StopReason.CERTIFICATE)

        # While the gap is of order one it says little, and the residuals and μ show progress.
        early = (max(*point.errors[:2], 1e-14), point.mu) if error > _ROUGH else ()
        self._idle += 4 if inexact else 1
        if error < _SETTLED:
            self._sizes.append((norm(point.x[: len(point.z)]), norm(point.z)))
        for k, mark in enumerate((error, ray_error, *early)):
            if mark < 0.9 * self._marks[k]:
                self._marks[k], self._idle = mark, 0
        return self.stalled() if self._idle >= self._patience else None

    def solution_recedes(self) -> bool:
        """Whether x or z has tripled in five iterations, though the value had roughly settled."""
        sizes = self._sizes[-6:]
        has_tripled = bool(sizes) and any(sizes[-1][side] > 3 * sizes[0][side] for side in (0, 1))
        return has_tripled and self._best_error > _ROUGH / 10

    def ending(self, reason: StopReason) -> Ending:
        """The best point so far."""
        return Ending(self._unscaled or self._model.unscaled(self._best), reason)

    def exhausted(self) -> Ending:
        """After the default number of iterations, a run that is close has as good as stalled."""
        is_close = self._best_error <= _ROUGH
        return self.stalled(StopReason.STALLED if is_close else StopReason.ITERATION_LIMIT)

    def stalled(self, reason: StopReason = StopReason.STALLED) -> Ending:
        """The ending when no progress can be made, which tells an ill-posed problem apart."""
        drift, last = _drift(self._best), self._last
        size = max(norm(last.x[: len(last.z)]), norm(last.z))
        if drift > max(_DRIFT_TOL, 10 * self._tol, 30 * max(self._best.errors)):
            self._monitor.notes.append(
                f"The residuals are small but still move the objective by {drift:.0e} of its "
                "size, as when there is a duality gap or the optimum is not attained."
            )
        elif size > _HUGE and self._best_error > _ROUGH:
            self._monitor.notes.append(
                f"The iterates grew to {size:.0e} times the size of the data without giving a "
                "certificate, as when a problem is only just feasible or infeasible."
            )
        else:
            return self.ending(reason)
        return self.ending(StopReason.DIVERGED)


def _drift(point: Iterate) -> float:
    """By how much the residuals move the objectives, to first order and relative to their size."""
    primal = point.y @ point.primal_residual
    dual = point.x[: len(point.z)] @ point.dual_residual
    return float(max(abs(primal), abs(dual))) / point.value_size


def _nearest_ray(point: Iterate) -> tuple[float, bool]:
    """The smaller residual of x and of (y, z) as a certificate, and whether it is x's."""
    model, primal, dual = point.model, math.inf, math.inf
    if point.primal_value < 0:
        primal = norm(model.b - point.primal_residual) / -point.primal_value
    if point.dual_value > 0:
        dual = norm(model.c - point.dual_residual) / point.dual_value
    return min(primal, dual), primal < dual
