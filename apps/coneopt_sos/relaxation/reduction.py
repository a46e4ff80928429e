"""Take out of a basis what no certificate can use. This also restores the interior."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from coneopt.arrays import Array, Floats
from coneopt_sos.polynomial import Monomial, Polynomial, degree, monomials, times
from coneopt_sos.relaxation.identity import Block, Identity
from coneopt_sos.scaling import exponent_matrix

_CUTS = 100
# Below this size `prune` finds the Newton polytope faster than cuts do.
_WORTH_CUTTING = 30


def near_newton_polytope(
    basis: list[Monomial], support: Sequence[Monomial], clique: Sequence[int], size: int
) -> list[Monomial]:
    """The basis without monomials that a cut separates from half the support's convex hull.

    This only spares building a large identity: `prune` removes all that remain outside.
    """
    if len(basis) < _WORTH_CUTTING:
        return basis
    count = len(clique)
    cuts = np.random.default_rng(0).integers(-2, 6, (count, _CUTS))
    cuts = np.hstack([cuts, np.ones((count, 1))])
    normals = sparse.hstack([sparse.csr_array(cuts), sparse.eye_array(count)], format="csr")
    reach = (exponent_matrix(support, size)[:, clique] @ normals).max(axis=0).toarray().ravel()
    heights = (2 * exponent_matrix(basis, size)[:, clique] @ normals).tocoo()
    outside = set(heights.row[heights.data > np.maximum(reach, 0)[heights.col]].tolist())
    return [monomial for k, monomial in enumerate(basis) if k not in outside]


def modulo_equalities(
    basis: list[Monomial], equalities: Sequence[Polynomial], clique: Sequence[int]
) -> list[Monomial]:
    """The basis without one monomial, of high degree, for each multiple of an equality in it."""
    place = {monomial: k for k, monomial in enumerate(basis)}
    multiples = [
        {place[times(monomial, shift)]: float(c) for monomial, c in equality.items()}
        for equality in equalities
        for shift in monomials(clique, degree(basis) - degree(equality))
    ]
    if not multiples:
        return basis
    touched = sorted({k for multiple in multiples for k in multiple} - {place[()]})
    matrix = np.array([[multiple.get(k, 0.0) for k in touched] for multiple in multiples])
    preference = np.array([2.0 ** (len(basis[k]) - degree(basis)) for k in touched])
    triangle, pivots = linalg.qr(matrix * preference, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > 1e-9)
    dropped = {touched[k] for k in pivots[:rank]}
    return [monomial for k, monomial in enumerate(basis) if k not in dropped]


class Pruned(NamedTuple):
    blocks: list[Block]
    unmatched: bool
    """Whether the signs alone show that the objective has no certificate."""


def prune(
    identity: Identity, blocks: Sequence[Block], objective: Floats, multiplier: Floats
) -> Pruned:
    """Drop basis elements whose diagonal entries are forced to zero, until none is left.

    That happens when a zero coefficient is a sum of diagonal entries of one sign. Without
    constraints, what remains lies in half the Newton polytope.
    """
    starts = np.cumsum([0, *identity.sizes])
    pairs = {order: np.array(np.tril_indices(order)) for order in set(identity.sizes)}
    left, right = np.hstack(
        [pairs[order] + start for order, start in zip(identity.sizes, starts, strict=False)]
    )
    cone = identity.matrix[:, identity.free :]
    diagonal = cone[:, left == right]
    positive, negative = (diagonal > 0).astype(float), (diagonal < 0).astype(float)
    off_diagonal = abs(cone[:, left != right])
    left, right = left[left != right], right[left != right]
    open_rows = (multiplier != 0) | (abs(identity.matrix[:, : identity.free]).sum(axis=1) > 0)
    kept: Array = np.ones(starts[-1], dtype=bool)
    while True:
        any_sign = open_rows | (off_diagonal @ (kept[left] & kept[right]) > 0)
        can_rise, can_fall = any_sign | (positive @ kept > 0), any_sign | (negative @ kept > 0)
        forcing = (objective == 0) & (can_rise != can_fall)
        forced = kept & ((positive + negative).T @ forcing > 0)
        if not forced.any():
            break
        kept &= ~forced
    pruned = [
        Block(
            block.factors, [m for m, keep in zip(block.basis, kept[start:], strict=False) if keep]
        )
        for block, start in zip(blocks, starts, strict=False)
    ]
    unmatched = ((objective > 0) & ~can_rise) | ((objective < 0) & ~can_fall)
    return Pruned([block for block in pruned if block.basis], bool(unmatched.any()))
