"""What every presolve step returns."""

from collections.abc import Callable
from dataclasses import dataclass

from coneopt.problem import Problem
from coneopt.solution import Point


@dataclass(frozen=True)
class Reduction:
    """An equivalent problem, and the way back from its points.

    `restore(point, weight)` is linear in both arguments together: `weight` multiplies whatever it
    takes from b and c, and is 1 for a solution and 0 for an infeasibility certificate.
    """

    problem: Problem
    restore: Callable[[Point, float], Point]
    note: str = ""
    forward: Callable[[Point], Point] | None = None
    """Carries a warm start over. A step without it is skipped when there is one."""
