"""How hard to look for a bound after each method."""

from coneopt.analysis.certified.bound import certified_bound
from coneopt.firstorder import nearly_feasible
from coneopt.problem import Form, Problem
from coneopt.settings import Method
from coneopt.solution import Point

_MOST_FEASIBILITY_STEPS = 100


def bound_after(
    problem: Problem, point: Point, method: Method, iterations: int, thorough: bool = False
) -> float | None:
    """First-order points are rough, and a longer search is cheap beside their many iterations."""
    thorough, low_rank = thorough or method.first_order, method is Method.BUNDLE
    bounds = [certified_bound(problem, point, thorough=thorough, low_rank=low_rank)]
    if method is Method.ADMM and problem.form is Form.DUAL:
        x = nearly_feasible(problem, point.x, min(iterations, _MOST_FEASIBILITY_STEPS))
        bounds.append(certified_bound(problem, point._replace(x=x), thorough=True))
    tightest = max if problem.minimises else min
    return tightest((bound for bound in bounds if bound is not None), default=None)
