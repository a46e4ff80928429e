"""Problems with no cones, which are linear algebra."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from coneopt.arrays import Floats
from coneopt.monitor import Ending, Monitor
from coneopt.problem import Problem
from coneopt.solution import Point, StopReason

_LARGEST_DENSE = 4e6


def solve_linear(problem: Problem, tol: float, monitor: Monitor) -> Ending:
    """Ax = b and Aᵀy = c by least squares; a residual that remains is a certificate."""
    A, b, c = problem.A, problem.b, problem.c
    point = Point(least_squares(A, b), least_squares(A.T, c), 0 * c)
    if max(monitor.judge(point).errors) <= tol:
        return Ending(point, StopReason.CONVERGED)
    for ray in (Point(0 * c, b - A @ point.x, 0 * c), Point(A.T @ point.y - c, 0 * b, 0 * c)):
        if max(monitor.judge(ray, is_ray=True).errors) <= tol:
            return Ending(ray, StopReason.CERTIFICATE)
    return Ending(point, StopReason.STALLED)


def least_squares(A: sparse.sparray, rhs: Floats) -> Floats:
    if A.shape[0] * A.shape[1] <= _LARGEST_DENSE:
        return np.linalg.lstsq(A.toarray(), rhs)[0]
    return lsmr(A, rhs, atol=1e-15, btol=1e-15, conlim=0, maxiter=10 * sum(A.shape))[0]
