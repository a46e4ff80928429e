"""An approximate solution, with each eigenvector given to x or to z."""

from functools import cached_property

import numpy as np
from scipy import sparse

from coneopt.analysis.jacobian.frames import Frames
from coneopt.analysis.jacobian.schur import SchurMatrices
from coneopt.arrays import Floats
from coneopt.problem import Problem
from coneopt.solution import Point

_ROUNDING = 1e-16
_SAFETY = 10.0


class Equations:
    """A problem's equations with rows of unit length, so that no test depends on their scale."""

    def __init__(self, problem: Problem) -> None:
        self.problem, A = problem, problem.A
        squares = sparse.csr_array((A.data**2, A.indices, A.indptr), shape=A.shape)
        lengths = np.sqrt(squares @ np.ones(A.shape[1]))
        self.row_scales = 1 / np.where(lengths > 0, lengths, 1.0)
        scaled = A.data * np.repeat(self.row_scales, np.diff(A.indptr))
        self.A = sparse.csr_array((scaled, A.indices, A.indptr), shape=A.shape)
        self.b = problem.b * self.row_scales
        self.schur = SchurMatrices(self.A)


class Split:
    """The eigenvalues of x and z in their common frames, and the complementary point they give.

    `x_values` and `z_values` are those of that point: for each slot, the relatively smaller of
    the two is set to zero. Free variables count as x's, with a value of `x_scale`.
    """

    def __init__(self, equations: Equations, point: Point) -> None:
        self.equations, self.given = equations, point
        problem, (x, _, z) = equations.problem, point
        self.x_scale, self.z_scale = _scale(x, equations.b), _scale(z, problem.c)
        self.frames = Frames(problem.cones, x / self.x_scale - z / self.z_scale)
        self.free = problem.cones.free
        z_shares = self.frames.eigenvalues(z) / self.z_scale
        x_shares = self.frames.spectrum + z_shares
        x_shares[: self.free], z_shares[: self.free] = 1.0, 0.0
        self.in_x = x_shares > z_shares
        self.sizes = np.maximum(np.maximum(x_shares, z_shares), 0.0)
        self.x_values: Floats = np.where(self.in_x, self.sizes * self.x_scale, 0.0)
        self.z_values: Floats = np.where(self.in_x, 0.0, self.sizes * self.z_scale)
        outside = -min(x_shares.min(initial=0.0), z_shares.min(initial=0.0))
        products = max(abs(x_shares * z_shares).sum(), abs(x @ z) / self.x_scale / self.z_scale)
        gap = products / max(len(x_shares) - self.free, 1)
        self.error = float(max(outside, gap, self._residual_error(point), _ROUNDING))
        """The largest relative error of the given point."""
        self.noise = _SAFETY * self.error**0.5
        """What cannot be told from zero: an error ε can move eigenvalues and frames by √ε."""

    @cached_property
    def point(self) -> Point:
        """The complementary point."""
        x = self.frames.element(self.x_values)
        x[: self.free] = self.given.x[: self.free]
        return Point(x, self.given.y, self.frames.element(self.z_values))

    @cached_property
    def residual_error(self) -> float:
        """The relative residual of the complementary point, which is its only error."""
        return self._residual_error(self.point)

    def residuals(self, point: Point) -> tuple[Floats, Floats]:
        """c - Aᵀy - z and b - Ax."""
        problem = self.equations.problem
        return problem.c - problem.A.T @ point.y - point.z, problem.b - problem.A @ point.x

    def _residual_error(self, point: Point) -> float:
        dual, primal = self.residuals(point)
        primal_error = abs(primal * self.equations.row_scales).max(initial=0.0) / self.x_scale
        return float(max(primal_error, abs(dual).max(initial=0.0) / self.z_scale))


def _scale(vector: Floats, data: Floats) -> float:
    """The size of x or z. The data give it when the vector itself is only noise."""
    return float(max(abs(vector).max(initial=0.0), abs(data).max(initial=0.0) or 1.0))
