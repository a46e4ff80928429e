"""A change of a problem's data, and what the perturbation theorem says about it."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from coneopt.analysis.jacobian.norms import spectral_norm
from coneopt.arrays import Floats
from coneopt.errors import InputError
from coneopt.problem import Problem
from coneopt.solution import Point


@dataclass(frozen=True, eq=False)
class Perturbation:
    """ΔA, Δb and Δc, in the coordinates of the `Problem`. What is left out is zero."""

    A: sparse.csr_array | Floats | None = None
    b: Floats | None = None
    c: Floats | None = None

    @classmethod
    def random(cls, problem: Problem, size: float, seed: int = 0, parts: str = "Abc") -> Self:
        """Gaussian changes to the named parts, each `size` times as large as that part.

        ΔA and Δc keep the sparsity of A and c, and a part that is zero counts as of size 1.
        """
        if not 0 <= size < math.inf or seed < 0:
            raise InputError(
                "the size and the seed of a perturbation must be finite, and at least 0"
            )
        if not parts or set(parts.lower()) - set("abc"):
            raise InputError(f"the parts to perturb must be letters of 'Abc', not {parts!r}")
        rng, A = np.random.default_rng(seed), problem.A

        def noise(values: Floats, name: str, keep_zeros: bool = False) -> Floats:
            change = rng.standard_normal(len(values))
            if keep_zeros and values.any():
                change[values == 0] = 0.0
            length = size * (np.linalg.norm(values) or 1.0) * (name in parts.lower())
            return change * length / (np.linalg.norm(change) or 1.0)

        dA = sparse.csr_array((noise(A.data, "a"), A.indices, A.indptr), shape=A.shape)
        return cls(dA, noise(problem.b, "b"), noise(problem.c, "c", keep_zeros=True))

    def applied_to(self, problem: Problem) -> Problem:
        """The perturbed problem. The known bounds need not hold for it, so it has none."""
        change = checked_data(self, problem)
        A, b, c = problem.A + change.A, problem.b + change.b, problem.c + change.c
        return Problem(A, b, c, problem.cones, problem.form, problem.sign, problem.offset)


class PerturbationBound(NamedTuple):
    """Theorem 2.3.1 of Nayakkankuppam, Optimization over Symmetric Cones, 1999, for one change."""

    size: float
    """ε0 = ‖ΔA‖ ‖(x, y)‖ + ‖(Δb, Δc)‖."""
    limit: float
    """The theorem covers sizes below this; zero when its assumptions fail."""
    change: float | None
    """A bound on ‖(Δx, Δy, Δz)‖, or None when the theorem does not apply."""

    @property
    def applies(self) -> bool:
        """Whether the perturbed problem is proven to have a unique solution within `change`."""
        return self.change is not None


class Constants(NamedTuple):
    """What the theorem needs to know of a solution."""

    beta0: float
    beta1: float
    delta0: float

    def limit(self, changes_matrix: bool) -> float:
        """The supremum of the sizes covered. It is reached at σ = 2, because β0 δ0 ≥ 1."""
        if changes_matrix:
            return min(1 / (8 * self.beta0), self.delta0 / 4) / self.beta1
        return min(1 / (2 * self.beta0), self.delta0 / 2) / self.beta1

    def bound(self, size: float, matrix_norm: float) -> PerturbationBound:
        """With the smallest σ that the size allows, which gives the sharpest bound."""
        limit = self.limit(matrix_norm > 0)
        if size >= limit or self.beta1 * matrix_norm > 0.5:
            return PerturbationBound(size, limit, None)
        sigma = 2 / (1 + math.sqrt(1 - size / limit))
        change = sigma * self.beta1 * size / (1 - self.beta1 * matrix_norm)
        return PerturbationBound(size, limit, change)


def checked_data(change: Perturbation, problem: Problem) -> Problem:
    """A perturbation with its missing parts filled in, checked as the data of a problem are."""
    try:
        data = Problem(
            sparse.csr_array(problem.A.shape) if change.A is None else change.A,
            np.zeros(problem.m) if change.b is None else change.b,
            np.zeros(len(problem.c)) if change.c is None else change.c,
            problem.cones,
        )
    except InputError as error:
        raise InputError(f"in the perturbation, {error}") from None
    if data.m != problem.m:
        raise InputError(f"the perturbation has {data.m} equations, and the problem {problem.m}")
    return data


def measure(data: Problem, point: Point) -> tuple[float, float]:
    """ε0 and ‖ΔA‖."""
    matrix_norm = spectral_norm(data.A)
    return matrix_norm * length(point.x, point.y) + length(data.b, data.c), matrix_norm


def length(*parts: Floats) -> float:
    """The Euclidean norm of vectors set end to end."""
    return math.hypot(*(np.linalg.norm(part) for part in parts))


def distance(first: Point, second: Point) -> float:
    return length(*(one - other for one, other in zip(first, second, strict=True)))
