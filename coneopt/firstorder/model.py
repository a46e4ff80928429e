"""The semidefinite model of h that the bundle and Newton methods minimise in each iteration.

Each W ⪰ 0 of trace 1 gives a linear minorant of h. The model is the largest of those with
W = Σ αᵢ Wᵢ + P V Pᴴ, for some fixed pieces Wᵢ and a few orthonormal vectors P of each block.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from coneopt.arrays import Floats
from coneopt.firstorder.eigenform import EigenvalueForm
from coneopt.firstorder.pencil import Columns
from coneopt.firstorder.spectrum import Pairs, Spectra, dense_pairs
from coneopt.layout import Cones, svec
from coneopt.newton.equation import Breakdown
from coneopt.problem import Problem
from coneopt.settings import Method, Settings
from coneopt.solution import StopReason
from coneopt.threads import thread_count

_SUBPROBLEM = Settings(method=Method.IPM, tol=1e-7, presolve=False, certify=False)


class Piece(NamedTuple):
    """A linear minorant of h, which lies `loss` below it at the centre, and W's factors."""

    gradient: Floats
    loss: float
    factors: Columns


class Model:
    """Its unknown ξ holds α and then each block's V. The minorant of ξ has the gradient
    `gradients @ ξ`, and lies `losses @ ξ` below h at the centre."""

    def __init__(
        self, form: EigenvalueForm, largest: float, ritz: Spectra, pieces: Sequence[Piece]
    ) -> None:
        blocks = form.pencil.blocks
        self.ritz = dict(sorted(ritz.items(), key=lambda item: blocks[item[0]].hermitian))
        self._hermitian = [blocks[k].hermitian for k in self.ritz]
        self._gaps = [form.trace * np.maximum(largest - p.values, 0) for p in self.ritz.values()]
        orders = [len(gaps) for gaps in self._gaps]
        real = self._hermitian.count(False)
        self._cones = Cones(0, len(pieces), (), tuple(orders[:real]), tuple(orders[real:]))
        self._traces = self._diagonal(np.ones(len(pieces)), [np.ones(order) for order in orders])
        self.losses = self._diagonal(np.array([piece.loss for piece in pieces]), self._gaps)
        images = np.hstack([blocks[k].images(pairs.vectors) for k, pairs in self.ritz.items()])
        images *= form.trace
        images[:, self._traces[len(pieces) :] > 0] -= form.unknowns.b[:, None]
        self.gradients = np.column_stack(
            [*(p.gradient for p in pieces), form.unknowns.project(images)]
        )

    def minimise(self, whitened: Floats, expected: float) -> tuple[Floats, Floats]:
        """The ξ of trace 1 that minimises ⟨losses, ξ⟩ + ‖whitened ξ‖²/2, about `expected`; and
        the step -whitened ξ.

        The step is read from the multipliers. Computed from ξ it would have half the digits,
        which at a kink of h is too few.
        """
        from coneopt.solver import solve  # which imports this module

        # The solver sees unknowns and an objective near 1, however small the decrease has become.
        scale = self._scale(expected)
        scaled = np.multiply(whitened, scale / np.sqrt(expected), order="F")
        (reflectors, sizes), factor = linalg.qr(
            scaled, mode="raw", overwrite_a=True, check_finite=False
        )
        if not np.isfinite(factor).all():
            raise Breakdown("the model has overflowed")
        cost, traces = self.losses * scale / expected, self._traces * scale
        problem = _quadratic_program(factor, cost, traces, self._cones)
        solution = solve(problem, replace(_SUBPROBLEM, threads=thread_count()))
        if solution.stop_reason is StopReason.INTERRUPTED:
            raise KeyboardInterrupt
        # Any ξ in the cones gives a true minorant, so an inexact one does no harm.
        weights = self._inside(scale * solution.y[:-1])
        trace = self._traces @ weights
        if not trace > 0:
            raise Breakdown("the model cannot be minimised")
        multipliers = problem.cones.split(solution.x).second_order[0][2:]
        return weights / trace, _reflected(reflectors, sizes, np.sqrt(expected) * multipliers)

    def split(self, weights: Floats) -> tuple[Floats, Spectra]:
        """α, and the eigenpairs of each block's V."""
        parts = self._cones.split(weights)
        matrices = zip(self.ritz, parts.psd + parts.hermitian, strict=True)
        return parts.nonnegative, {k: dense_pairs(V) for k, V in matrices}

    def join(self, alpha: Floats, spectra: Spectra) -> Floats:
        """The inverse of `split`."""
        matrices = ((p.vectors * p.values) @ p.vectors.conj().T for p in spectra.values())
        return np.concatenate([alpha, *map(svec, matrices, self._hermitian)])

    def factors(self, spectra: Spectra) -> Columns:
        """The factors of P V Pᴴ."""
        return {
            k: self.ritz[k].vectors @ (pairs.vectors * np.sqrt(np.maximum(pairs.values, 0.0)))
            for k, pairs in spectra.items()
        }

    def _diagonal(self, scalars: Floats, diagonals: list[Floats]) -> Floats:
        return np.concatenate([scalars, *map(svec, map(np.diag, diagonals), self._hermitian)])

    def _scale(self, expected: float) -> Floats:
        """A congruence: a weight with a loss above the expected decrease must be small."""
        parts = [expected / np.maximum(self.losses[: self._cones.nonnegative], expected)]
        for gaps, hermitian in zip(self._gaps, self._hermitian, strict=True):
            sizes = np.sqrt(expected / np.maximum(gaps, expected))
            ones = np.full((len(gaps), len(gaps)), 1 + 1j if hermitian else 1.0)
            parts.append(svec(np.outer(sizes, sizes) * ones) / svec(ones))
        return np.concatenate(parts)

    def _inside(self, weights: Floats) -> Floats:
        alpha, spectra = self.split(weights)
        clipped = {k: Pairs(np.maximum(p.values, 0.0), p.vectors) for k, p in spectra.items()}
        return self.join(np.maximum(alpha, 0.0), clipped)


def _reflected(reflectors: Floats, sizes: Floats, vector: Floats) -> Floats:
    """Q times `vector`, for the Q of a factorisation in LAPACK's own form."""
    if not len(sizes):
        return np.zeros(len(reflectors))
    padded = np.pad(vector, (0, len(reflectors) - len(vector)))[:, None]
    return linalg.lapack.dormqr("L", "N", reflectors[:, : len(sizes)], sizes, padded, 64)[0][:, 0]


def _quadratic_program(R: Floats, cost: Floats, traces: Floats, cones: Cones) -> Problem:
    """Minimise ⟨cost,ξ⟩ + t over (ξ, t), with ⟨traces,ξ⟩ = 1, ξ in `cones` and ‖Rξ‖² ≤ 2t."""
    size, scalars = len(cost), cones.nonnegative
    unknowns = sparse.eye_array(size, size + 1, format="csr")
    rotated = np.zeros((len(R) + 2, size + 1))
    rotated[:2, -1], rotated[2:, :-1] = 1.0, R
    slack = [np.append(traces, 0.0)[None], unknowns[:scalars], rotated, unknowns[scalars:]]
    c = np.zeros(1 + size + len(rotated))
    c[[0, 1 + scalars, 2 + scalars]] = -1.0, 0.5, -0.5
    A = -sparse.vstack([sparse.csr_array(rows) for rows in slack]).T
    cones = Cones(1, scalars, (len(rotated),), cones.psd, cones.hermitian)
    return Problem(A, -np.append(cost, 1.0), c, cones)
