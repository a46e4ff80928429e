"""Multipliers that meet their constraints, from ones that nearly do."""

import numpy as np

from coneopt.arrays import Floats
from coneopt.cones.projection import Projection
from coneopt.firstorder.anderson import Anderson
from coneopt.firstorder.gram import Gram
from coneopt.problem import Problem

_ANDERSON_STEPS = 5


def nearly_feasible(problem: Problem, x: Floats, steps: int) -> Floats:
    """An x nearby with Ax = b that lies in the cones, as far as `steps` of Douglas-Rachford get.

    A bound pays for a negative eigenvalue with a whole trace, and so gains digits from this.
    """
    A, b = problem.A, problem.b
    gram, project, anderson = Gram(A), Projection(problem.cones), Anderson(len(x), _ANDERSON_STEPS)
    w = x
    for _ in range(steps):
        inside = project(w)
        x = 2 * inside - w
        x += A.T @ gram.solve(b - A @ x)
        if not np.linalg.norm(x - inside) > 1e-12 * np.linalg.norm(x):
            break
        w = anderson.next(w, x - inside)
    return x
