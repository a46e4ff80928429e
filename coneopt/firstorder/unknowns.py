"""The unknown u of an eigenvalue problem: y with the rows scaled, kept on its equations."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsmr

from coneopt.arrays import Floats, Ints
from coneopt.firstorder.gram import Gram
from coneopt.firstorder.pencil import on_columns
from coneopt.problem import Problem
from coneopt.sparse_rows import row_norms, scaled_rows

_STEPS_FOR_A_START = 50


class Unknowns:
    """y = scale · u. Each free variable of x is the multiplier of an equation Aᵀy = c."""

    def __init__(self, problem: Problem) -> None:
        A, self._c, self._free = problem.A, problem.c, problem.cones.free
        self.support: Ints = np.unique(A.indices[A.indices >= self._free])
        """The coordinates of the cones that u moves."""
        on_cones = A[:, self._free :] if self._free else A
        self.scale = 1 / row_norms(on_cones)
        self.A, self.b = scaled_rows(self.scale, A), self.scale * problem.b
        self._slopes = on_columns(scaled_rows(self.scale, on_cones), self.support - self._free)
        self._equations = (
            self.A[:, : self._free].T.tocsr() if self._free else sparse.csr_array((0, 0))
        )
        self._gram = Gram(self._equations) if self._free else None

    def start(self, y: Floats | None) -> Floats:
        """The admissible u nearest to `y`, or else one with a short slack."""
        u = np.zeros(len(self.b)) if y is None else y / self.scale
        if self._gram:
            miss = self._c[: self._free] - self._equations @ u
            u += self._equations.T @ self._solve(miss)
        if y is None:
            u += self.fit(self._c[self.support] - self._slopes.T @ u, _STEPS_FOR_A_START)
        return u

    def project(self, gradients: Floats) -> Floats:
        """The part of a vector, or of each column, along which u may move."""
        if not self._gram:
            return gradients
        return gradients - self._equations.T @ self.multipliers(gradients)

    def multipliers(self, gradients: Floats) -> Floats:
        """The combination of the equations that `project` takes away."""
        return self._solve(self._equations @ gradients) if self._gram else np.zeros(0)

    def fit(self, target: Floats, steps: int) -> Floats:
        """The move d that brings Aᵀd nearest to `target` on `support`, in `steps` of LSMR."""
        if not target.any():
            return np.zeros(len(self.b))
        slopes = LinearOperator(
            self._slopes.shape[::-1],
            lambda move: self._slopes.T @ self.project(move),
            lambda change: self.project(self._slopes @ change),
            dtype=float,
        )
        # Where the equations hold u still, the operator is only their rounding; damping mutes that.
        damping, tol = (1e-7, 1e-10) if self._gram else (0.0, 1e-15)
        move = lsmr(slopes, target, damping, atol=tol, btol=tol, conlim=0, maxiter=steps)[0]
        return self.project(move)

    def _solve(self, rhs: Floats) -> Floats:
        """With the equations' Gram matrix; refined, as long steps magnify a projection's error."""
        assert self._gram is not None
        first = self._gram.solve(rhs)
        return first + self._gram.solve(rhs - self._equations @ (self._equations.T @ first))
