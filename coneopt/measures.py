"""How good a point is, measured on the problem's own data."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coneopt.arrays import Floats
from coneopt.blas import NO_VECTORS
from coneopt.cones import factors, packing
from coneopt.cones.structure import large_blocks, structured_violation
from coneopt.layout import SQRT2, Cones
from coneopt.problem import Form, Problem
from coneopt.solution import Dimacs, Point
from coneopt.threads import parallel

_SMALLEST_SHARED_DIMENSION = 20_000


class Errors(NamedTuple):
    """What a method tracks as it runs, relative as the DIMACS errors are."""

    primal: float
    dual: float
    gap: float


def dimacs(problem: Problem, point: Point) -> Dimacs:
    """The six DIMACS errors. Norms of b and c are their largest entries."""
    x, y, z = point
    b_size, c_size = (
        1 + np.abs(problem.b).max(initial=0),
        1 + largest_entry(problem.cones, problem.c),
    )
    primal, dual = problem.c @ x, problem.b @ y
    size = 1 + abs(primal) + abs(dual)
    x_violation, z_violation = _violations(problem.cones, x, z)
    errors = (
        np.linalg.norm(problem.A @ x - problem.b) / b_size,
        x_violation / b_size,
        np.linalg.norm(problem.A.T @ y + z - problem.c) / c_size,
        z_violation / c_size,
        abs(primal - dual) / size,
        abs(x @ z) / size,
    )
    return Dimacs(*(float(error) if error >= 0 else np.inf for error in errors))


def objectives(problem: Problem, point: Point) -> tuple[float, float]:
    """The stated problem's objective and the other side's, in the user's sign."""
    of_x, of_y = (
        problem.stated_value(problem.c @ point.x),
        problem.stated_value(problem.b @ point.y),
    )
    return (of_x, of_y) if problem.form is Form.PRIMAL else (of_y, of_x)


def certificate_errors(problem: Problem, ray: Point) -> Dimacs:
    """The residuals and cone errors of a certificate, scaled as `Solution` describes."""
    x, y, z = ray
    x_violation, z_violation = _violations(problem.cones, x, z)
    primal, dual = np.linalg.norm(problem.A @ x), np.linalg.norm(problem.A.T @ y + z)
    return Dimacs(float(primal), x_violation, float(dual), z_violation, 0.0, 0.0)


def largest_entry(cones: Cones, vector: Floats) -> float:
    """The largest magnitude, counting matrix entries without their factor √2."""
    start = cones.matrix_starts[0]
    parts = (vector[:start], vector[cones.diagonal_coordinates])
    plain = max(np.abs(part).max(initial=0) for part in parts)
    blocks = vector[start:]
    return float(max(plain, blocks.max(initial=0) / SQRT2, -blocks.min(initial=0) / SQRT2))


def smallest_eigenvalues(cones: Cones, vector: Floats) -> Floats:
    """One for each cone, in their order; infinite for a cone of size zero."""
    blocks = [_block_minima(cones, vector, hermitian, False) for hermitian in (False, True)]
    return np.concatenate([*_vector_minima(cones, vector), *blocks])


def _violations(cones: Cones, x: Floats, z: Floats) -> tuple[float, float]:
    """How far x lies outside the cones, and z outside their duals."""
    worthwhile = len(x) >= _SMALLEST_SHARED_DIMENSION
    primal, dual = parallel(_violation, [(x,), (z,)], cones, worthwhile=worthwhile)
    return primal, max(dual, float(np.abs(z[: cones.free]).max(initial=0)))


def _violation(vector: Floats, cones: Cones) -> float:
    if not np.isfinite(vector).all():
        return np.inf
    found = ((k, structured_violation(block)) for k, block in large_blocks(cones, vector).items())
    known = {k: violation for k, violation in found if violation is not None}
    if known:
        cones, vector = _without_blocks(cones, vector, list(known))
    blocks = [_block_minima(cones, vector, hermitian, True) for hermitian in (False, True)]
    least = np.concatenate([*_vector_minima(cones, vector), *blocks]).min(initial=0)
    return max([abs(float(least)), *known.values()])


def _without_blocks(cones: Cones, vector: Floats, blocks: list[int]) -> tuple[Cones, Floats]:
    """The same, with these real blocks emptied."""
    cuts = cones.matrix_starts[[edge for k in blocks for edge in (k, k + 1)]]
    orders = tuple(0 if k in blocks else order for k, order in enumerate(cones.psd))
    return replace(cones, psd=orders), np.concatenate(np.split(vector, cuts)[::2])


def _vector_minima(cones: Cones, vector: Floats) -> tuple[Floats, Floats]:
    starts = cones.second_order_starts
    minima = np.full(len(starts) - 1, np.inf)
    if starts[-1] > starts[0]:
        filled = np.diff(starts) > 0
        heads, squares = starts[:-1][filled], vector[: starts[-1]] ** 2
        squares[heads] = 0.0
        minima[filled] = vector[heads] - np.sqrt(np.add.reduceat(squares, heads))
    return vector[cones.free : starts[0]], minima


def _block_minima(cones: Cones, vector: Floats, hermitian: bool, if_negative: bool) -> Floats:
    """With `if_negative`, zeros stand in if Cholesky factorisation shows all to be definite."""
    first, count = (len(cones.psd), len(cones.hermitian)) if hermitian else (0, len(cones.psd))
    minima = np.full(count, np.inf)
    filled = cones.matrix_orders[first : first + count] > 0
    if not filled.any():
        return minima
    orders = cones.matrix_orders[first : first + count][filled]
    areas = orders * orders
    table = np.column_stack([np.cumsum(areas) - areas, orders, np.cumsum(orders) - orders])
    matrices = np.empty(areas.sum(), np.complex128 if hermitian else np.float64)
    coordinates = np.ascontiguousarray(vector[cones.matrix_starts[first] :], np.float64)
    packing.unpack(coordinates, orders, 1 + hermitian, matrices.view(np.float64))
    values, scratch = np.zeros(orders.sum()), np.empty_like(matrices)
    if not (if_negative and factors.cholesky_blocks(0, len(orders), matrices, scratch, table)):
        factors.eigen_blocks(0, len(orders), table, NO_VECTORS, matrices, values)
    minima[filled] = values[table[:, 2]]
    return minima
