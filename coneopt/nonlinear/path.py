"""The central path of the homogeneous embedding of a monotone map F.

The map ψ(x, τ) = (τ F(x/τ), -⟨x,F(x/τ)⟩) is monotone too, and its complementarity problem needs no
feasible start (Pólik and Terlaky, Interior Point Methods for Nonlinear Optimization, 2010). With
u = (x, τ) and s = ψ(u) + θr, the path is s = θ/u, or s = -θu for a free variable; r is chosen to
put the start on it at θ = 1.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from coneopt.arrays import Array, Floats
from coneopt.errors import InputError

Map: TypeAlias = Callable[[Floats], tuple[ArrayLike, ArrayLike]]
"""From x to F(x) and its Jacobian."""

_REDUCTIONS = (1e-3, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9)
_CORRECTIONS = 3
_NEIGHBOURHOOD = 0.01
_BACKTRACKS = 40
_REGULARISATION = 1e-15


class Iterate(NamedTuple):
    u: Floats
    s: Floats
    theta: float
    value: Floats
    jacobian: Floats

    @property
    def x(self) -> Floats:
        """The point of the original problem, at which F has `value` and `jacobian`."""
        return self.u[:-1] / self.u[-1]


class Path:
    def __init__(self, function: Map, free: Array) -> None:
        self._function, self._free = function, np.append(free, False)
        self._residual = np.zeros(len(self._free))
        unit = np.where(self._free, 0.0, 1.0)
        start = self._at(unit, 1.0)
        if not (np.isfinite(start.s).all() and np.isfinite(start.jacobian).all()):
            raise InputError(
                "the function is not finite at the start: x = 1, or 0 where it is free"
            )
        self._residual = unit - start.s
        self.start = start._replace(s=unit)

    def step(self, here: Iterate) -> Iterate | None:
        """The largest reduction of θ that stays near the path, or else a shortened step."""
        newton = self._newton(here)
        for reduction in _REDUCTIONS:
            trial = self._lowered(here, reduction)
            for _ in range(1 + _CORRECTIONS):
                u = trial.u + newton(trial)
                if not self._is_interior(u):
                    break
                trial = self._at(u, trial.theta)
                if self._is_central(trial):
                    return trial
        target = self._lowered(here, _REDUCTIONS[-1])
        direction = newton(target)
        for length in 0.7 ** np.arange(1, _BACKTRACKS):
            u = here.u + length * direction
            if self._is_interior(u):
                trial = self._at(u, here.theta + length * (target.theta - here.theta))
                if self._is_central(trial):
                    return trial
        return None

    def _is_interior(self, u: Floats) -> bool:
        return bool(np.isfinite(u).all() and u[~self._free].min() > 0)

    def _is_central(self, point: Iterate) -> bool:
        u, s, theta = point.u, point.s, point.theta
        on_equation = abs(s + theta * u) <= theta * (1 + abs(self._residual) / 2)
        return bool(np.where(self._free, on_equation, u * s >= _NEIGHBOURHOOD * theta).all())

    def _lowered(self, here: Iterate, reduction: float) -> Iterate:
        theta = reduction * here.theta
        return here._replace(s=here.s + (theta - here.theta) * self._residual, theta=theta)

    def _at(self, u: Floats, theta: float) -> Iterate:
        size = len(u) - 1
        value, jacobian = self._function(u[:-1] / u[-1])
        value = shaped("F(x)", value, (size,))
        s = np.append(u[-1] * value, -u[:-1] @ value) + theta * self._residual
        return Iterate(u, s, theta, value, shaped("the Jacobian", jacobian, (size, size)))

    def _newton(self, here: Iterate) -> Callable[[Iterate], Floats]:
        """Steps towards the path from points nearby, all with the Jacobian at `here`.

        In the unknowns (du - x dτ, dτ), ψ' is [[J, F], [-Fᵀ, 0]], in which nothing cancels.
        """
        x, F, J, free = here.x, here.value, here.jacobian, self._free
        weights = np.where(free, here.theta, here.s / here.u)
        border = weights[:-1] * x
        diagonal = np.diag(weights[:-1] + _REGULARISATION * abs(J.diagonal()))
        matrix = np.block(
            [[J + diagonal, (border + F)[:, None]], [border - F, border @ x + weights[-1]]]
        )
        scales = 1 / abs(matrix).max(axis=1)
        factors, pivots, _ = dgetrf(scales[:, None] * matrix)

        def step(point: Iterate) -> Floats:
            u, s, theta = point.u, point.s, point.theta
            right = np.where(free, -theta * u - s, (theta - u * s) / here.u)
            right[-1] += x @ right[:-1]
            du = dgetrs(factors, pivots, scales * right)[0]
            du[:-1] += du[-1] * x
            return du

        return step


def shaped(name: str, values: Any, shape: tuple[int, ...]) -> Floats:
    """What a user's function returned, as a dense array of the right shape."""
    array = np.asarray(values.toarray() if sparse.issparse(values) else values, dtype=np.float64)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, not {shape}")
    return array
