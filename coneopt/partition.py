"""The optimal partition of a linear program, and rounding to a strictly complementary solution.

Interior-point iterates approach the middle of the optimal face, so near the end x > z holds just
where some optimal x is positive. The small entries are set to zero, and the others corrected to
meet the equations again. Success proves the partition, however it was guessed. See Pólik and
Terlaky, Interior Point Methods for Nonlinear Optimization, 2010, sections 2.2.6 and 2.2.7.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from coneopt.analysis.jacobian.split import Equations, Split
from coneopt.analysis.polishing import moved_to
from coneopt.arrays import Array, Floats
from coneopt.errors import InputError, TooLargeError
from coneopt.problem import Problem
from coneopt.settings import Settings
from coneopt.solution import Point, Solution
from coneopt.solver import solve

__all__ = ["Rounded", "round_lp"]

_TOLERANCES = (1e-8, 1e-10, 1e-13)
_ROUNDING = 1e-14
_REGULARISATION = 1e-8
_REFINEMENTS = 6
_MOST_GAPS = 3
_MOST_RATIONAL_ENTRIES = 10_000


@dataclass(frozen=True, eq=False)
class Rounded:
    """A strictly complementary solution, and the optimal partition that it proves."""

    solution: Solution
    """x∘z is exactly zero, and the equations hold to rounding."""
    basic: Array
    """True where x is free or positive at some optimum; elsewhere z is positive at some optimum."""
    fractions: tuple[list[Fraction], list[Fraction], list[Fraction]] | None = None
    """If asked for: x, y and z in rational numbers, which meet every condition exactly."""


def round_lp(
    problem: Problem, solution: Solution | None = None, *, rational: bool = False
) -> Rounded:
    """Round a solution of a problem that has only free and nonnegative variables.

    If none is given, or it is too rough to show the partition, the problem is solved more tightly.
    `rational` takes each number of the data as the shortest decimal that prints it.
    """
    cones = problem.cones
    if cones.dimension != cones.free + cones.nonnegative:
        raise InputError(
            "rounding needs a linear program, with free and nonnegative variables only"
        )
    if rational and problem.m * min(problem.m, cones.dimension) > _MOST_RATIONAL_ENTRIES:
        raise TooLargeError(
            f"rational rounding is limited to a basis of {_MOST_RATIONAL_ENTRIES:,} entries"
        )
    equations = Equations(problem)
    for candidate in _candidates(problem, solution):
        for basic in _guesses(equations, candidate.point):
            point = _rounded(equations, candidate.point, basic)
            if point is not None:
                fractions = _in_fractions(problem, point, basic) if rational else None
                return Rounded(moved_to(point, problem, candidate), basic, fractions)
    raise InputError("the optimal partition of this program cannot be told in double precision")


def _guesses(equations: Equations, point: Point) -> Iterator[Array]:
    """x > z first. A near tie shows earlier as a wide gap in x / z, so those are cut next."""
    yield Split(equations, point).in_x
    free = equations.problem.cones.free
    x, z = (np.log(np.maximum(part[free:], np.finfo(float).tiny)) for part in (point.x, point.z))
    ordered = np.sort(x - z)
    for place in np.argsort(-np.diff(ordered))[:_MOST_GAPS]:
        yield np.append(np.ones(free, dtype=bool), x - z > ordered[place])


def _candidates(problem: Problem, given: Solution | None) -> Iterator[Solution]:
    if given is not None:
        if (given.x.shape, given.y.shape) != (problem.c.shape, problem.b.shape):
            raise InputError("the solution does not have the dimensions of the problem")
        yield given
    for tol in _TOLERANCES:
        # Presolve may restore a point on the boundary of the optimal face.
        solution = solve(problem, Settings(tol=tol, presolve=tol == _TOLERANCES[0]))
        if solution.status.infeasible:
            raise InputError(f"the status is {solution.status}, so there is no optimal partition")
        yield replace(solution, tol=_TOLERANCES[0])


def _rounded(equations: Equations, point: Point, basic: Array) -> Point | None:
    """The nearest point with this partition, if it is strictly complementary and feasible."""
    problem, columns = equations.problem, equations.A[:, basic]
    x_part = _nearest_solution(columns, equations.b, point.x[basic])
    y = _nearest_solution(columns.T.tocsr(), problem.c[basic], point.y / equations.row_scales)
    if x_part is None or y is None:
        return None
    x = np.zeros(len(basic))
    x[basic] = x_part
    z = np.where(basic, 0.0, problem.c - equations.A.T @ y)
    z_noise = _ROUNDING * (abs(problem.c) + abs(equations.A).T @ abs(y))
    positive = np.where(basic, x > _ROUNDING * abs(x).max(initial=0.0), z > z_noise)
    return Point(x, y * equations.row_scales, z) if positive[problem.cones.free :].all() else None


def _nearest_solution(matrix: sparse.csr_array, right: Floats, guess: Floats) -> Floats | None:
    """The solution nearest to `guess`, whatever the matrix's rank; None if there is none."""
    if not matrix.nnz:
        return None if right.any() else guess
    (rows, columns), sizes = matrix.shape, abs(matrix).sum(axis=1)
    scales = 1 / np.where(sizes > 0, sizes, 1.0)
    matrix, right = sparse.diags_array(scales) @ matrix, right * scales
    upper, lower = (_REGULARISATION * sparse.eye_array(size) for size in (columns, rows))
    factors = splu(sparse.block_array([[upper, matrix.T], [matrix, -lower]], format="csc"))
    allowance = _ROUNDING * max(abs(guess).max(), abs(right).max())
    for _ in range(_REFINEMENTS):
        guess = (
            guess + factors.solve(np.append(np.zeros(columns), right - matrix @ guess))[:columns]
        )
        if abs(right - matrix @ guess).max() <= allowance:
            return guess
    return None


