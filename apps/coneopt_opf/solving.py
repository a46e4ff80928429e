"""From a case to its result."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from coneopt import InputError, Problem, Progress, Settings, Status, StopReason, solve
from coneopt.files import PathLike
from coneopt_opf.case import Case
from coneopt_opf.costs import Objective
from coneopt_opf.first_order import FirstOrder
from coneopt_opf.grid import Grid
from coneopt_opf.reading import read_case
from coneopt_opf.relaxation import Relaxation
from coneopt_opf.result import Attempt, OpfResult, assemble, recover
from coneopt_opf.second_order import SecondOrder, require_small

CaseSource = Case | PathLike | Mapping[str, Any]


def relax(case: CaseSource, *, objective: Objective | str = "cost", order: int = 1) -> Relaxation:
    """The moment relaxation of this order, of which the first is the rank relaxation."""
    grid = _grid(case, objective, order)
    return FirstOrder(grid) if order == 1 else SecondOrder(grid)


def solve_opf(
    case: CaseSource,
    settings: Settings | None = None,
    *,
    objective: Objective | str = "cost",
    order: int = 1,
    callback: Callable[[Progress], None] | None = None,
    built: Callable[[Problem], None] | None = None,
) -> OpfResult:
    """Relax, solve and interpret. Order 2 is used only if order 1 leaves a gap.

    `callback` sees each iteration, and `built` each program before it is solved. The time limit
    in `settings` covers all the solves together.
    """
    settings = settings or Settings()
    grid = _grid(case, objective, order)
    deadline = time.perf_counter() + (settings.time_limit or math.inf)

    def attempt(relaxation: Relaxation, settings: Settings) -> Attempt:
        if built:
            built(relaxation.problem)
        solution = solve(relaxation.problem, settings, callback=callback)
        return recover(relaxation, solution, deadline)

    first = attempt(FirstOrder(grid), settings)
    result = assemble(first)
    if order == 1:
        return result
    seconds_left = deadline - time.perf_counter()
    if result.exact or result.status.infeasible:
        return _noted(result, "Order 1 settles this case, so order 2 was not needed.")
    interrupted = result.solution.stop_reason is StopReason.INTERRUPTED
    if result.status is Status.LIMIT or interrupted or seconds_left <= 0:
        result = replace(result, status=Status.LIMIT)
        return _noted(result, "The run was stopped before order 2 could start.")
    if settings.time_limit:
        settings = replace(settings, time_limit=seconds_left)
    second = attempt(SecondOrder(grid), settings)
    points = [point for point in (second.point, first.point) if point]
    best = min(points, key=lambda point: grid.value(point.state), default=None)
    return _no_weaker(assemble(second._replace(point=best)), result)


def _no_weaker(second: OpfResult, first: OpfResult) -> OpfResult:
    """A second solve that was cut short must not lose the bounds of the first."""
    if second.status.conclusive:
        return second
    lower = _highest(second.lower_bound, first.lower_bound)
    certified = _highest(second.certified_bound, first.certified_bound)
    best = replace(second, lower_bound=lower, certified_bound=certified)
    if lower == second.lower_bound:
        return best
    return _noted(best, "Order 2 did not finish, so the lower bound is still that of order 1.")


def _highest(*bounds: float | None) -> float | None:
    return max((bound for bound in bounds if bound is not None), default=None)


def _grid(case: CaseSource, objective: Objective | str, order: int) -> Grid:
    if order not in (1, 2):
        raise InputError(f"the order must be 1 or 2, not {order!r}")
    grid = Grid(case if isinstance(case, Case) else read_case(case), objective)
    if order == 2:
        require_small(grid)
    return grid


def _noted(result: OpfResult, note: str) -> OpfResult:
    return replace(result, notes=(*result.notes, note))
