"""A cone program as the minimisation of h(u) = trace · λmax(Aᵀu - c) - ⟨b,u⟩."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats
from coneopt.firstorder.pencil import Columns, Pencil
from coneopt.firstorder.step import RAY_TOL, Step
from coneopt.firstorder.trace import frame_to_constant_trace
from coneopt.firstorder.unknowns import Unknowns
from coneopt.measures import largest_entry
from coneopt.problem import Problem
from coneopt.solution import Point


class EigenvalueForm:
    """Minimising h solves the program when every feasible x has that trace.

    Otherwise the form is `penalised`: its last block is the constant 0, which makes h the exact
    penalty function trace · max(λmax, 0) - ⟨b,u⟩ once `trace` is above that of an optimal x.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, cones = problem, problem.cones
        self.unknowns = unknowns = Unknowns(problem)
        self.pencil = Pencil(unknowns.A, problem.c, cones)
        self._identity = frame_to_constant_trace(self.pencil, unknowns, cones)
        self._b_norm, self._c_norm = (float(np.linalg.norm(v)) for v in (unknowns.b, problem.c))
        self._b_size = 1 + float(np.abs(problem.b).max(initial=0))
        self._c_size = 1 + largest_entry(cones, problem.c)
        self.trace = 0.0 if self._identity is None else float(unknowns.b @ self._identity)
        self.penalised = not self.trace > 0
        if self.penalised:
            self.pencil.add_zero_block()
            self.trace = 2 * self._b_norm or 1.0

    def value(self, u: Floats, largest: float) -> float:
        return float(self.trace * largest - self.unknowns.b @ u)

    def noise(self, u: Floats) -> float:
        """Roughly the rounding error of h."""
        terms = self.trace * (self._c_size + np.abs(u).max(initial=0))
        return float(1e-14 * (terms + np.abs(self.unknowns.b) @ np.abs(u)))

    def step(self, u: Floats, largest: float, gradient: Floats, loss: float, W: Columns) -> Step:
        """The iterate of u and of x = trace · W, for a W of trace 1 given by its factors.

        W's linear minorant of h has this `gradient`, and lies `loss` below h at u.
        """
        value = self.value(u, largest)
        primal = float(u @ gradient - value + loss)
        dual, violation = (float(self.unknowns.b @ u), largest) if self.penalised else (-value, 0.0)
        point = partial(self._point, u, largest, self.trace, W)
        ray = None
        if RAY_TOL * dual > self._b_norm * (self._c_norm + violation):
            x, y, z = point()
            ray = Point(0 * x, y, z)
        elif RAY_TOL * -primal > self._c_norm * (self._b_norm + np.linalg.norm(gradient)):
            x, y, z = point()
            ray = Point(x, 0 * y, 0 * z)
        residual = float(np.linalg.norm(gradient / self.unknowns.scale))
        return Step(primal, dual, residual / self._b_size, violation / self._c_size, point, ray)

    def _point(self, u: Floats, largest: float, trace: float, W: Columns) -> Point:
        problem, unknowns, free = self._problem, self.unknowns, self._problem.cones.free
        x = self.pencil.cone_vector(W)
        x *= trace
        x[:free] = unknowns.multipliers(unknowns.b - unknowns.A @ x)
        if self._identity is not None and not self.penalised:
            u = u - largest * self._identity
        z = unknowns.A.T @ -u
        z += problem.c
        z[:free] = 0.0
        return Point(x, unknowns.scale * u, z)


def other_side(problem: Problem) -> Problem:
    """The same pair with its sides swapped: y is the old x, and x is (-y, z on the cones)."""
    cones, n = problem.cones, problem.cones.dimension
    A = sparse.hstack([problem.A.T, -sparse.eye_array(n, n - cones.free, k=-cones.free)])
    c = np.concatenate([problem.b, np.zeros(n - cones.free)])
    return Problem(A, -problem.c, c, replace(cones, free=problem.m))


def from_other_side(problem: Problem, step: Step) -> Step:
    """A step on `other_side(problem)`, as one on `problem`."""

    def swapped(point: Point) -> Point:
        z = np.append(np.zeros(problem.cones.free), point.x[problem.m :])
        return Point(point.y, -point.x[: problem.m], z)

    return Step(
        -step.dual_value,
        -step.primal_value,
        step.dual_residual,
        step.primal_residual,
        lambda: swapped(step.point()),
        step.ray and swapped(step.ray),
    )
