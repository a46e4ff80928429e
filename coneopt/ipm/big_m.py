"""The big-M starts: a strictly feasible point, of a problem that is exact once M is large enough.

Where no interior x is at hand, x + ξe is kept in the cones at a cost Mξ; where no interior z is,
⟨e,x⟩ is bounded by M; and with neither, both are done. See Gilbert, Step by Step Design of an
Interior-Point Solver, 2019, section 4.1.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats
from coneopt.layout import Cones
from coneopt.linear import least_squares
from coneopt.measures import smallest_eigenvalues
from coneopt.presolve.reduction import Reduction
from coneopt.problem import Problem
from coneopt.solution import Point

_MARGIN = 1e-6
"""A point is interior if its smallest eigenvalue is this share of its largest entry."""


class BigM(NamedTuple):
    reduction: Reduction
    start: Point


def affine_point(problem: Problem, guess: Point | None) -> Point:
    """A solution of both sides' equations near the guess, inside the cones if that is easy."""
    A, free, e = problem.A, problem.cones.free, problem.cones.identity()
    x, y, _ = guess or Point(0 * e, 0 * problem.b, e)
    x = x + least_squares(A, problem.b - A @ x)
    x = x + _push(problem.cones, x, e - least_squares(A, A @ e))[1]
    y = y + least_squares(A[:, :free].T, (problem.c - A.T @ y)[:free])
    towards = least_squares(A.T, -e)
    towards -= least_squares(A[:, :free].T, (A.T @ towards)[:free])
    y = y + _push(problem.cones, problem.c - A.T @ y, -(A.T @ towards))[0] * towards
    z = problem.c - A.T @ y
    z[:free] = 0.0
    return Point(x, y, z)


def big_m(problem: Problem, point: Point, size: float) -> BigM:
    """The modified problem for an `affine_point`, with each M at `size` times its natural scale."""
    cones, e, (x, y, z) = problem.cones, problem.cones.identity(), point
    A, b, c, degree = problem.A, problem.b, problem.c, e @ e
    xi, eta = _shift(cones, x), _shift(cones, z)
    x_bound, z_bound = (size * (abs(e @ v) + degree * s) for v, s in ((x, xi), (z, eta)))
    new_x, new_z = list[float](), list[float]()
    if eta:
        # The row is divided by M, so that M does not loosen the relative errors.
        slack = sparse.csr_array([[-1 / x_bound]])
        A = sparse.block_array([[A, None], [sparse.csr_array([-e / x_bound]), slack]])
        b, c, y = np.append(b, -1.0), np.append(c, 0.0), np.append(y, eta * x_bound)
        new_x.append(float(x_bound - e @ x))
        new_z.append(eta)
    if xi:
        column = -(A @ np.pad(e, (0, len(new_x)))) / z_bound
        A = sparse.hstack([A, sparse.csr_array(column[:, None])])
        c = np.append(c, 1 - (e @ problem.c) / z_bound)
        new_x.append(float(xi * z_bound))
        new_z.append(float(1 - (e @ z + degree * eta) / z_bound))

    n, place = len(problem.c), cones.free
    order = np.insert(np.arange(n), place, n + np.arange(len(new_x)))
    own = np.argsort(order)[:n]
    larger = replace(cones, nonnegative=cones.nonnegative + len(new_x))
    A = sparse.csr_array(A)[:, order]

    def restore(found: Point, _: float) -> Point:
        return Point(found.x[own], found.y[: problem.m], found.z[own])

    start = Point(np.append(x + xi * e, new_x)[order], y, np.append(z + eta * e, new_z)[order])
    modified = replace(problem, A=A, b=b, c=c[order], cones=larger, bounds=None)
    return BigM(Reduction(modified, restore), start)


def _shift(cones: Cones, vector: Floats) -> float:
    """The multiple of e that takes a vector well inside the cones; zero if it is inside."""
    lowest, largest = smallest_eigenvalues(cones, vector).min(), np.abs(vector).max()
    return 0.0 if lowest > _MARGIN * largest else float(max(largest, 1.0) - 2 * min(lowest, 0))


def _push(cones: Cones, vector: Floats, direction: Floats) -> tuple[float, Floats]:
    """A multiple of the direction that takes the vector inside, if the direction is interior."""
    lowest = smallest_eigenvalues(cones, direction).min()
    length = _shift(cones, vector) / lowest if lowest > 1e-3 else 0.0
    return length, length * direction
