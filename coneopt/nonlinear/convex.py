"""Smooth convex programs, whose optimality conditions are a monotone complementarity problem."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from coneopt.arrays import Floats
from coneopt.nonlinear.complementarity import free_mask, solve_complementarity
from coneopt.nonlinear.path import shaped
from coneopt.solution import Status

Smooth: TypeAlias = Callable[[Floats], tuple[float, ArrayLike, ArrayLike]]
"""From x to a function's value, gradient and Hessian."""


class ConvexSolution(NamedTuple):
    status: Status
    """`dual_infeasible` means feasible, but with no minimiser that has multipliers."""
    x: Floats
    objective: float
    multipliers: Floats
    """Those of the constraints, and then those of the equations."""
    error: float
    """The largest violation of the optimality conditions."""
    iterations: int


def solve_convex(
    objective: Smooth,
    size: int,
    constraints: Sequence[Smooth] = (),
    *,
    equations: tuple[ArrayLike, ArrayLike] | None = None,
    free: Sequence[int] = (),
    tol: float = 1e-8,
    max_iter: int = 200,
) -> ConvexSolution:
    """Minimise f(x) with g(x) ≤ 0 for each constraint, Ax = b, and x ≥ 0 except where `free`.

    f and each g must be convex, and twice differentiable wherever the bounds hold strictly.
    """
    free_mask(free, size)
    b = np.zeros(0) if equations is None else np.asarray(equations[1], dtype=np.float64).ravel()
    A = np.zeros((0, size)) if equations is None else shaped("A", equations[0], (len(b), size))
    total = size + len(constraints) + len(b)
    unsigned = [*free, *range(total - len(b), total)]
    solve = partial(solve_complementarity, size=total, free=unsigned, tol=tol, max_iter=max_iter)
    status, point, _, error, iterations = solve(partial(_optimality, objective, constraints, A, b))
    if status is Status.PRIMAL_INFEASIBLE:
        feasibility = solve(partial(_optimality, _zero, constraints, A, b))
        is_feasible = feasibility.status is Status.OPTIMAL
        status = Status.DUAL_INFEASIBLE if is_feasible else feasibility.status
        iterations += feasibility.iterations
    value = np.nan if status.infeasible else float(objective(point[:size])[0])
    return ConvexSolution(status, point[:size], value, point[size:], error, iterations)


def _zero(x: Floats) -> tuple[float, Floats, Floats]:
    return 0.0, np.zeros(len(x)), np.zeros((len(x), len(x)))


def _optimality(
    objective: Smooth, constraints: Sequence[Smooth], A: Floats, b: Floats, point: Floats
) -> tuple[Floats, Floats]:
    """(∇ₓL, -g, b - Ax) and its Jacobian, for L = f + ⟨λ,g⟩ + ⟨ν,Ax - b⟩."""
    size = A.shape[1]
    x, multipliers = point[:size], point[size:]
    values, gradients, hessian = [], [], np.zeros((size, size))
    for weight, function in zip([1.0, *multipliers], [objective, *constraints], strict=False):
        value, gradient, curvature = function(x)
        values.append(float(value))
        gradients.append(shaped("a gradient", gradient, (size,)))
        hessian += weight * shaped("a Hessian", curvature, (size, size))
    normals = np.vstack([*gradients[1:], A])
    F = np.concatenate([gradients[0] + multipliers @ normals, -np.array(values[1:]), b - A @ x])
    return F, np.block([[hessian, normals.T], [-normals, np.zeros((len(normals),) * 2)]])
