"""Perturb, solve again, and set what happened beside what was predicted."""

from typing import NamedTuple

import coneopt
from coneopt.analysis.conditioning import Condition
from coneopt.analysis.perturbation import Perturbation, PerturbationBound, distance, length
from coneopt.analysis.polishing import polish
from coneopt.measures import objectives
from coneopt.settings import Settings
from coneopt.solution import Solution, Status


class Comparison(NamedTuple):
    """Changes of the solution are lengths of (Δx, Δy, Δz); those of the value are signed."""

    bound: PerturbationBound
    first_order: float | None
    """From the derivative; None at a degenerate solution."""
    observed: float | None
    """None, like `observed_value`, when the perturbed problem was not solved."""
    first_order_value: float
    observed_value: float | None
    solution: Solution
    """Of the perturbed problem."""


def check_perturbation(
    figures: Condition, change: Perturbation, settings: Settings | None = None
) -> Comparison:
    """Solve the perturbed problem from scratch. It is polished, so that tiny changes show."""
    problem, perturbed = figures.problem, change.applied_to(figures.problem)
    solution = coneopt.solve(perturbed, settings)
    observed = observed_value = None
    if solution.status in (Status.OPTIMAL, Status.INACCURATE):
        solution = polish(perturbed, solution)
        observed = distance(solution.point, figures.point)
        observed_value = solution.objective - objectives(problem, figures.point)[0]
    first_order = None if figures.number is None else length(*figures.derivative(change))
    return Comparison(
        figures.bound(change),
        first_order,
        observed,
        figures.value_derivative(change),
        observed_value,
        solution,
    )
