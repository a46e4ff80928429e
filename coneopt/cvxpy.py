"""The engine as a CVXPY solver: `problem.solve(solver=ConeOpt())`."""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

try:
    from cvxpy import settings as keys
    from cvxpy.constraints import SOC, SvecPSD
    from cvxpy.error import SolverError
    from cvxpy.reductions.solution import Solution as CvxpySolution
    from cvxpy.reductions.solution import failure_solution
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
    from cvxpy.utilities.psd_utils import TriangleKind
except ImportError as error:
    raise ImportError("this needs CVXPY 1.9 or later: pip install 'coneopt[cvxpy]'") from error

import coneopt
from coneopt.errors import InputError
from coneopt.formats.embedding import find_hermitian_blocks
from coneopt.layout import Cones
from coneopt.problem import Form, Problem
from coneopt.settings import Method, Settings
from coneopt.solution import Point, Progress, Solution, Status, StopReason

__all__ = ["ConeOpt"]

_STATUSES = {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INACCURATE: keys.OPTIMAL_INACCURATE,
    Status.PRIMAL_INFEASIBLE: keys.INFEASIBLE,
    Status.DUAL_INFEASIBLE: keys.UNBOUNDED,
    Status.LIMIT: keys.USER_LIMIT,
}
_OTHER_CONES = {"ExpCone": "exponential cones", "PowCone": "power cones"}
_OPTIONS = tuple(field.name for field in fields(Settings))
# CVXPY passes on an option that only its own compilation uses.
_CVXPY_OPTIONS = ("use_quad_obj",)
# Variables can be off by the square root of the gap, so go past the usual tolerance if possible.
_WANTED_TOL = 1e-9
_USUAL_TOL = 1e-7


class ConeOpt(ConicSolver):
    """Solves linear, quadratic, second-order and semidefinite programs.

    Options are the fields of `Settings`. Give them here, or to `solve`, which overrides these.
    The engine's own `Solution` is left in `problem.solver_stats.extra_stats`.
    """

    SUPPORTED_CONSTRAINTS: Any = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD]  # noqa: RUF012
    PSD_TRIANGLE_KIND: Any = TriangleKind.UPPER
    PSD_SQRT2_SCALING: Any = True
    BOUNDED_VARIABLES = True

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.settings = _with_options(Settings(), options)

    # CVXPY keeps its compilation and the warm start only while the solver compares equal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, ConeOpt) and self.settings == other.settings

    def __hash__(self) -> int:
        return hash(self.settings)

    def name(self) -> str:
        return "CONEOPT"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return f"@misc{{coneopt, title = {{coneopt {coneopt.__version__}}}}}"

    def can_solve(self, problem_form: Any) -> bool:
        if not super().can_solve(problem_form):
            cones = {cone.__name__ for cone in problem_form.cones()}
            names = sorted({name for key, name in _OTHER_CONES.items() if key in " ".join(cones)})
            raise SolverError(f"coneopt does not support {' or '.join(names or sorted(cones))}.")
        return True

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Solution:
        """Minimise ⟨c,y⟩ with b - Ay in the cones, which is a problem in dual form."""
        settings = _with_options(self.settings, solver_opts)
        problem, M = find_hermitian_blocks(_stated_problem(data))
        cache = {} if solver_cache is None else solver_cache
        shape, start = cache.pop(self.name(), (None, None))
        fits = warm_start and shape == (problem.m, problem.cones)
        solution = _solve(problem, settings, verbose, start if fits else None)
        if solution.status is Status.OPTIMAL:
            cache[self.name()] = (problem.m, problem.cones), solution.point
        return replace(solution, x=M @ (solution.x / M.power(2).sum(axis=0)), z=M @ solution.z)

    def invert(self, solution: Solution, inverse_data: Any) -> CvxpySolution:
        if solution.status not in _STATUSES:
            raise SolverError(" ".join([f"coneopt ended {solution.status}.", *solution.notes]))
        status = _STATUSES[solution.status]
        statistics = {
            keys.SOLVE_TIME: solution.seconds,
            keys.NUM_ITERS: solution.iterations,
            keys.EXTRA_STATS: solution,
        }
        dims = inverse_data[self.DIMS]
        after_bounds = len(solution.x) - _cones(dims).dimension + dims.zero
        duals = get_dual_values(solution.x, extract_dual_value, inverse_data[self.EQ_CONSTR])
        duals |= get_dual_values(
            solution.x[after_bounds:], extract_dual_value, inverse_data[self.NEQ_CONSTR]
        )
        if solution.status.infeasible:
            return failure_solution(status, statistics, duals if status == keys.INFEASIBLE else {})
        value = solution.objective + inverse_data[keys.OFFSET]
        unknowns = {inverse_data[self.VAR_ID]: solution.y}
        return CvxpySolution(status, value, unknowns, duals, statistics)


def _with_options(settings: Settings, options: Mapping[str, Any]) -> Settings:
    given = {name: value for name, value in options.items() if name not in _CVXPY_OPTIONS}
    for name in given:
        if name not in _OPTIONS:
            raise InputError(f"{name!r} is not an option; the options are {', '.join(_OPTIONS)}")
    return replace(settings, **given)


def _solve(problem: Problem, settings: Settings, verbose: bool, start: Point | None) -> Solution:
    run = partial(coneopt.solve, problem, callback=_log if verbose else None)
    if settings.tol is not None or settings.method not in (Method.AUTO, Method.IPM):
        return run(settings, start=start)
    solution = run(replace(settings, tol=_WANTED_TOL), start=start)
    if solution.status.conclusive:
        return solution
    if solution.status in (Status.INACCURATE, Status.LIMIT) and max(solution.dimacs) <= _USUAL_TOL:
        return replace(solution, status=Status.OPTIMAL, tol=_USUAL_TOL)
    limited = settings.max_iter is not None or settings.time_limit is not None
    stopped = solution.stop_reason is StopReason.INTERRUPTED
    return solution if stopped or (limited and solution.status is Status.LIMIT) else run(settings)


def _cones(dims: Any, bounds: int = 0) -> Cones:
    return Cones(dims.zero, bounds + dims.nonneg, tuple(dims.soc), tuple(dims.psd))


def _stated_problem(data: dict[str, Any]) -> Problem:
    """CVXPY's rows, with those of the variables' bounds put after the equations."""
    dims, G, h = data[ConicSolver.DIMS], sparse.csr_array(data[keys.A]), data[keys.B]
    rows, limits = [G[: dims.zero]], [h[: dims.zero]]
    for side, bounds in ((-1, data[keys.LOWER_BOUNDS]), (1, data[keys.UPPER_BOUNDS])):
        if bounds is not None:
            binding = side * bounds != np.inf
            rows.append(side * sparse.eye_array(len(bounds), format="csr")[binding])
            limits.append(side * bounds[binding])
    cones = _cones(dims, sum(map(len, limits[1:])))
    G = sparse.vstack([*rows, G[dims.zero :]], format="csr")
    h = np.concatenate([*limits, h[dims.zero :]])
    # A limit of infinity always holds, and so does 0 ≤ 1, which takes its place.
    vacuous = np.isposinf(h)
    vacuous[: cones.free] = vacuous[cones.free + cones.nonnegative :] = False
    G.data[np.repeat(vacuous, np.diff(G.indptr))], h[vacuous] = 0.0, 1.0
    return Problem(G.T, -data[keys.C], h, cones, Form.DUAL, -1.0)


def _log(progress: Progress) -> None:
    keys.LOGGER.info(
        "%3d  objective % .8e  dual % .8e  residuals %.1e %.1e  gap %.1e  %.2f s", *progress
    )
