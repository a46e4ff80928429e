"""The Jacobian of a small problem as a dense matrix, which gives exact norms and margins."""

import warnings
from functools import cached_property

import numpy as np
from scipy import linalg

from coneopt.analysis.jacobian.norms import largest_singular_value
from coneopt.analysis.jacobian.split import Split
from coneopt.analysis.jacobian.system import Norms, Solver, System
from coneopt.arrays import Array, Floats
from coneopt.memory import require_memory
from coneopt.solution import Point


class ExplicitSystem(System):
    exact = True
    resolution = 0.0
    least_damping = 1e-11

    def __init__(self, split: Split) -> None:
        super().__init__(split)
        require_memory(48.0 * (2 * self.n + self.m) ** 2, "the exact Jacobian")
        self._A = self.frames.rotate(split.equations.A.toarray())

    def primal_margin(self, in_x: Array) -> float:
        return float(linalg.svdvals(self._A[:, self.frames.mean(in_x) > 0]).min())

    def dual_margin(self, outside_z: Array) -> float:
        return float(linalg.svdvals(self._A[:, self.frames.mean(outside_z) == 1]).min())

    def damped_solver(self, damping: float) -> Solver:
        e, ratio = self.damped_weights(damping)
        return self._solver(e, e * ratio, damping)

    def solve(self, right: Point) -> Point:
        return self._exact_solver(right)

    def norms(self) -> Norms | None:
        n, m, free = self.n, self.m, self.split.free
        # The z of a free variable is no unknown, and its complementarity row no equation.
        rights = np.delete(np.eye(2 * n + m), np.s_[n + m : n + m + free], axis=0)
        inverse = np.hstack(self.solve(self.unpack(rights)))
        if not np.isfinite(inverse).all():
            return None
        A = self.split.equations.problem.A.toarray()
        data_map = largest_singular_value(np.vstack([A, np.eye(n)[free:]]))
        return Norms(
            largest_singular_value(inverse), largest_singular_value(inverse[: n + m]), data_map
        )

    @cached_property
    def _exact_solver(self) -> Solver:
        return self._solver(*self.weights, 0.0)

    def _solver(self, e: Floats, f: Floats, damping: float) -> Solver:
        """LU on the equations for dx and dy, in the units of x and z and with unit rows."""
        A, split = self._A, self.split
        x_scale, z_scale, row_scales = split.x_scale, split.z_scale, split.equations.row_scales
        lengths = e * x_scale + f * z_scale
        matrix = np.block(
            [
                [np.diag(e * x_scale / lengths), -(A * (f * z_scale / lengths)).T],
                [A, damping * np.eye(self.m)],
            ]
        )
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            factors = linalg.lu_factor(matrix, check_finite=False)

        def solve(right: Point) -> Point:
            sides = np.hstack([(right.z - f * right.x) / lengths, right.y * row_scales / x_scale])
            step = linalg.lu_solve(factors, sides.T, check_finite=False).T
            dy = step[..., self.n :] * z_scale
            return Point(step[..., : self.n] * x_scale, dy * row_scales, right.x - dy @ A)

        return solve
