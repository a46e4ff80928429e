"""The Jacobian J of the optimality conditions at a complementary point, in its frames.

    Aᵀdy + dz = r₁,   A dx = r₂,   e·dx + f·dz = r₃

where e and f are the means of the eigenvalues of z and of x. Subclasses supply the linear algebra.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from coneopt.analysis.jacobian.split import Split
from coneopt.arrays import Array, Floats
from coneopt.solution import Point

Solver: TypeAlias = Callable[[Point], Point]
"""From (r₁, r₂, r₃) to (dx, dy, dz)."""

_QUICK_DIMENSION = 2500


class Norms(NamedTuple):
    inverse: float
    """β0 = ‖J⁻¹‖."""
    response: float
    """β1 = ‖K‖, where K is J⁻¹ on right-hand sides with r₃ = 0."""
    data_map: float
    """‖L‖, where L is J without its last row."""


class System(ABC):
    exact: bool
    resolution: float
    """The smallest margin that the linear algebra can tell from zero."""
    least_damping: float

    def __init__(self, split: Split) -> None:
        self.split, self.frames = split, split.frames
        self.n, self.m = split.frames.cones.dimension, split.equations.problem.m
        self.is_quick = self.n + self.m <= _QUICK_DIMENSION
        """Whether further steps of any kind take too little time to be worth saving."""

    @abstractmethod
    def primal_margin(self, in_x: Array) -> float:
        """The least ‖Aᵀy‖ along the tangent space at an x with these slots, for ‖y‖ = 1."""

    @abstractmethod
    def dual_margin(self, outside_z: Array) -> float:
        """The least ‖Av‖ for unit v in the face that these slots span."""

    @abstractmethod
    def damped_solver(self, damping: float) -> Solver:
        """A proximal version of J⁻¹, which exists at a degenerate point too."""

    @abstractmethod
    def solve(self, right: Point) -> Point:
        """J⁻¹, at a nondegenerate point."""

    @abstractmethod
    def norms(self) -> Norms | None:
        """None if J is too close to singular for them to be computed."""

    @cached_property
    def weights(self) -> tuple[Floats, Floats]:
        """e and f."""
        return self.frames.mean(self.split.z_values), self.frames.mean(self.split.x_values)

    def solve_adjoint(self, right: Point, solver: Solver | None = None) -> Point:
        """J⁻ᵀ. With dz = e·w₃, the transposed equations are those of J again."""
        e, f = self.weights
        dx, dy, dz = (solver or self.solve)(Point(right.x, right.y, e * right.z))
        return Point(dx, dy, (e * dz + f * (right.z - dx)) / (e * e + f * f))

    def damped_factors(self, damping: float) -> tuple[Floats, Floats]:
        """Eigenvalues whose Kronecker product is f / e, once z has `damping` for its zeros."""
        split = self.split
        least = damping * split.z_scale
        return split.x_values, np.where(split.in_x, 1, 2) / np.maximum(split.z_values, least)

    def damped_weights(self, damping: float) -> tuple[Floats, Floats]:
        """The damped e, which is positive, and f / e."""
        ratio = self.frames.kronecker(*self.damped_factors(damping))
        e = np.maximum(self.weights[0], damping * self.split.z_scale)
        return e, ratio

    def rotated(self, point: Point, back: bool = False) -> Point:
        x, z = (self.frames.rotate(v, back) if v.any() else v for v in (point.x, point.z))
        return Point(x, point.y, z)

    def unpack(self, vector: Floats) -> Point:
        return Point(*np.split(vector, [self.n, self.n + self.m], axis=-1))
