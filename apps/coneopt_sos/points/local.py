"""Local methods. They only propose points; whether a point counts is checked elsewhere."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from coneopt.arrays import Floats, Ints
from coneopt_sos.points.functions import DENSE_SIZE, Functions

_NEWTON_STEPS = 60
_NEARLY_ACTIVE = (1e-7, 1e-3)
_FARTHEST = 1e40


def sharpen(functions: Functions, start: Floats) -> Floats:
    """The best nearby point by Newton's method on the constraints that look active."""
    options, tried = [], []
    slack = functions.values(start)[functions.inequalities]
    for threshold in _NEARLY_ACTIVE:
        near = functions.inequalities[slack < threshold].tolist()
        if near not in tried:
            tried.append(near)
            active = np.array(near + functions.equalities.tolist(), dtype=np.int64)
            options.append(_stationary_point(functions, start, active))
    options.append(_restore(functions, start))
    merits = [_merit(functions, option) for option in options]
    noise = 1e-14 * functions.magnitudes(start)[0]
    return next(
        (o for o, m in zip(options, merits, strict=True) if m <= min(merits) + noise), start
    )


def descend(functions: Functions, start: Floats) -> Floats:
    """A point near a local minimiser, if the search from `start` finds one."""
    point = _minimise(functions, start)
    # The first pass is scaled for the start, so its tolerance is too coarse after a long way.
    if not 0.03 < functions.magnitudes(point)[0] / functions.magnitudes(start)[0] < 30:
        point = _minimise(functions, point)
    return point


def _merit(functions: Functions, point: Floats) -> float:
    """The objective at a feasible point, and infinity elsewhere."""
    values = functions.values(point)
    allowed = 1e-13 * np.maximum(functions.magnitudes(point), 1.0)
    missed = np.concatenate([-values[functions.inequalities], abs(values[functions.equalities])])
    return float(values[0]) if (missed <= allowed[1:]).all() and values[0] < np.inf else np.inf


def _stationary_point(functions: Functions, point: Floats, active: Ints) -> Floats:
    weights = np.zeros(functions.count)
    weights[0] = 1.0
    if len(active):
        jacobian = functions.jacobian(point)
        weights[active] = _newton_step(None, jacobian[active], weights @ jacobian, 0.0)[1]
    previous, setbacks = np.inf, 0
    for _ in range(_NEWTON_STEPS):
        jacobian, hessian = functions.jacobian(point), functions.hessian(point, weights)
        residual = functions.values(point)[active]
        step, change = _newton_step(hessian, jacobian[active], weights @ jacobian, residual)
        length = np.abs(step).max(initial=0.0)
        setbacks += length >= previous
        if setbacks > 3 or not length < _FARTHEST:
            break
        point, previous = point + step, length
        weights[active] += change
        if length <= 1e-15 * max(1.0, np.abs(point).max(initial=0.0)):
            break
    return point


def _restore(functions: Functions, point: Floats) -> Floats:
    """The nearest feasible point, by Gauss-Newton steps."""
    active = functions.equalities
    for _ in range(_NEWTON_STEPS // 3):
        values = functions.values(point)
        active = np.union1d(active, functions.inequalities[values[functions.inequalities] < 0])
        if (abs(values[active]) <= 1e-15 * functions.magnitudes(point)[active]).all():
            break
        jacobian = functions.jacobian(point)[active]
        step = _newton_step(None, jacobian, np.zeros(functions.size), values[active])[0]
        if not np.abs(step).max(initial=0.0) < _FARTHEST:
            break
        point = point + step
    return point


def _newton_step(hessian: Any, jacobian: Any, gradient: Floats, residual: Any) -> list[Floats]:
    """Solve [H Jᵀ; J 0]·[step; change] = -[gradient; residual], with H = I if there is none."""
    count, size = jacobian.shape
    right = -np.concatenate([gradient, np.broadcast_to(residual, count)])
    try:
        if sparse.issparse(jacobian):
            curvature = sparse.eye_array(size) if hessian is None else hessian
            matrix = sparse.block_array([[curvature, jacobian.T], [jacobian, None]])
            shift = sparse.diags_array(np.repeat([1e-13, -1e-13], [size, count]))
            solution = splu((matrix + shift).tocsc()).solve(right)
        else:
            matrix = np.zeros((size + count, size + count))
            matrix[:size, :size] = np.eye(size) if hessian is None else hessian
            matrix[size:, :size], matrix[:size, size:] = jacobian, jacobian.T
            solution = _least_squares(matrix, right)
    except (RuntimeError, np.linalg.LinAlgError):
        solution = np.full(size + count, np.nan)
    return np.split(solution, [size])


def _least_squares(matrix: Floats, right: Floats) -> Floats:
    """For a symmetric matrix, equilibrated so that flat variables are not taken for singular."""
    if not (np.isfinite(matrix).all() and np.isfinite(right).all()):
        return np.full(len(right), np.nan)
    largest = np.abs(matrix).max(axis=1, initial=0.0)
    scale = np.where(largest > 0, largest, 1.0) ** -0.5
    return scale * np.linalg.lstsq(matrix * scale * scale[:, None], right * scale)[0]


def _minimise(functions: Functions, start: Floats) -> Floats:
    # Large sparse problems that are solved exactly never come here, and this import is slow.
    from scipy import optimize

    stretch = np.maximum(np.abs(start), 1.0)
    units = functions.magnitudes(stretch)
    units[0] = min(units[0], abs(functions.jacobian(start)[[0]] * stretch).max() + 1e-3 * units[0])
    if not np.isfinite(units).all():
        return start
    units[units == 0] = 1.0
    dense = functions.size <= DENSE_SIZE

    def values(v: Floats) -> Floats:
        return functions.values(v * stretch) / units

    def jacobian(v: Floats) -> Any:
        matrix = functions.jacobian(v * stretch) * stretch / units[:, None]
        return matrix if dense else matrix.tocsr()

    def gradient(v: Floats) -> Floats:
        return jacobian(v)[0] if dense else jacobian(v)[[0]].toarray()[0]

    def hessian(v: Floats, rows: Any, weights: Any) -> Any:
        every = np.zeros(functions.count)
        every[rows] = weights
        return functions.hessian(v * stretch, every / units) * stretch * stretch[:, None]

    def constraint(kind: str, rows: Ints) -> Any:
        parts = {"fun": lambda v: values(v)[rows], "jac": lambda v: jacobian(v)[rows]}
        if dense:
            return {"type": kind, **parts}
        upper = 0.0 if kind == "eq" else np.inf
        return optimize.NonlinearConstraint(
            lb=0.0, ub=upper, hess=lambda v, weights: hessian(v, rows, weights), **parts
        )

    kinds = (("ineq", functions.inequalities), ("eq", functions.equalities))
    choices: dict[str, Any] = {"constraints": [constraint(k, r) for k, r in kinds if len(r)]}
    if dense:
        choices |= {
            "method": "SLSQP",
            "options": {"ftol": 1e-11, "maxiter": 50 + 2 * functions.size},
        }
    elif choices["constraints"]:
        choices |= {"method": "trust-constr", "options": {"maxiter": 200}}
        choices["hess"] = lambda v: hessian(v, 0, 1.0)
    else:
        choices |= {"method": "L-BFGS-B", "options": {"maxiter": 500}}
    with warnings.catch_warnings(action="ignore"):
        try:
            found = optimize.minimize(
                lambda v: values(v)[0], start / stretch, jac=gradient, **choices
            ).x
        except (ValueError, RuntimeError):
            return start
    return found * stretch if (np.abs(found * stretch) < _FARTHEST).all() else start