def _in_fractions(
    problem: Problem, point: Point, basic: Array
) -> tuple[list[Fraction], list[Fraction], list[Fraction]]:
    A, free = problem.A, problem.cones.free
    x = np.full(len(basic), Fraction(0))
    x[basic] = _rational_solution(A[:, basic], problem.b, point.x[basic])
    y = _rational_solution(A[:, basic].T, problem.c[basic], point.y)
    z = np.array([_decimal(value) for value in problem.c], dtype=object)
    entries = A.tocoo()
    for row, column, value in zip(*entries.coords, entries.data, strict=True):
        z[column] -= _decimal(value) * y[row]
    if not all(value > 0 for value in (x + z)[free:]):
        raise InputError("in exact arithmetic the data have another partition")
    return list(x), y, list(z)


def _rational_solution(matrix: sparse.sparray, right: Floats, guess: Floats) -> list[Fraction]:
    """Keeps the guess for the unknowns that elimination leaves free, and solves for the others."""
    from sympy import QQ
    from sympy.polys.matrices import DomainMatrix

    augmented = sparse.hstack([matrix, sparse.coo_array(-right[:, None])]).todok()
    entries = {
        (int(i), int(j)): QQ(*_decimal(v).as_integer_ratio()) for (i, j), v in augmented.items()
    }
    echelon, pivots = DomainMatrix.from_dok(entries, augmented.shape, QQ).rref()
    if len(guess) in pivots:
        raise InputError("in exact arithmetic the data have another partition")
    values = [*map(_decimal, guess), Fraction(1)]
    for column in pivots:
        values[column] = Fraction(0)
    for (row, column), entry in echelon.to_dok().items():
        if column != pivots[row]:
            values[pivots[row]] -= Fraction(entry.numerator, entry.denominator) * values[column]
    return values[:-1]


def _decimal(value: float) -> Fraction:
    return Fraction(repr(float(value)))
