"""ADMM on the dual, also known as the boundary-point method.

Its state is w = x - σz, which a projection on the cones takes apart into a complementary x and z.
An iteration adds σ(Aᵀy + z - c) to w, for the y that makes x plus that change meet Ax = b.
"""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.linalg import norm

from coneopt.arrays import Floats
from coneopt.cones.projection import Projection
from coneopt.firstorder.anderson import Anderson
from coneopt.firstorder.gram import Gram
from coneopt.firstorder.scaled import Congruences, Scaled
from coneopt.firstorder.step import RAY_TOL, Step
from coneopt.measures import Errors
from coneopt.memory import available_memory, require_memory
from coneopt.problem import Problem
from coneopt.settings import Settings
from coneopt.solution import Point

_WORK_VECTORS = 40
"""Of the length of x: the iterates, the scaling, and the eigenvalue routine's space."""
_BYTES_PER_NONZERO = 50
_ANDERSON_STEPS = (3, 20)
_MOST_EXTRA_BYTES = 1e9
"""For each of Anderson's history and the factor of AAᵀ."""
_CORRECTION_ACCURACY = 1e-4
_SAMPLE_EVERY = 10
_FIRST_RESCALING = 100
_PENALTY_RANGE = 1e6


class Admm:
    """`penalty` is σ from an earlier run on the same problem."""

    _w: Floats

    def __init__(
        self, problem: Problem, settings: Settings, start: Point | None, penalty: float | None
    ) -> None:
        n, (fewest, most) = problem.cones.dimension, _ANDERSON_STEPS
        needed = 8.0 * n * (_WORK_VECTORS + 2 * fewest) + _BYTES_PER_NONZERO * problem.A.nnz
        require_memory(needed, "ADMM", settings.memory_limit)
        available = settings.memory_limit or available_memory()
        self._spare = min((available - needed) / 2, _MOST_EXTRA_BYTES)
        self._problem, self._project = problem, Projection(problem.cones)
        self._anderson = Anderson(n, int(np.clip(self._spare / (16 * n), fewest, most)))
        self._congruences = congruences = Congruences(problem)
        self._scale(congruences.balancing(start) if start else congruences.equilibrating)
        data = self._data
        if start:
            x, y, z = data.scaled(start)
        else:
            y = self.gram.solve(data.A @ data.c)
            x, z = data.transposed @ self.gram.solve(data.b), data.c - data.transposed @ y
        ratio = float(norm(x) / norm(z)) if min(norm(x), norm(z)) > 1e-6 else 1.0
        self.penalty = penalty or ratio * data.penalty_scale
        self._restart(Point(x, y, z if start else 0 * z))

    def steps(self, tol: float) -> Iterator[Step]:
        balance, rescaling_due = _Balance(self.penalty, tol), _FIRST_RESCALING
        last_change = np.zeros_like(self._w)
        for iteration in itertools.count(1):
            point, miss, change, step = self._iterate()
            factor = 1.0
            if iteration % _SAMPLE_EVERY == 0:
                dual_ray = self.gram.solve(miss, _CORRECTION_ACCURACY**2)
                across = self._data.transposed @ dual_ray
                if norm(change - last_change) < 1e-3 * norm(change):  # a drift, not convergence
                    step = step._replace(ray=self._ray(dual_ray, across, change - across))
                last_change = change
                balance.sample(float(norm(across)), float(norm(change - across)), step.errors)
                factor = balance.factor(self.penalty, iteration)
            yield step
            self.penalty *= factor
            if iteration == rescaling_due:
                rescaling_due *= 2
                self._scale(self._congruences.balancing(unscaled := step.point()))
                self._restart(self._data.scaled(unscaled))
            elif factor != 1:
                self._restart(point)
            else:
                self._w = self._anderson.next(self._w, change)

    def _scale(self, factors: Floats) -> None:
        self._data = Scaled(self._problem, factors)
        self.gram = Gram(self._data.A, self._spare)

    def _restart(self, point: Point) -> None:
        self._sigma = self.penalty / self._data.penalty_scale
        self._w = point.x - self._sigma * point.z
        self._y = point.y
        self._combination = self._data.transposed @ self._y
        self._anderson.reset()

    def _iterate(self) -> tuple[Point, Floats, Floats, Step]:
        """The scaled point of w, its b - Ax, the change that w is due, and the measures."""
        data, sigma = self._data, self._sigma
        x = self._project(self._w)
        z = (x - self._w) / sigma
        # Solving for the correction to y refines the shifted factor, and warms CG's start.
        miss, slack = data.b - data.A @ x, z - data.c
        rhs = miss / sigma - data.A @ (self._combination + slack)
        self._y = self._y + self.gram.solve(rhs, _CORRECTION_ACCURACY)
        self._combination = data.transposed @ self._y
        point, residual = Point(x, self._y, z), self._combination + slack
        step = Step(
            float(data.c @ x) * data.value_scale,
            float(data.b @ self._y) * data.value_scale,
            data.primal_error(miss),
            data.dual_error(residual),
            partial(data.unscaled, point),
        )
        return point, miss, sigma * residual, step

    def _ray(self, y: Floats, across: Floats, along: Floats) -> Point | None:
        """Without a solution w drifts: by Aᵀy = `across` the rows of A, or `along` Ax = 0."""
        data, nothing = self._data, np.zeros_like(across)
        outside = self._project(across)
        if norm(outside) < RAY_TOL * (data.b @ y):
            return data.unscaled(Point(nothing, y, outside - across))
        x = self._project(along)
        if norm(data.A @ x) < RAY_TOL * -(data.c @ x):
            return data.unscaled(Point(x, 0 * y, nothing))
        return None


class _Balance:
    """Steers σ so that the primal and the dual residual make equal parts of the change in w.

    Each adjustment waits longer than the last, so that σ settles and the convergence proof holds.
    """

    def __init__(self, penalty: float, tol: float) -> None:
        self._limits, self._tol = (penalty / _PENALTY_RANGE, penalty * _PENALTY_RANGE), tol
        self._last_adjusted = 0
        self._logarithms: list[float] = []

    def sample(self, primal: float, dual: float, errors: Errors) -> None:
        """Note the sizes of the two parts; but once one residual is done with, serve the other."""
        smaller, larger = sorted(errors[:2])
        if 10 * smaller < self._tol < larger:
            primal, dual = errors.primal ** (1 / 3), errors.dual ** (1 / 3)
        self._logarithms.append(np.log((dual + 1e-300) / (primal + 1e-300)))

    def factor(self, penalty: float, iteration: int) -> float:
        """What σ is to be multiplied by now."""
        if iteration - self._last_adjusted < max(2 * _SAMPLE_EVERY, 0.2 * iteration):
            return 1.0
        recent = self._logarithms[len(self._logarithms) // 2 :]
        self._logarithms, self._last_adjusted = [], iteration
        factor = np.clip(np.exp(np.mean(recent) / 2), 0.1, 10.0)
        factor = float(np.clip(penalty * factor, *self._limits) / penalty)
        return factor if abs(np.log(factor)) > 0.2 else 1.0
