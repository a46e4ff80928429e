"""Turn the solution of a relaxation into bounds, an operating point and tables."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from coneopt.problem import Problem
from coneopt.solution import Solution, Status, StopReason
from coneopt_opf.case import Case
from coneopt_opf.constraints import too_wide
from coneopt_opf.costs import Objective
from coneopt_opf.findings import BindingLimit, Infeasibility, binding_limits
from coneopt_opf.grid import OperatingPoint
from coneopt_opf.operating_point import feasible_point, has_ipopt
from coneopt_opf.relaxation import Estimate, Relaxation
from coneopt_opf.tables import Table, equipment_tables, limit_table

_ACCURACY = 1e-6
"""The DIMACS error up to which a dual value counts as a bound, and the gap that counts as none."""


@dataclass(frozen=True, eq=False, kw_only=True)
class OpfResult:
    """Bounds on the least cost or losses, in `unit`. What is not known is None."""

    case: Case = field(repr=False)
    objective: Objective
    order: int
    status: Status
    """That of the relaxation. If it is infeasible, so is the case."""
    lower_bound: float | None
    certified_bound: float | None
    """A lower bound that holds despite the solver's residuals and rounding."""
    upper_bound: float | None
    """The objective at the operating point in `tables`, which passed the AC feasibility check."""
    exact: bool
    """Whether the bounds meet, which proves the operating point globally optimal."""
    rank_ratio: float | None
    """The largest λ₂ / λ₁ among the blocks of W."""
    mismatch_mva: float | None
    """The largest power that is left over at a bus."""
    losses_mw: float | None
    binding_limits: tuple[BindingLimit, ...] = field(repr=False)
    infeasibility: Infeasibility | None = field(repr=False)
    tables: dict[str, Table] = field(repr=False)
    """`buses`, `generators`, `branches`, `dc_lines` and `limits`, each a dict of columns."""
    notes: tuple[str, ...]
    problem: Problem = field(repr=False)
    solution: Solution = field(repr=False)

    @property
    def unit(self) -> str:
        return "$/h" if self.objective is Objective.COST else "MW"

    @property
    def gap_percent(self) -> float | None:
        """How far the lower bound lies below the upper one, relative to the upper one."""
        if self.lower_bound is None or self.upper_bound is None:
            return None
        if abs(self.upper_bound) <= _ACCURACY:
            return 0.0 if self.exact else None
        return 100 * (self.upper_bound - self.lower_bound) / abs(self.upper_bound)


class Attempt(NamedTuple):
    """A solved relaxation, and what could be recovered from it."""

    relaxation: Relaxation
    solution: Solution
    estimate: Estimate | None = None
    point: OperatingPoint | None = None


def interpret(
    relaxation: Relaxation, solution: Solution, time_limit: float = math.inf
) -> OpfResult:
    """Recover voltages and dispatch, make them feasible within `time_limit`, and compare bounds."""
    return assemble(recover(relaxation, solution, time.perf_counter() + time_limit))


def recover(relaxation: Relaxation, solution: Solution, deadline: float) -> Attempt:
    if solution.status.infeasible or not np.isfinite(solution.y).all():
        return Attempt(relaxation, solution)
    estimate = relaxation.estimate(solution)
    if solution.stop_reason is StopReason.INTERRUPTED:
        deadline = -math.inf
    try:
        point = feasible_point(relaxation.grid, estimate.state, deadline)
    except KeyboardInterrupt:
        return Attempt(relaxation, replace(solution, stop_reason=StopReason.INTERRUPTED), estimate)
    return Attempt(relaxation, solution, estimate, point)


def assemble(attempt: Attempt) -> OpfResult:
    relaxation, solution, estimate, point = attempt
    grid = relaxation.grid
    upper = grid.value(point.state) if point else None
    lower = _lower_bound(solution, upper)
    binding = binding_limits(grid, point) if point else ()
    infeasible = solution.status is Status.PRIMAL_INFEASIBLE
    infeasibility = relaxation.infeasibility(solution) if infeasible else None
    mismatch = np.split(grid.mismatch(point.state) * grid.network.base, 2) if point else None
    return OpfResult(
        case=grid.case,
        objective=grid.objective,
        order=relaxation.order,
        status=solution.status,
        lower_bound=lower,
        certified_bound=solution.certified_bound,
        upper_bound=upper,
        exact=lower is not None and upper is not None and upper - lower <= _tolerance(upper),
        rank_ratio=float(estimate.rank_ratios.max()) if estimate else None,
        mismatch_mva=float(np.hypot(*mismatch).max()) if mismatch else None,
        losses_mw=grid.losses(point.state) * grid.network.base if point else None,
        binding_limits=binding,
        infeasibility=infeasibility,
        tables=equipment_tables(grid, point, estimate)
        | {"limits": limit_table(binding, infeasibility)},
        notes=(*grid.notes(), *_notes(attempt)),
        problem=relaxation.problem,
        solution=solution,
    )


def _tolerance(value: float) -> float:
    return _ACCURACY * max(abs(value), 1.0)


def _lower_bound(solution: Solution, upper: float | None) -> float | None:
    """The dual value where it can be trusted, and otherwise only what has been proven."""
    if solution.status.infeasible:
        return None
    ceiling = math.inf if upper is None else upper
    accurate = max(solution.dimacs) <= _ACCURACY
    if accurate and solution.dual_objective <= ceiling + _tolerance(ceiling):
        return min(solution.dual_objective, ceiling)
    return None if solution.certified_bound is None else min(solution.certified_bound, ceiling)


def _notes(attempt: Attempt) -> Iterator[str]:
    angles = attempt.relaxation.grid.network.angle_limits
    limited = np.isfinite(angles.lower) | np.isfinite(angles.upper)
    if wide := int(np.sum(limited & too_wide(angles))):
        yield (
            f"Angle limits that span over 180°: {wide}. They hold at the operating point, "
            "but cannot tighten the lower bound."
        )
    if attempt.point or not attempt.estimate:
        return
    if not has_ipopt():
        yield "Finding a feasible point here needs Ipopt: pip install 'coneopt[grids]'"
    elif attempt.solution.stop_reason in (StopReason.INTERRUPTED, StopReason.TIME_LIMIT):
        yield "The run was stopped before an AC-feasible point was found."
    else:
        yield "No AC-feasible point was found. The case may be infeasible all the same."
