"""Balls that are proven to hold an exact solution of E u = f, near an approximate one."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from coneopt.analysis.certified.eigenvalues import Spectra
from coneopt.analysis.certified.rounding import Ball, residual, rounded_up, slack
from coneopt.arrays import Floats
from coneopt.layout import Cones, svec

_SPARSE_PRODUCT_COST = 20.0
"""What one term of a sparse matrix product costs, in flops of a dense factorisation."""


Repair: TypeAlias = Callable[[Floats], Ball]


def exactly(vector: Floats) -> Ball:
    """The ball that holds nothing but this vector."""
    return Ball(vector, np.zeros(len(vector)))


def find_repair(E: sparse.csr_array, f: Floats, flops: float) -> Repair | None:
    """A way to satisfy the equations, unless setting it up would take more than `flops`."""
    empty = np.diff(E.indptr) == 0
    if f[empty].any():
        return None
    if empty.all():
        return exactly
    if empty.any():
        E, f = E[~empty], f[~empty]
    counts = np.bincount(E.indices)
    private = (counts == 1)[E.indices]
    if np.logical_or.reduceat(private, E.indptr[:-1]).all():
        return _PrivateEntries(
            E, f, sparse.csr_array((E.data * private, E.indices, E.indptr), E.shape)
        )
    if _SPARSE_PRODUCT_COST * float(counts @ counts) + len(f) ** 3 > flops:
        return None
    return _Projection.verified(E, f)


class _PrivateEntries:
    """Each equation is met by changing the entries of u that no other equation holds."""

    def __init__(self, E: sparse.csr_array, f: Floats, private: sparse.csr_array) -> None:
        self._E, self._f = E, f
        self._spread, self._terms = private.T, np.diff(E.indptr)
        self._squares = np.add.reduceat(private.data**2, private.indptr[:-1])

    def __call__(self, guess: Floats) -> Ball:
        centre = guess + self._spread @ ((self._f - self._E @ guess) / self._squares)
        left = residual(self._f, self._E, exactly(centre))
        steps = (abs(left.centre) + left.radius) / np.where(
            self._squares > 1e-200, self._squares, 0
        )
        return Ball(centre, abs(self._spread) @ rounded_up(steps, self._terms + 4))


class _Projection:
    """The nearest solution lies within ‖f - E u‖ / σmin(E) of u."""

    def __init__(self, E: sparse.csr_array, f: Floats, gram: Floats, least: float) -> None:
        self._E, self._f, self._least = E, f, least
        self._scales = _equilibrating(E)
        self._factor = cho_factor(gram, check_finite=False)

    @classmethod
    def verified(cls, E: sparse.csr_array, f: Floats) -> "_Projection | None":
        """The projection, if the rows of E are proven to be independent."""
        entries = E.data * np.repeat(_equilibrating(E), np.diff(E.indptr))
        scaled = sparse.csr_array((entries, E.indices, E.indptr), E.shape)
        gram = (scaled @ scaled.T).toarray()
        centre = svec(gram)
        if not np.isfinite(centre).all():
            return None
        # The scaled rows are no longer than 1, which bounds each entry's sum of magnitudes.
        radius = np.full(len(centre), 2 * slack(np.diff(E.indptr).max()))
        spectra = Spectra(Cones(psd=(len(f),)), Ball(centre, radius))
        for least in (1e-1, 1e-3, 1e-5):
            if spectra.at_least(2 * least**2).all():
                return cls(E, f, gram, least)
        return None

    def __call__(self, guess: Floats) -> Ball:
        miss = self._scales * (self._f - self._E @ guess)
        centre = guess + self._E.T @ (
            self._scales * cho_solve(self._factor, miss, check_finite=False)
        )
        left = residual(self._f, self._E, exactly(centre))
        length = np.linalg.norm(self._scales * (abs(left.centre) + left.radius))
        radius = np.zeros(len(centre))
        radius[self._E.indices] = rounded_up(length, len(miss)) / self._least
        return Ball(centre, radius)


def _equilibrating(E: sparse.csr_array) -> Floats:
    """Powers of two, which scale without rounding, that bring each row's length to at most 1."""
    return np.ldexp(1.0, -np.frexp(np.hypot.reduceat(abs(E.data), E.indptr[:-1]))[1])
