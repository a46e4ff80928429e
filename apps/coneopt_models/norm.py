"""The smallest spectral norm in an affine family of matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from coneopt import Builder, KnownBounds, Problem, Solution
from coneopt.arrays import Array, Floats
from coneopt.builder import CONSTANT
from coneopt.memory import require_memory
from coneopt_models.checks import checked_array, checked_matrices

_DEPENDENT = 1e-12
_PLAIN_SIZES = (1e-2, 1e12)


@dataclass(frozen=True, eq=False)
class MinNormResult:
    norm: float
    """The norm that `coefficients` attain."""
    lower_bound: float | None
    """The certified bound, where there is one."""
    coefficients: Array


class _Orthonormal(NamedTuple):
    """The family as size · (centre + Σ u[k] directions[k]), with x = origin + steps @ u."""

    size: float
    centre: Array
    directions: Array
    origin: Floats
    steps: Floats


@dataclass(frozen=True, eq=False)
class MinNorm:
    """Minimise ‖constant + Σ x[k] matrices[k]‖₂. The matrices may be complex and rectangular."""

    constant: Array
    matrices: Sequence[Array]
    real: bool = False
    """Keep x real. Otherwise it is complex if any matrix is."""

    def __post_init__(self) -> None:
        constant = checked_array("the constant matrix", self.constant, 2, allow_complex=True)
        object.__setattr__(self, "constant", constant)
        object.__setattr__(self, "matrices", checked_matrices(self.matrices, constant.shape))

    @property
    def unit(self) -> float:
        """The problem's objective is the norm divided by this.

        It is 1 unless the norm is so small or large that tolerances would lose their meaning.
        """
        size = self._family.size
        return 1.0 if _PLAIN_SIZES[0] <= size <= _PLAIN_SIZES[1] else size

    def relax(self) -> Problem:
        """Minimise t with [[tI, M], [Mᴴ, tI]] ⪰ 0, over an orthonormal basis of the family."""
        family = self._family
        height, width = self.constant.shape
        count, order = len(family.directions), height + width
        terms = np.concatenate([family.centre[None], family.directions])
        term, row, column = np.nonzero(terms)
        diagonal = np.arange(order)
        builder = Builder(count + 1)
        builder.psd_entries(
            order,
            np.concatenate([term + CONSTANT, np.full(order, count)]),
            np.concatenate([row, diagonal]),
            np.concatenate([height + column, diagonal]),
            np.concatenate([terms[term, row, column], np.ones(order)]),
        )
        # At an optimum t ≤ ‖centre‖₂ ≤ 1, and ‖u‖ ≤ ‖M‖_F ≤ t √rank.
        reach = np.append(np.full(count, np.sqrt(min(height, width))), 1.0)
        bounds = KnownBounds(2 * reach, np.array([2.0 * order]))
        cost = np.append(np.zeros(count), family.size / self.unit)
        return builder.minimise(cost, bounds=bounds)

    def interpret(self, solution: Solution) -> MinNormResult:
        family, count = self._family, len(self.matrices)
        x = family.origin + family.steps @ solution.y[:-1]
        coefficients = x if len(x) == count else x[:count] + 1j * x[count:]
        terms = (value * matrix for value, matrix in zip(coefficients, self.matrices, strict=True))
        bound = solution.certified_bound
        return MinNormResult(
            float(linalg.norm(sum(terms, self.constant), 2)),
            None if bound is None else bound * self.unit,
            coefficients,
        )

    @cached_property
    def _family(self) -> _Orthonormal:
        require_memory(200 * self.constant.size * (1 + len(self.matrices)), "the norm problem")
        stack = np.array([self.constant, *self.matrices])
        if np.iscomplexobj(stack) and not self.real:
            stack = np.concatenate([stack, 1j * stack[1:]])
        vectors = stack.reshape(len(stack), -1).view(np.float64)
        # BLAS's norm does not overflow where the sum of the squares would.
        lengths = np.array([linalg.norm(vector) or 1.0 for vector in vectors])
        basis, steps = _orthonormal_rows(vectors[1:] / lengths[1:, None])
        steps /= lengths[1:, None]
        along = basis @ vectors[0]
        remainder = (vectors[0] - along @ basis).view(stack.dtype).reshape(self.constant.shape)
        size = float(linalg.norm(remainder, 2)) or 1.0
        directions = basis.view(stack.dtype).reshape(-1, *self.constant.shape)
        return _Orthonormal(size, remainder / size, directions, -steps @ along, size * steps)


def _orthonormal_rows(rows: Floats) -> tuple[Floats, Floats]:
    """(basis, steps) with basis = stepsᵀ rows. Rows that are orthogonal already stay sparse."""
    triangle, pivots = linalg.qr(rows.T, mode="r", pivoting=True)
    rank = int((np.abs(triangle.diagonal()) > _DEPENDENT).sum())
    steps = np.zeros((len(rows), rank))
    steps[pivots[:rank]] = linalg.solve_triangular(triangle[:rank, :rank], np.eye(rank))
    steps[np.abs(steps) < np.finfo(float).eps] = 0.0
    return steps.T @ rows, steps
