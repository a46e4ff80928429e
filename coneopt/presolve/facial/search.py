"""Faces that only a combination of equations exposes, found by an auxiliary problem."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from coneopt.presolve.facial.polish import polish
from coneopt.presolve.facial.reduce import reduce_to_face
from coneopt.presolve.reduction import Reduction
from coneopt.problem import Problem
from coneopt.solution import Point

_NO_INTERIOR = 1e-6
_MOST_WORK = 2e7


class Search(NamedTuple):
    """What was found about the side of x."""

    has_interior: bool | None
    """None if the auxiliary problem could not be solved."""
    reduction: Reduction | None = None


def search_for_face(problem: Problem, solve: Callable[[Problem], Point | None]) -> Search:
    """Reduce by the W of largest rank. `solve` gives None if it gets no usable answer."""
    cones = replace(problem.cones, free=problem.cones.free + 1)
    # With b as one more free column, ⟨b,w⟩ = 0 says that W vanishes there too.
    b = problem.b / (np.abs(problem.b).max(initial=0) or 1.0)
    A = sparse.hstack([sparse.csr_array(b[:, None]), problem.A], format="csr")
    lengths = np.sqrt(A.power(2).sum(axis=1))
    lengths[lengths == 0] = 1.0
    A, centre = sparse.csr_array(A.multiply(1 / lengths[:, None])), cones.identity()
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
    w = polish(A, cones, point.x[1:], point.y[:-1])
    if w is None:
        return Search(has_interior=False)
    W = A.T @ w
    W[np.abs(W) < 1e-13 * np.abs(W).max()] = W[: cones.free] = 0.0
    rows = np.arange(problem.m)
    return Search(False, reduce_to_face(problem, w / lengths, W[1:], rows, _MOST_WORK))
