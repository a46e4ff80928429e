"""Propose minimisers from optimal moments."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coneopt.arrays import Floats
from coneopt_sos.polynomial import Monomial, monomials, times
from coneopt_sos.relaxation.build import Relaxation

_RANK_THRESHOLD = 1e-4
_AGREEMENT = 0.03
_MAX_ORDER = 200


class Atoms(NamedTuple):
    points: Floats
    """A row for each point."""
    flat: bool
    """Whether the moments are those of a measure on these points alone."""


class Moments:
    """The optimal moments in the frame's variables. Those that a relaxation lacks count as 0."""

    def __init__(self, relaxation: Relaxation, values: Floats) -> None:
        self._relaxation = relaxation
        self._known = dict(zip(relaxation.identity.rows, values.tolist(), strict=True))
        self._mass = self._known.get((), 0.0) or 1.0
        self._random = np.random.default_rng(0)

    def atoms(self, most: int) -> Atoms:
        """Each clique's atoms, joined where they agree on shared variables."""
        size = self._relaxation.frame.original.size
        joined, flat = np.full((1, size), np.nan), True
        for clique in self._relaxation.structure.cliques:
            atoms = self._clique_atoms(clique)
            flat &= atoms.flat
            shared = joined[:, clique]
            distance = np.nan_to_num(np.abs(shared[:, None] - atoms.points)).max(axis=2, initial=0)
            old, new = np.nonzero(distance <= distance.min(axis=1, keepdims=True) + _AGREEMENT)
            old, new = old[:most], new[:most]
            joined = joined[old] if len(old) > len(joined) else joined
            joined[:, clique] = np.where(np.isnan(shared[old]), atoms.points[new], shared[old])
        return Atoms(joined, flat)

    def samples(self, count: int) -> Floats:
        """Normal samples with the same first and second moments, for when those are not flat."""
        size = self._relaxation.frame.original.size
        points, drawn = np.zeros((count, size)), set[int]()
        for clique in self._relaxation.structure.cliques:
            old, new = [v for v in clique if v in drawn], [v for v in clique if v not in drawn]
            second = self._matrix([(), *((v,) for v in old + new)])
            given = 1 + len(old)
            regression = np.linalg.lstsq(second[:given, :given], second[:given, given:], 1e-6)[0]
            spread, axes = np.linalg.eigh(
                second[given:, given:] - second[given:, :given] @ regression
            )
            noise = self._random.normal(size=(count, len(new))) * np.sqrt(np.abs(spread))
            points[:, new] = regression[0] + points[:, old] @ regression[1:] + noise @ axes.T
            drawn.update(new)
        return points

    def _clique_atoms(self, clique: Sequence[int]) -> Atoms:
        """Stop at the first moment matrix whose rank a smaller, shiftable basis already has."""
        basis: list[Monomial] = [()]
        whitening = np.ones((1, 1))
        for order in range(1, self._relaxation.order + 1):
            larger = [m for m in monomials(clique, order) if not m or times(m, m) in self._known]
            if len(larger) == len(basis) or len(larger) > _MAX_ORDER:
                break
            if self._whitening(larger).shape[1] == whitening.shape[1]:
                complete = all((variable,) in larger for variable in clique)
                return Atoms(self._nodes(clique, basis, whitening), complete)
            basis = [m for m in larger if not m or all(self._has((*m, *m, v)) for v in clique)]
            whitening = self._whitening(basis)
        return Atoms(self._nodes(clique, basis, whitening), False)

    def _has(self, variables: Monomial) -> bool:
        vanishes = self._relaxation.structure.symmetry.class_of(variables) != 0
        within = len(variables) <= 2 * self._relaxation.order
        return within and (vanishes or tuple(sorted(variables)) in self._known)

    def _whitening(self, basis: Sequence[Monomial]) -> Floats:
        """Combinations of the basis that are orthonormal for the moments, as many as the rank."""
        values, vectors = np.linalg.eigh(self._matrix(basis))
        kept = values > _RANK_THRESHOLD
        return vectors[:, kept] / np.sqrt(values[kept])

    def _nodes(self, clique: Sequence[int], basis: list[Monomial], whitening: Floats) -> Floats:
        """The joint eigenvalues of multiplication by each variable (Henrion and Lasserre, 2005).

        In a basis that is orthonormal for the moments these operators are symmetric.
        """
        rank = whitening.shape[1]
        operators = np.array(
            [whitening.T @ self._matrix(basis, (variable,)) @ whitening for variable in clique]
        ).reshape(len(clique), rank, rank)
        if rank == 1:
            return operators.reshape(1, -1)
        mixture = np.tensordot(self._random.normal(size=len(clique)), operators, 1)
        vectors = np.linalg.eigh(mixture)[1]
        return np.einsum("ak,vab,bk->kv", vectors, operators, vectors)

    def _matrix(self, basis: Sequence[Monomial], shift: Monomial = ()) -> Floats:
        known = self._known
        matrix = np.array([[known.get(times(a + shift, b), 0.0) for a in basis] for b in basis])
        if not shift:
            matrix[0, 0] = self._mass
        return matrix / self._mass
