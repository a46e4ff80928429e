"""A rough Schur matrix for dense constraints in large blocks, to precondition the true one.

A block adds tr(Aᵢ P Aⱼ Q). Only about √(2m) eigenvalues of P stay large, as that bounds the rank of
a nondegenerate x, and only their part of P is kept. The rest of P meets the large part of Q much as
the large part of P meets the rest of Q, which so counts twice. The rests add only to the diagonal.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, eigh

from coneopt.arrays import Array, Floats
from coneopt.cones.product import ProductCone
from coneopt.newton.rows import Rows
from coneopt.threads import parallel

_BATCH = 4
_FLOPS_PER_UNPACKED_ENTRY = 100


class _Frame(NamedTuple):
    """For one block, `left` Aᵢ `right` has the inner products that are kept."""

    cone: int
    span: slice
    left: Array
    right: Array
    rest: float
    """The mean weight of what is left out."""


class Sketch:
    def __init__(self, rows: Rows, cone: ProductCone) -> None:
        self._rows, self._cone, self._m = rows, cone, rows.sparse.shape[0]
        self._rank = math.isqrt(2 * self._m) + 1
        self.flops = 0.0
        for part in cone.matrix_cones:
            n, width = part.blocks.orders.astype(np.float64), part.blocks.width
            kept = np.minimum(n, self._rank) * n * width
            each = kept * (4 * n * width + self._m) + _FLOPS_PER_UNPACKED_ENTRY * n * n
            self.flops += float(np.sum(self._m * each + 30 * n**3))

    def fill_dense(self, matrix: Array) -> None:
        """Into the lower triangle."""
        frames, m = self._frames(), self._m
        batches = [(slice(first, first + _BATCH),) for first in range(0, m, _BATCH)]
        roots = np.sqrt(np.abs(self._cone.diagonal()[: self._cone.cones.matrix_starts[0]]))
        made = parallel(self._features, batches, roots, frames)
        features = np.vstack([features for features, _ in made])
        matrix[:m, :m] = blas.dsyrk(1.0, features.T, trans=1, lower=1)
        matrix[np.diag_indices(m)] += np.concatenate([diagonal for _, diagonal in made])

    def _frames(self) -> list[_Frame]:
        frames = []
        for number, part in enumerate(self._cone.matrix_cones):
            for span, n in part.blocks.spans():
                P, Q = part.p[span].reshape(n, n), part.q[span].reshape(n, n)
                frames.append(_Frame(number, span, *_halves(P, Q, max(n - self._rank, 0))))
        return frames

    def _features(self, batch: slice, roots: Floats, frames: list[_Frame]) -> tuple[Floats, Floats]:
        """Rows whose inner products give the matrix, and what its diagonal lacks then.

        `roots` weigh the coordinates outside the blocks.
        """
        cone, rows = self._cone, self._rows.dense(batch)
        whole = [cone.embed(row) for row in rows]
        features = [rows[:, : len(roots)] * roots]
        diagonal = np.zeros(len(rows))
        for number, span, left, right, rest in frames:
            blocks = [cone.matrix_cones[number].matrices(row)[span] for row in whole]
            turned = np.vstack([left @ block.reshape(right.shape) for block in blocks]) @ right
            features.append(turned.reshape(len(rows), -1).view(np.float64))
            diagonal += [rest * np.vdot(block, block).real for block in blocks]
        return np.hstack(features), diagonal


def _halves(P: Array, Q: Array, dropped: int) -> tuple[Array, Array, float]:
    """A `_Frame`'s factors and weight, when this many of P's eigenvalues are left out."""
    p, vectors = eigh(P, driver="evd")
    turned = vectors.conj().T @ Q @ vectors
    rest = p[:dropped].sum() * turned.diagonal()[:dropped].real.sum() / len(P) ** 2
    turned[:dropped, :dropped] *= 2
    q, frame = eigh(turned, driver="evd")
    left = (vectors[:, dropped:] * np.sqrt(np.abs(p[dropped:]))).conj().T
    return left, vectors @ frame * np.sqrt(np.abs(q)), abs(float(rest))
