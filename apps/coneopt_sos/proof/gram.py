"""Turn the solver's Gram matrices into a bound that allows for what they miss."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from coneopt.arrays import Floats
from coneopt_sos.relaxation.identity import Identity

_RANK_THRESHOLDS = (1e-6, 1e-4, 1e-9)
_NEWTON_STEPS = 6
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Gram:
    """Unknowns of an identity, with each block as FFᵀ so that it is certainly PSD."""

    identity: Identity
    free: Floats
    factors: list[Floats]
    """Stacks of matrices F with orthogonal columns."""

    @classmethod
    def of(cls, identity: Identity, x: Floats, threshold: float = 0.0) -> "Gram":
        """The nearest such unknowns to x, without eigenvalues below the threshold."""
        factors = []
        for stack in identity.matrices(x):
            values, vectors = np.linalg.eigh(stack)
            factors.append(vectors * np.sqrt(np.where(values > threshold, values, 0.0))[:, None])
        return cls(identity, x[: identity.free], factors)

    @property
    def x(self) -> Floats:
        return self.identity.unknowns(self.free, (f @ f.mT for f in self.factors))

    def residual(self, target: Floats) -> Floats:
        return target - self.identity.matrix @ self.x

    def rounding(self, target: Floats) -> Floats:
        """A bound on the rounding errors in `residual`, those of the data included."""
        identity = self.identity
        sizes = identity.unknowns(abs(self.free), (abs(f) @ abs(f).mT for f in self.factors))
        operations = np.diff(identity.matrix.indptr) + max(identity.sizes, default=0) + 10
        return _EPSILON * operations * (abs(target) + abs(identity.matrix) @ sizes)


def refined(start: Gram, target: Floats) -> Gram:
    """Unknowns of low rank that give `target` to rounding, if there are any near the start.

    Once a minimiser's value is known, this proves it to far more digits than the solver reached.
    """
    best, least = start, np.abs(start.residual(target)).sum()
    for threshold in _RANK_THRESHOLDS:
        gram, previous = Gram.of(start.identity, start.x, threshold), np.inf
        for _ in range(_NEWTON_STEPS):
            residual = gram.residual(target)
            missed = np.abs(residual).sum()
            if missed < least:
                best, least = gram, missed
            if missed <= gram.rounding(target).sum():
                return best
            if not missed < previous / 2:
                break
            gram, previous = (
                Gram.of(gram.identity, _corrected(gram, residual), threshold / 4),
                missed,
            )
    return best


def projected(identity: Identity, x: Floats, target: Floats) -> Floats:
    """The nearest unknowns that give `target`, whether or not their blocks are PSD."""
    return x + lsqr(identity.matrix, target - identity.matrix @ x, atol=1e-10, btol=1e-10)[0]


def _corrected(gram: Gram, residual: Floats) -> Floats:
    """Add the smallest change that removes the residual and keeps each rank to first order."""
    identity, kernels = gram.identity, []
    for factor in gram.factors:
        lengths = np.linalg.norm(factor, axis=1, keepdims=True)
        axes = factor / np.where(lengths > 0, lengths, 1.0)
        kernels.append(np.eye(factor.shape[1]) - axes @ axes.mT)

    def tangent(x: Floats) -> Floats:
        stacks = zip(identity.matrices(x), kernels, strict=True)
        return identity.unknowns(x[: identity.free], (m - k @ m @ k for m, k in stacks))

    matrix, transpose = identity.matrix, identity.matrix.T.tocsr()
    # LSQR's steps lie in the range of the transpose, so they are tangent already.
    operator = LinearOperator(
        matrix.shape, lambda x: matrix @ x, lambda y: tangent(transpose @ y), dtype=float
    )
    return gram.x + lsqr(operator, residual, atol=1e-9, btol=1e-5, iter_lim=300)[0]
