"""The Jacobian of a large problem, reached only through factorisations of Schur matrices."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from coneopt.analysis.jacobian.norms import dominant_pair, spectral_norm
from coneopt.analysis.jacobian.system import Norms, Solver, System
from coneopt.arrays import Array, Floats
from coneopt.newton.equation import Breakdown
from coneopt.solution import Point

_GRAM_SHIFT, _ROUGH_SHIFT = 1e-11, 2e-5
_CLEAR_MARGIN = 0.01
_LEAST_ROUGH_ORDER = 1000
_DAMPINGS = (1e-8, 1e-6, 1e-10)
_SLOWEST_CONTRACTION = 0.3
_ESTIMATE_ACCURACY = 1e-2
_FULL_ACCURACY = 1e-14


class MatrixFreeSystem(System):
    exact = False
    resolution = math.sqrt(_GRAM_SHIFT)
    least_damping = 1e-8

    def primal_margin(self, in_x: Array) -> float:
        def margin(shift: float) -> float:
            # The product of these two is 1 on the tangent space and 0 beside it.
            solve = self._factorise(1.0 * in_x, 2.0 - in_x, shift, shift == _ROUGH_SHIFT)
            value, y = dominant_pair(solve, self.m, self.is_quick, enough=0.5 / shift)
            if value < _CLEAR_MARGIN**-2:
                return math.sqrt(1 / value - shift)
            return float(np.linalg.norm(self._adjoint(y)[self.frames.mean(in_x) > 0]))

        return self._in_least_precision(margin)

    def dual_margin(self, outside_z: Array) -> float:
        face = np.flatnonzero(self.frames.mean(outside_z) == 1)

        def image(v: Floats) -> Floats:
            whole = np.zeros(self.n)
            whole[face] = v
            return self._forward(whole)

        def margin(shift: float) -> float:
            solve = self._factorise(1.0 * outside_z, 1.0 * outside_z, shift, shift == _ROUGH_SHIFT)

            # With B for A on the face, this is shift · (BᵀB + shift)⁻¹.
            def inverse(v: Floats) -> Floats:
                return v - self._adjoint(solve(image(v)))[face]

            _, v = dominant_pair(inverse, len(face), self.is_quick, enough=0.5)
            return float(np.linalg.norm(image(v)))

        return self._in_least_precision(margin)

    def _in_least_precision(self, margin: Callable[[float], float]) -> float:
        """A clear margin shows in single precision, in which a large factorisation is faster."""
        with suppress(Breakdown):
            if self.m >= _LEAST_ROUGH_ORDER and (rough := margin(_ROUGH_SHIFT)) > _CLEAR_MARGIN:
                return rough
        return margin(_GRAM_SHIFT)

    def damped_solver(self, damping: float) -> Solver:
        return self._solver(damping, damping)

    def solve(self, right: Point) -> Point:
        return self._refined(right, _FULL_ACCURACY)

    def norms(self) -> Norms | None:
        if self._preconditioner[1] > _SLOWEST_CONTRACTION:
            return None
        n, m, free = self.n, self.m, self.split.free
        rough = partial(self._refined, accuracy=_ESTIMATE_ACCURACY)

        def norm(unused: slice) -> tuple[float, Floats]:
            def square(vector: Floats) -> Floats:
                vector = vector.copy()
                vector[unused] = 0.0
                image = np.concatenate(self.solve_adjoint(rough(self.unpack(vector)), rough))
                image[unused] = 0.0
                return image

            value, worst = dominant_pair(square, 2 * n + m, self.is_quick)
            return math.sqrt(value), worst

        inverse, worst = norm(slice(n + m, n + m + free))
        # This is a lower bound on β1, and β0 an upper one; they often all but meet.
        response = inverse * float(np.linalg.norm(worst[: n + m]))
        if self.is_quick or response < (1 - _ESTIMATE_ACCURACY) * inverse:
            response = norm(slice(n + m, None))[0]
        return Norms(max(inverse, response), response, self._data_map_norm())

    def _data_map_norm(self) -> float:
        """‖L‖² is the largest eigenvalue of AᵀA plus 1 on each coordinate that has a z."""
        A, free = self.split.equations.problem.A, self.split.free
        if not free:
            return math.hypot(1.0, spectral_norm(A))
        has_z = np.arange(self.n) >= free
        return math.sqrt(dominant_pair(lambda x: A.T @ (A @ x) + has_z * x, self.n, cheap=True)[0])

    def _factorise(
        self, left: Floats, right: Floats, shift: float, single: bool = False
    ) -> Callable[[Floats], Floats]:
        return self.split.equations.schur.factorise(self.frames, left, right, shift, single)

    def _forward(self, rotated: Floats) -> Floats:
        return self.split.equations.A @ self.frames.rotate(rotated, back=True)

    def _adjoint(self, y: Floats) -> Floats:
        return self.frames.rotate(self.split.equations.A.T @ y)

    def _solver(self, damping: float, shift: float) -> Solver:
        split = self.split
        shift *= split.x_scale / split.z_scale
        solve_schur = self._factorise(*self.damped_factors(damping), shift)
        e, ratio = self.damped_weights(damping)
        row_scales = split.equations.row_scales

        def solve(right: Point) -> Point:
            known = right.z / e
            dy = solve_schur(right.y * row_scales - self._forward(known - ratio * right.x))
            dz = right.x - self._adjoint(dy)
            return Point(known - ratio * dz, dy * row_scales, dz)

        return solve

    @cached_property
    def _preconditioner(self) -> tuple[Solver, float]:
        """A damped solver, and the share of its error that each step of refinement leaves."""
        right = self.unpack(np.random.default_rng(0).standard_normal(2 * self.n + self.m))
        for damping in _DAMPINGS:
            solver = self._solver(damping, 0.0)
            step = solver(right)
            correction = solver(self._residual(right, step))
            contraction = np.linalg.norm(np.hstack(correction)) / np.linalg.norm(np.hstack(step))
            if contraction <= _SLOWEST_CONTRACTION:
                return solver, max(float(contraction), _FULL_ACCURACY)
        return solver, 1.0

    def _refined(self, right: Point, accuracy: float) -> Point:
        solver, contraction = self._preconditioner
        step = solver(right)
        for _ in range(math.ceil(math.log(accuracy, contraction)) - 1):
            correction = solver(self._residual(right, step))
            step = Point(*(old + new for old, new in zip(step, correction, strict=True)))
        return step

    def _residual(self, right: Point, step: Point) -> Point:
        (e, f), row_scales = self.weights, self.split.equations.row_scales
        return Point(
            right.x - self._adjoint(step.y / row_scales) - step.z,
            right.y - self._forward(step.x) / row_scales,
            right.z - e * step.x - f * step.z,
        )
