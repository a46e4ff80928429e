"""Proven lower bounds on the smallest eigenvalue in each cone.

If the floating-point Cholesky factorisation of a matrix of order n runs to its end, the matrix is
within about n·u·trace of a semidefinite one, where u is the unit roundoff. So a factorisation that
succeeds after the diagonal is lowered is a proof, whatever way the shift was found.
"""

import numpy as np
from scipy.linalg.lapack import dpbtrf

from coneopt import blas
from coneopt.analysis.certified.rounding import UNDERFLOW, Ball, rounded_up, slack
from coneopt.arrays import Array, Floats, Ints
from coneopt.cones.structure import as_band, eigenvalue_floor, large_blocks
from coneopt.jit import kernel
from coneopt.layout import SQRT2, Cones

_GROWTH = 16.0
_MOST_GROWTH_STEPS = 20


def trace_coordinates(cones: Cones) -> tuple[Ints, Ints]:
    """The coordinates that add up to the traces, and the cone of each."""
    scalars, filled = np.arange(cones.nonnegative), np.flatnonzero(cones.second_order)
    first_matrix = cones.nonnegative + len(cones.second_order)
    matrices = np.repeat(np.arange(first_matrix, cones.block_count), cones.matrix_orders)
    heads = cones.second_order_starts[filled]
    coordinates = np.concatenate([cones.free + scalars, heads, cones.diagonal_coordinates])
    return coordinates, np.concatenate([scalars, cones.nonnegative + filled, matrices])


class Spectra:
    """The eigenvalues of every vector in a ball, which must be finite.

    A large block that is near LLᵀ, for its L in `thin_factors`, is bounded by its difference from
    that, which takes no dense matrix.
    """

    def __init__(
        self, cones: Cones, ball: Ball, thin_factors: dict[int, Floats] | None = None
    ) -> None:
        self._cones, self._centre = cones, ball.centre
        self._lowest = _lowest_in_vector_cones(cones, ball)
        self._vectors, orders = len(self._lowest), cones.matrix_orders
        self._distances = _norms(ball.radius, cones.matrix_starts)
        block = np.repeat(np.arange(len(orders)), orders)
        traces = np.bincount(block, abs(ball.centre[cones.diagonal_coordinates]), len(orders))
        # A Hermitian block is factorised as the real one of twice the order.
        doubling = 1 + cones.matrix_is_hermitian
        self._orders, self._traces = doubling * cones.matrix_orders, doubling * traces
        blocks = large_blocks(cones, ball.centre)
        bands = {k: as_band(entries) for k, entries in blocks.items()}
        self._bands = {k: band for k, band in bands.items() if band is not None}
        self._floors = {
            k: _floor_beside(blocks[k], factor)
            for k, factor in (thin_factors or {}).items()
            if k not in self._bands
        }

    def at_least(self, floor: float) -> Array:
        """For each cone, whether its eigenvalues are proven to be no less than `floor`."""
        floors = np.full(len(self._orders), floor)
        matrices = self._factorise(floors, self._orders > 0) | (self._orders == 0)
        return np.concatenate([self._lowest >= floor, matrices])

    def deficits(self, doubtful: Array, bisections: int) -> Floats:
        """Upper bounds on max(0, -λmin) in the `doubtful` cones, and zero in the others."""
        deficits = np.zeros(len(doubtful))
        deficits[: self._vectors] = np.maximum(-self._lowest, 0.0)
        deficits[self._vectors :] = self._search(doubtful[self._vectors :], bisections)
        return np.where(doubtful, deficits, 0.0)

    def _search(self, doubtful: Array, bisections: int) -> Floats:
        # From below, since a factorisation that fails stops early and costs little.
        starts = self._cones.matrix_starts
        shifts = 2 * (slack(self._orders + 4) * _norms(self._centre, starts) + self._allowance(0.0))
        failed, grown = doubtful.copy(), np.zeros(len(doubtful), dtype=bool)
        for _ in range(_MOST_GROWTH_STEPS):
            failed &= ~self._factorise(-shifts, failed)
            if not failed.any():
                break
            shifts[failed] *= _GROWTH
            grown |= failed
        for step in range(1, 1 + bisections * grown.any()):
            smaller = shifts / _GROWTH ** (0.5**step)
            shifts = np.where(self._factorise(-smaller, grown), smaller, shifts)
        return np.where(failed, np.inf, shifts)

    def _allowance(self, floors: Floats | float) -> Floats:
        """What the ball's radius, unpacking, shifting and factorising can move an eigenvalue."""
        shifted_traces = self._traces + self._orders * (np.abs(floors) + self._distances)
        return slack(self._orders + 4) * shifted_traces + self._distances + UNDERFLOW

    def _factorise(self, floors: Floats, wanted: Array) -> Array:
        shifts, cones = floors + self._allowance(floors), self._cones
        proven, dense = np.zeros(len(wanted), dtype=bool), wanted.copy()
        for block, band in self._bands.items():
            proven[block] = wanted[block] and _band_factorises(band, shifts[block])
            dense[block] = False
        for block, floor in self._floors.items():
            proven[block], dense[block] = wanted[block] and floor >= shifts[block], False
        if dense.any():
            work = np.empty(self._orders[dense].max() ** 2)
            layout = cones.matrix_starts, cones.matrix_orders, len(cones.psd)
            _factorise_blocks(self._centre, *layout, np.flatnonzero(dense), shifts, work, proven)
        return proven


