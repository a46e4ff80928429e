"""ADMM on the dual, also known as the boundary-point method.

Its state is w = x - σz, which a projection on the cones takes apart into a complementary x and z.
An iteration adds σ(Aᵀy + z - c) to w, for the y that makes x plus that change meet Ax = b.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.linalg import norm

from coneopt.arrays import Floats
from coneopt.firstorder.anderson import Anderson
from coneopt.firstorder.gram import Gram
from coneopt.firstorder.projection import Projection
from coneopt.firstorder.scaled import Scaled
from coneopt.firstorder.step import RAY_TOL, Step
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
_PENALTY_RANGE = 1e6


class Admm:
    """`penalty` is σ on the scaled data, from an earlier run on the same problem."""

    def __init__(self, problem: Problem, settings: Settings, penalty: float | None = None) -> None:
        n, (fewest, most) = problem.cones.dimension, _ANDERSON_STEPS
        needed = 8.0 * n * (_WORK_VECTORS + 2 * fewest) + _BYTES_PER_NONZERO * problem.A.nnz
        require_memory(needed, "ADMM", settings.memory_limit)
        spare = min(((settings.memory_limit or available_memory()) - needed) / 2, _MOST_EXTRA_BYTES)
        self._data = Scaled(problem)
        self._A, self._transposed = self._data.A, self._data.A.T.tocsr()
        self.gram = Gram(self._A, spare)
        self._project = Projection(problem.cones)
        self._anderson = Anderson(n, int(np.clip(spare / (16 * n), fewest, most)))
        self._given_penalty = penalty
        self.penalty = penalty or 1.0

    def steps(self, start: Point | None) -> Iterator[Step]:
        data, A = self._data, self._A
        w, y = self._first_state(start)
        balance, moved = _Balance(self.penalty), self._transposed @ y
        last_change = np.zeros_like(w)
        while True:
            sigma, x = self.penalty, self._project(w)
            z = (x - w) / sigma
            # Solving for the correction to y refines the shifted factor, and warms CG's start.
            miss, slack = data.b - A @ x, z - data.c
            y = y + self.gram.solve(miss / sigma - A @ (moved + slack), _CORRECTION_ACCURACY)
            moved = self._transposed @ y
            residual = moved + slack
            change, ray, factor = sigma * residual, None, 1.0
            if balance.wants_sample():
                dual_ray = self.gram.solve(miss, _CORRECTION_ACCURACY**2)
                across = self._transposed @ dual_ray
                if norm(change - last_change) < 1e-3 * norm(change):  # a drift, not convergence
                    ray = self._ray(dual_ray, across, change - across)
                last_change = change
                factor = balance.factor(sigma, float(norm(across)), float(norm(change - across)))
            yield Step(
                float(data.c @ x) * data.value_scale,
                float(data.b @ y) * data.value_scale,
                data.primal_error(miss),
                data.dual_error(residual),
                partial(data.unscaled, Point(x, y, z)),
                ray,
            )
            if factor == 1:
                w = self._anderson.next(w, change)
            else:
                self.penalty *= factor
                w = x - self.penalty * z
                self._anderson.reset()

    def _first_state(self, start: Point | None) -> tuple[Floats, Floats]:
        b, c = self._data.b, self._data.c
        y = self.gram.solve(self._A @ c)
        x, z = self._transposed @ self.gram.solve(b), c - self._transposed @ y
        if start is not None:
            x, y, z = self._data.scaled(start)
        if self._given_penalty is None and min(norm(x), norm(z)) > 1e-6:
            self.penalty = float(norm(x) / norm(z))
        return (x if start is None else x - self.penalty * z), y

    def _ray(self, y: Floats, across: Floats, along: Floats) -> Point | None:
        """Without a solution w drifts: by Aᵀy = `across` the rows of A, or `along` Ax = 0."""
        data, nothing = self._data, np.zeros_like(across)
        outside = self._project(across)
        if norm(outside) < RAY_TOL * (data.b @ y):
            return data.unscaled(Point(nothing, y, outside - across))
        x = self._project(along)
        if norm(self._A @ x) < RAY_TOL * -(data.c @ x):
            return data.unscaled(Point(x, 0 * y, nothing))
        return None


class _Balance:
    """Steers σ so that the primal and the dual residual make equal parts of the change in w.

    Each adjustment waits longer than the last, so that σ settles and the convergence proof holds.
    """

    def __init__(self, penalty: float) -> None:
        self._limits = penalty / _PENALTY_RANGE, penalty * _PENALTY_RANGE
        self._iteration = self._last_adjusted = 0
        self._logarithms: list[float] = []

    def wants_sample(self) -> bool:
        self._iteration += 1
        return self._iteration % _SAMPLE_EVERY == 0

    def factor(self, penalty: float, primal: float, dual: float) -> float:
        """What σ is to be multiplied by, given the sizes of the two parts."""
        self._logarithms.append(np.log((dual + 1e-300) / (primal + 1e-300)))
        if self._iteration - self._last_adjusted < max(2 * _SAMPLE_EVERY, 0.2 * self._iteration):
            return 1.0
        recent = self._logarithms[len(self._logarithms) // 2 :]
        self._logarithms, self._last_adjusted = [], self._iteration
        factor = np.clip(np.exp(np.mean(recent) / 2), 0.1, 10.0)
        factor = float(np.clip(penalty * factor, *self._limits) / penalty)
        return factor if abs(np.log(factor)) > 0.2 else 1.0
