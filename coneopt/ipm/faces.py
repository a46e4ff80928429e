"""Find the face that a problem without an interior lives on, by auxiliary solves."""

from dataclasses import replace

from coneopt.ipm.loop import Run
from coneopt.monitor import Monitor
from coneopt.presolve import presolve
from coneopt.presolve.dualise import exchange_sides
from coneopt.presolve.facial import search_for_face, search_quickly, z_can_grow_inward
from coneopt.presolve.reduction import Reduction
from coneopt.problem import Problem
from coneopt.settings import Settings
from coneopt.solution import Point, StopReason

_SEARCH_TOL = 1e-8
_SEARCH_ITERATIONS = 30
_USABLE_ERROR = 1e-6
# Faces of z need an equation for each coordinate.
_LARGEST_EXCHANGE = 1000


def steps_to_face(
    problem: Problem, settings: Settings, monitor: Monitor
) -> tuple[list[Reduction], str]:
    """Reductions to a face of x, or else to one of z; none if neither is found; and a note."""

    def solve(auxiliary: Problem) -> Point | None:
        return _solve_auxiliary(auxiliary, settings, monitor)

    if z_can_grow_inward(problem):
        return _with_presolve(search_for_face(problem, solve).reduction), ""
    if problem.cones.dimension > _LARGEST_EXCHANGE:
        return [], ""
    exchange = replace(exchange_sides(problem), note="")
    x_side, z_side = search_for_face(problem, solve), search_for_face(exchange.problem, solve)
    if z_side.has_interior:
        return _with_presolve(x_side.reduction), ""
    if x_side.has_interior and z_side.reduction:
        return [exchange, *_with_presolve(z_side.reduction)], ""
    if x_side.has_interior is z_side.has_interior is False:
        return [], "Neither side has an interior, so their optima may differ."
    return [], ""


def quick_steps_to_face(problem: Problem, *_: object) -> tuple[list[Reduction], str]:
    """The same, as far as it can be done without solving anything."""
    return _with_presolve(search_quickly(problem)), ""


def _with_presolve(face: Reduction | None) -> list[Reduction]:
    return [face, *presolve(face.problem)] if face else []


def _solve_auxiliary(problem: Problem, settings: Settings, monitor: Monitor) -> Point | None:
    """A solve that is not shown, but counts towards the iterations and the time."""
    left = None if settings.time_limit is None else settings.time_limit - monitor.seconds
    if left is not None and left <= 0:
        return None
    most = _SEARCH_ITERATIONS
    if settings.max_iter is not None:
        most = max(0, min(most, settings.max_iter - monitor.iterations))
    own = Settings(max_iter=most, time_limit=left, memory_limit=settings.memory_limit)
    watcher = Monitor(problem, own, None)
    ending = Run.begin(problem, own, _SEARCH_TOL, watcher, None).finish()
    monitor.iterations += watcher.iterations
    if ending.reason is StopReason.INTERRUPTED:
        raise KeyboardInterrupt
    verdict = watcher.judge(ending.point, is_ray=ending.reason is StopReason.CERTIFICATE)
    return ending.point if max(verdict.errors) <= _USABLE_ERROR else None
