"""The face of the cones that is orthogonal to a vector of the dual cones."""

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs, solve_triangular

from coneopt.arrays import Array, Floats, Ints
from coneopt.layout import Cones
from coneopt.presolve.facial.face import Face, block_matrix

_RANK_TOL = 1e-12
_SMALLEST_ENTRY = 1e-11
_DENOMINATOR = 840


def exposed_face(cones: Cones, W: Floats) -> Face | None:
    """The face orthogonal to W, or None if W lies outside the dual cones."""
    first = cones.second_order_starts[0]
    if W[: cones.free].any() or (W[cones.free : first] < 0).any():
        return None
    touched_blocks = _touched(W, cones.matrix_starts)
    bases = {}
    for block in np.flatnonzero(touched_blocks).tolist():
        if (V := _null_basis(block_matrix(cones, block, W))) is None:
            return None
        bases[block] = V
    touched_cones = _touched(W, cones.second_order_starts)
    if (rays := _second_order_rays(cones, W, touched_cones)) is None:
        return None
    scalars = np.flatnonzero(W[:first] == 0)
    orders = [bases[k].shape[1] if k in bases else n for k, n in enumerate(cones.matrix_orders)]
    face = Cones(
        cones.free,
        len(scalars) - cones.free + rays.shape[1],
        tuple(np.diff(cones.second_order_starts) * ~touched_cones),
        tuple(orders[: len(cones.psd)]),
        tuple(orders[len(cones.psd) :]),
    )
    old, new = (_coordinates(c, ~touched_cones, ~touched_blocks) for c in (cones, face))
    rows = np.concatenate([scalars, old, rays.row])
    columns = np.concatenate([np.arange(len(scalars)), new, len(scalars) + rays.col])
    values = np.append(np.ones(len(scalars) + len(old)), rays.data)
    plain = sparse.csr_array((values, (rows, columns)), (cones.dimension, face.dimension))
    return Face(cones, face, plain, bases)


def _touched(W: Floats, starts: Ints) -> Array:
    """For each cone between these starts, whether W has an entry in it."""
    return np.diff(np.searchsorted(np.flatnonzero(W), starts)) > 0


def _coordinates(cones: Cones, second_order: Array, blocks: Array) -> Ints:
    """The coordinates of the marked second-order cones and matrix blocks."""
    starts = np.append(cones.second_order_starts, cones.matrix_starts[1:])
    return starts[0] + np.flatnonzero(np.repeat(np.append(second_order, blocks), np.diff(starts)))


def _null_basis(matrix: Array) -> sparse.csr_array | None:
    """A basis of the null space of a semidefinite matrix, or None if it is not semidefinite.

    The basis is the identity outside the pivot rows, which keeps the data as sparse as it can be.
    """
    diagonal = matrix.diagonal().real
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, max(diagonal.max(), 1e-300)))
    plain = _pivoted_basis(matrix, scale)
    if plain is None or plain.nnz <= 2 * len(scale):
        return plain
    # Rounding breaks ties between pivots at random, and taking them in order is often sparser.
    ramp = np.geomspace(1 / 3, 3, len(scale))
    ordered = [_pivoted_basis(matrix, scale * bias) for bias in (ramp, 1 / ramp)]
    alike = [V for V in ordered if V is not None and V.shape == plain.shape]
    return min([plain, *alike], key=lambda V: V.nnz)


def _pivoted_basis(matrix: Array, scale: Floats) -> sparse.csr_array | None:
    scaled = matrix * np.outer(scale, scale)
    factor, pivots, rank, _ = get_lapack_funcs("pstrf", [scaled])(scaled, tol=_RANK_TOL)
    pivots, upper = pivots - 1, np.triu(factor[:rank])
    lead, rest = pivots[:rank], pivots[rank:]
    remainder = scaled[np.ix_(rest, rest)] - upper[:, rank:].conj().T @ upper[:, rank:]
    if not np.abs(remainder).max(initial=0) <= _RANK_TOL:
        return None
    weights = -solve_triangular(upper[:, :rank], upper[:, rank:])
    weights[np.abs(weights) < _SMALLEST_ENTRY] = 0
    weights *= scale[lead, None] / scale[rest]
    # Combinatorial problems have small fractions here, and exact ones make terms cancel exactly.
    fractions = np.round(weights * _DENOMINATOR) / _DENOMINATOR
    weights = np.where(
        abs(weights - fractions) < _SMALLEST_ENTRY * abs(weights), fractions, weights
    )
    stacked = sparse.vstack([sparse.csr_array(weights), sparse.eye_array(len(rest))], format="csr")
    return stacked[np.argsort(pivots)][:, np.argsort(rest)]


def _second_order_rays(cones: Cones, W: Floats, touched: Array) -> sparse.coo_array | None:
    """A column for each cone where W is on the boundary, which leaves the opposite ray."""
    starts, count = cones.second_order_starts, 0
    entries: list[tuple[float, int, int]] = []
    for cone in np.flatnonzero(touched):
        head, tail = W[starts[cone]], W[starts[cone] + 1 : starts[cone + 1]]
        margin = head - np.linalg.norm(tail)
        if margin < -_RANK_TOL * head:
            return None
        if margin <= _RANK_TOL * head:
            ray = np.append(1.0, -tail / np.linalg.norm(tail))
            entries += [(value, starts[cone] + k, count) for k, value in enumerate(ray)]
            count += 1
    values, *places = np.reshape(entries, (-1, 3)).T
    return sparse.coo_array((values, np.array(places, dtype=np.int64)), (len(W), count))
