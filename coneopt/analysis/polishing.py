"""Newton's method on the optimality conditions, started at an approximate solution."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from coneopt.analysis.jacobian.explicit import ExplicitSystem
from coneopt.analysis.jacobian.matrix_free import MatrixFreeSystem
from coneopt.analysis.jacobian.split import Equations, Split
from coneopt.analysis.jacobian.system import System
from coneopt.errors import InputError
from coneopt.measures import dimacs, objectives
from coneopt.newton.equation import Breakdown
from coneopt.problem import Problem
from coneopt.solution import Point, Solution, Status
from coneopt.threads import using_threads

_LARGEST_EXPLICIT_ORDER = 700
_MOST_STEPS = 15
_MACHINE_PRECISION = 2e-15
_MOST_DAMPING = 1e-4
_DAMPING_PER_ERROR = 0.01
PATIENCE = 3
_SLOWEST_REUSE = 0.05


def polish(problem: Problem, solution: Solution) -> Solution:
    """The solution after Newton's method on Aᵀy + z = c, Ax = b and x∘z = 0.

    A nondegenerate solution reaches machine precision, and most degenerate ones improve. If the
    DIMACS errors do not fall, the solution comes back as it was.
    """
    with using_threads(None):
        system = polished(linearise(problem, solution), PATIENCE)
        refined = moved_to(system.split.point, problem, solution)
    return refined if max(refined.dimacs) < max(solution.dimacs) else solution


def moved_to(point: Point, problem: Problem, solution: Solution) -> Solution:
    """The solution at another point, with its objectives, errors and status measured anew."""
    errors = dimacs(problem, point)
    objective, dual_objective = objectives(problem, point)
    short = Status.INACCURATE if solution.status is Status.OPTIMAL else solution.status
    return replace(
        solution,
        status=Status.OPTIMAL if max(errors) <= solution.tol else short,
        objective=objective,
        dual_objective=dual_objective,
        dimacs=errors,
        **point._asdict(),
    )


def linearise(problem: Problem, solution: Solution | Point, exact: bool | None = None) -> System:
    """The Jacobian at a solution: as a matrix if it is small or `exact` says so."""
    if isinstance(solution, Solution) and solution.status.infeasible:
        raise InputError(f"the status is {solution.status}, so there is no solution to analyse")
    point = Point(*(np.asarray(v, dtype=np.float64) for v in (solution.x, solution.y, solution.z)))
    if [part.shape for part in point] != [problem.c.shape, problem.b.shape, problem.c.shape]:
        raise InputError("the solution does not have the dimensions of the problem")
    if not all(abs(part).max(initial=0.0) < 1e100 for part in point):
        raise InputError("the point has diverged, so there is no solution to analyse")
    if not len(problem.c):
        raise InputError("the problem has no variables")
    if exact is None:
        exact = 2 * len(problem.c) + problem.m <= _LARGEST_EXPLICIT_ORDER
    return (ExplicitSystem if exact else MatrixFreeSystem)(Split(Equations(problem), point))


def polished(
    system: System, patience: int, enough: Callable[[System], bool] | None = None
) -> System:
    """The most accurate of Newton's iterates, or the first such that is good `enough`.

    It stops after `patience` steps without progress.
    """
    best, least_error, failures = system, system.split.error, 0
    for following in _iterates(system):
        error = following.split.residual_error
        failures += error > system.split.residual_error / 2
        if error < least_error:
            best, least_error = following, error
        if failures == patience or (enough and best is following and enough(best)):
            break
        system = following
    return best


def _iterates(system: System) -> Iterator[System]:
    """A large problem keeps its factorisation for as long as that makes the error fall fast."""
    factorised_at, solver, last_error = system, None, np.inf
    for _ in range(_MOST_STEPS):
        split, error = system.split, system.split.residual_error
        if error <= _MACHINE_PRECISION:
            return
        if solver is None or system.is_quick or error > _SLOWEST_REUSE * last_error:
            # Damping in proportion to the error keeps the convergence quadratic, and keeps a
            # degenerate point from sliding along its set of solutions.
            damping = np.clip(_DAMPING_PER_ERROR * error, system.least_damping, _MOST_DAMPING)
            try:
                factorised_at, solver = system, system.damped_solver(damping)
            except Breakdown:
                return
        right = factorised_at.rotated(Point(*split.residuals(split.point), np.zeros(system.n)))
        step = factorised_at.rotated(solver(right), back=True)
        point = Point(*(old + change for old, change in zip(split.point, step, strict=True)))
        if not all(np.isfinite(part).all() for part in point):
            return
        system, last_error = type(system)(Split(split.equations, point)), error
        # A poor step with an old factorisation is no sign that Newton's method has stalled.
        if factorised_at.split is split or system.split.residual_error <= error / 2:
            yield system
        else:
            solver = None
