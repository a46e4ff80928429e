"""Faces that only a combination of equations exposes."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats
from coneopt.layout import Cones
from coneopt.presolve.facial.polish import polish
from coneopt.presolve.facial.reduce import reduce_to_face, z_can_grow_inward
from coneopt.presolve.facial.reflection import reflect
from coneopt.presolve.reduction import Reduction
from coneopt.problem import Problem
from coneopt.solution import Point
from coneopt.sparse_rows import row_norms, scaled_rows

_NO_INTERIOR = 1e-6
_MOST_WORK = 2e7


class Search(NamedTuple):
    """What was found about the side of x."""

    has_interior: bool | None
    """None if the auxiliary problem could not be solved."""
    reduction: Reduction | None = None


class _Homogeneous(NamedTuple):
    """With b as one more free column, ⟨b,w⟩ = 0 says that W vanishes there too."""

    A: sparse.csr_array
    cones: Cones
    lengths: Floats
    """What each row was divided by."""


def search_for_face(problem: Problem, solve: Callable[[Problem], Point | None]) -> Search:
    """Reduce by the W of largest rank. `solve` gives None if it gets no usable answer."""
    A, cones, _ = homogeneous = _homogeneous(problem, np.abs(problem.b).max(initial=0))
    centre = cones.identity()
    # Maximise λ with W - λI in the cones and trace W = 1. Both sides have an interior.
    auxiliary = Problem(
        sparse.block_array([[sparse.csr_array((A @ centre)[:, None]), -A], [None, centre[None]]]),
        np.append(np.zeros(problem.m), 1.0),
        np.append(1.0, np.zeros(cones.dimension)),
        replace(cones, free=cones.free + 1),
    )
    if (point := solve(auxiliary)) is None:
        return Search(has_interior=None)
    # A certificate has y = 0, and shows that no W has trace one.
    if not point.y.any() or point.y[-1] < -_NO_INTERIOR:
        return Search(has_interior=True)
    return Search(False, _reduce(problem, homogeneous, point.x[1:], point.y[:-1]))


def search_quickly(problem: Problem) -> Reduction | None:
    """A face that needs no auxiliary solve, if z is also seen to have an interior."""
    # The steps are long only if b weighs at least as much as the rows beside it.
    size = float(np.linalg.norm(problem.b / row_norms(problem.A))) / 3
    A, cones, _ = homogeneous = _homogeneous(problem, size)
    pair = reflect(A, cones)
    return _reduce(problem, homogeneous, *pair) if pair and z_can_grow_inward(problem) else None


def _homogeneous(problem: Problem, b_size: float) -> _Homogeneous:
    b = problem.b / (b_size or 1.0)
    A = sparse.hstack([sparse.csr_array(b[:, None]), problem.A], format="csr")
    cones, lengths = replace(problem.cones, free=problem.cones.free + 1), row_norms(A)
    return _Homogeneous(scaled_rows(1 / lengths, A), cones, lengths)


def _reduce(
    problem: Problem, homogeneous: _Homogeneous, x: Floats, rough: Floats
) -> Reduction | None:
    A, cones, lengths = homogeneous
    if (w := polish(A, cones, x, rough)) is None:
        return None
    W = A.T @ w
    W[np.abs(W) < 1e-13 * np.abs(W).max()] = W[: cones.free] = 0.0
    rows = np.arange(problem.m)
    return reduce_to_face(problem, w / lengths, W[1:], rows, _MOST_WORK)
