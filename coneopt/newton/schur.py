"""The Schur matrix M = A H Aᵀ as a sum of terms, and what a solver of its equation must offer."""

from typing import Protocol

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt.cones.base import Gram
from coneopt.cones.product import ProductCone
from coneopt.cones.second_order import SecondOrder


class Factorisation(Protocol):
    """A solver for [[M, F], [Fᵀ, 0]], where F holds the free variables' columns of A.

    It need only be a good preconditioner: its answers are refined on the true operator.
    """

    flops: float
    """Of one `factor`, assembly included."""
    solve_flops: float
    """The time of one `solve`, in the same unit."""

    def factor(self, shift: float) -> bool:
        """Assemble and factor at the cones' current scaling, with M's diagonal times 1 + shift.

        If this fails it is called again with a larger shift.
        """

    def solve(self, rhs: Floats) -> Floats:
        """The solution (dy, dx of the free variables); `rhs` is left as it is."""


class SchurTerms:
    """M is `gram`, from the vector cones, plus one dense term for each semidefinite block."""

    def __init__(self, A: sparse.csr_array, cone: ProductCone) -> None:
        self.A, self.cone, self.m = A, cone, A.shape[0]
        vector_end = int(cone.cones.matrix_starts[0])
        columns = A[:, :vector_end].tocsc() if vector_end else sparse.csc_array((self.m, 0))
        self.free: sparse.csc_array = _columns(columns, 0, cone.free)
        parts = [
            part.gram_columns(_columns(columns, part.part.start, part.part.stop))
            for part in cone.vector_cones
        ]
        self._parts = [Gram(part, np.empty(part.shape[1])) for part in parts]
        joined = sparse.hstack(parts, format="csc") if len(parts) > 1 else None
        if joined is None:
            self.gram = self._parts[0] if parts else Gram(_columns(columns, 0, 0), np.empty(0))
        else:
            self.gram = Gram(joined, np.empty(joined.shape[1]))

    def refresh(self) -> None:
        """Bring `gram` up to the cones' current scaling."""
        for cone, part in zip(self.cone.vector_cones, self._parts, strict=True):
            cone.refresh(part)
        if len(self._parts) > 1:
            np.concatenate([part.columns.data for part in self._parts], out=self.gram.columns.data)
            np.concatenate([part.weights for part in self._parts], out=self.gram.weights)

    def gram_labels(self) -> tuple[Ints, Floats]:
        """Each column of `gram`'s second-order cone (-1 for none), and the sign of its weight."""
        count = len(self.gram.weights)
        cones, signs = np.full(count, -1), np.ones(count)
        for cone in self.cone.vector_cones:
            if isinstance(cone, SecondOrder):
                start = self.cone.cones.nonnegative
                cones[start:], signs[start:] = cone.gram_labels()
        return cones, signs

    def coordinate_blocks(self) -> Ints:
        """Each coordinate's semidefinite block, counted over both kinds; -1 outside them."""
        blocks, first = np.full(self.cone.size, -1), 0
        for cone in self.cone.matrix_cones:
            blocks[cone.part] = first + cone.blocks.block
            first += len(cone.blocks.orders)
        return blocks

    def block_incidence(self) -> sparse.csr_array:
        """Constraints by blocks: how many entries each constraint has in each."""
        blocks = self.coordinate_blocks()
        inside = np.flatnonzero(blocks >= 0)
        shape = (len(blocks), blocks.max(initial=-1) + 1)
        owners = sparse.csr_array((np.ones(len(inside)), (inside, blocks[inside])), shape=shape)
        return abs(self.A.sign()) @ owners


def _columns(matrix: sparse.csc_array, first: int, end: int) -> sparse.csc_array:
    return matrix if end - first == matrix.shape[1] else matrix[:, first:end]
