"""Monotone complementarity problems."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coneopt.arrays import Array, Floats
from coneopt.errors import InputError
from coneopt.memory import require_memory
from coneopt.nonlinear.path import Iterate, Map, Path
from coneopt.settings import Settings
from coneopt.solution import Status

_INACCURATE_FACTOR = 1e3


class ComplementaritySolution(NamedTuple):
    status: Status
    """`primal_infeasible` means that x proves that no solution has a 1-norm below 1 / tol."""
    x: Floats
    value: Floats
    """F(x)."""
    error: float
    """The largest |min(x, F(x))|, or |F(x)| where x is free: zero at a solution only."""
    iterations: int


def solve_complementarity(
    function: Map, size: int, *, free: Sequence[int] = (), tol: float = 1e-8, max_iter: int = 200
) -> ComplementaritySolution:
    """Find x ≥ 0 with F(x) ≥ 0 and ⟨x,F(x)⟩ = 0; at the `free` indices, any x and F(x) = 0.

    `function` returns F(x) and its Jacobian. F must be monotone, and smooth where x > 0.
    """
    Settings(tol=tol, max_iter=max_iter)  # refuses bad limits in the usual words
    is_free = free_mask(free, size)
    with np.errstate(all="ignore"):
        path = Path(function, is_free)
        best = here = path.start
        status, iterations = Status.LIMIT, 0
        while _error(best, is_free) > tol and iterations < max_iter:
            following = path.step(here)
            if following is None:
                close = _error(best, is_free) <= _INACCURATE_FACTOR * tol
                status = Status.INACCURATE if close else Status.FAILED
                break
            here, iterations = following, iterations + 1
            if _rules_out_solutions(here, is_free, tol):
                best, status = here, Status.PRIMAL_INFEASIBLE
                break
            best = min(best, here, key=lambda point: _error(point, is_free))
    error = _error(best, is_free)
    status = Status.OPTIMAL if error <= tol else status
    return ComplementaritySolution(status, best.x, best.value, error, iterations)


def free_mask(free: Sequence[int], size: int) -> Array:
    """The free indices as a mask, for a size that is checked first."""
    if size < 1:
        raise InputError(f"size must be at least 1, not {size}")
    require_memory(48.0 * size * size, f"a dense Jacobian of order {size:,}")
    mask = np.isin(np.arange(size), free)
    if mask.sum() != len(set(free)):
        raise InputError(f"free must list indices from 0 to {size - 1}")
    return mask


def _error(point: Iterate, is_free: Array) -> float:
    return float(abs(np.where(is_free, point.value, np.minimum(point.x, point.value))).max())


def _rules_out_solutions(point: Iterate, is_free: Array, tol: float) -> bool:
    """By monotonicity, every solution x* has ⟨x*,F(x)⟩ ≤ ⟨x,F(x)⟩."""
    violation = np.where(is_free, abs(point.value), np.maximum(-point.value, 0.0)).max()
    return bool(violation < -tol * (point.x @ point.value))