def _norms(vector: Floats, starts: Ints) -> Floats:
    """Upper bounds on the lengths of consecutive pieces of a vector."""
    lengths = np.diff(starts)
    squares = np.zeros(len(lengths))
    squares[lengths > 0] = np.add.reduceat(vector[: starts[-1]] ** 2, starts[:-1][lengths > 0])
    return rounded_up(np.sqrt(squares), lengths)


def _lowest_in_vector_cones(cones: Cones, ball: Ball) -> Floats:
    """Lower bounds on each nonnegative variable, and on t - ‖u‖ in each second-order cone."""
    starts = cones.second_order_starts
    lowest = ball.centre[cones.free : starts[0]] - ball.radius[cones.free : starts[0]]
    if cones.second_order:
        filled = np.diff(starts) > 0
        heads, tails = np.full(len(filled), np.inf), ball.centre[: starts[-1]].copy()
        heads[filled] = tails[starts[:-1][filled]]
        tails[starts[:-1][filled]] = 0.0
        lengths = rounded_up(_norms(tails, starts) + 2 * _norms(ball.radius, starts), 1)
        lowest = np.concatenate([lowest, heads - lengths])
    # Subtraction keeps the sign of its exact result, and zero stays zero.
    return lowest * (1 - slack(0) * np.sign(lowest))


def _floor_beside(entries: Floats, factor: Floats) -> float:
    """`eigenvalue_floor`, less the rounding of LLᵀ, of the difference and of its column sums."""
    order, rank = factor.shape
    sizes = abs(factor) @ abs(factor).sum(axis=0)
    largest_sum = sizes.max(initial=0.0) + order * max(entries.max(), -entries.min())
    return eigenvalue_floor(entries, factor) - 2 * slack(order + rank) * largest_sum


def _band_factorises(band: Floats, shift: float) -> bool:
    shifted = band.copy(order="F")
    shifted[0] -= shift
    factor, failed_at = dpbtrf(shifted, lower=True, overwrite_ab=True)
    return failed_at == 0 and bool(np.isfinite(factor[0]).all())


@kernel
def _factorise_blocks(
    vector: Floats,
    starts: Ints,
    orders: Ints,
    real_count: int,
    blocks: Ints,
    shifts: Floats,
    work: Floats,
    proven: Array,
) -> None:
    for block in blocks:
        order, place, hermitian = orders[block], starts[block], block >= real_count
        size = 2 * order if hermitian else order
        # The upper triangle of X, or of [[Re X, Im X], [-Im X, Re X]], by columns.
        for column in range(order):
            for row in range(column + 1):
                real = vector[place] / SQRT2 if row < column else vector[place] - shifts[block]
                work[column * size + row] = real
                place += 1
                if hermitian:
                    imaginary = vector[place] / SQRT2 if row < column else 0.0
                    place += row < column
                    work[(order + column) * size + order + row] = real
                    work[(order + column) * size + row] = imaginary
                    work[(order + row) * size + column] = -imaginary
        # Some libraries let a NaN pivot pass; it always reaches the last one.
        failed_at = blas.potrf(blas.UPPER, size, work, size)
        proven[block] = failed_at == 0 and 0.0 < work[size * size - 1] < np.inf
