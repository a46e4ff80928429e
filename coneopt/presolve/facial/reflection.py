"""A quick search for an exposing vector, by Douglas-Rachford steps.

It looks for complementary x and W with Ax = 0 and W = Aᵀw. Where the equations have much symmetry,
as those of lifted assignment problems do, a few steps come near enough to polish. Elsewhere it
soon gives up, and the auxiliary problem remains.
"""

import numpy as np
from numpy.linalg import norm
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from coneopt.arrays import Floats
from coneopt.cones.projection import Projection
from coneopt.layout import Cones
from coneopt.measures import smallest_eigenvalues
from coneopt.problem import Problem

_MOST_STEPS = 12
_MOST_CG_STEPS = 30
_ROUGH = 1e-8
_NEAR = 1e-2
"""Newton's method takes over from here."""


def reflection_flops(problem: Problem) -> float:
    """About what a search costs, in flops of dense products."""
    return 3e8 + 4e3 * problem.A.nnz + 300 * float(np.sum(problem.cones.matrix_orders**3.0))


def reflect(A: sparse.csr_array, cones: Cones) -> tuple[Floats, Floats] | None:
    """x and w, for rows of unit length; None if there is no such w or it is not found quickly."""
    centre, columns, m = cones.identity(), A.T, A.shape[0]
    gram = LinearOperator((m, m), lambda w: A @ (columns @ w), dtype=np.float64)

    def nearest(target: Floats, w: Floats) -> Floats | None:
        """The weights of the nearest combination of rows, if a few steps from w find them."""
        for _ in range(2):
            miss = A @ (target - columns @ w)
            change, unfinished = cg(gram, miss, rtol=_ROUGH, atol=1e-16, maxiter=_MOST_CG_STEPS)
            if unfinished:
                return None
            w = w + change
        return w

    if (w := nearest(centre, np.zeros(m))) is None:
        return None
    W = columns @ w
    if smallest_eigenvalues(cones, centre - W).min(initial=1.0) > _ROUGH:
        return None
    # Starting with x and W alike tends to the pair of largest rank.
    u, project = centre - 2 * W, Projection(cones)
    for _ in range(_MOST_STEPS):
        x = project(u)
        if (w := nearest(2 * x - u, w)) is None:
            return None
        W = columns @ w
        if norm(W) < _NEAR * norm(u):
            return None
        move, u = norm(x - W - u) / norm(W), x - W
        if move <= _ROUGH:
            break
    return (x, w) if move <= _NEAR else None
