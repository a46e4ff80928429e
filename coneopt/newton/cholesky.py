"""Dense Cholesky factorisation on our own threads, in single or double precision.

Each thread takes the next panel of columns, applies every finished panel to it, and factors it.
So only the last update of a panel has to wait for its neighbour.
"""

from itertools import pairwise
from threading import Event

from coneopt import blas
from coneopt.arrays import Array
from coneopt.blas import LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED
from coneopt.jit import lean_kernel
from coneopt.threads import parallel, thread_count

_SMALLEST_SHARED_ORDER = 300


def cholesky(matrix: Array, order: int) -> bool:
    """Overwrite the lower triangle of a column-major array's leading block. False on failure."""
    flat, lead = matrix.reshape(-1, order="F"), matrix.shape[0]
    if order < _SMALLEST_SHARED_ORDER:
        return not order or bool(_factor_panel(flat, lead, order, 0, order))
    width = min(max(order // (5 * thread_count()) // 32 * 32, 64), 256)
    edges = [*range(0, order, width), order]
    finished = [Event() for _ in edges[1:]]
    failed = Event()

    def work(panel: int, left: int, right: int) -> None:
        succeeded, applied = False, 0
        try:
            while applied < panel:
                finished[applied].wait()
                if failed.is_set():
                    return
                ready = applied + 1
                while ready < panel and finished[ready].is_set():
                    ready += 1
                _update_panel(flat, lead, order, left, right, edges[applied], edges[ready])
                applied = ready
            succeeded = _factor_panel(flat, lead, order, left, right)
        finally:
            if not succeeded:
                failed.set()
            finished[panel].set()

    parallel(work, [(panel, *span) for panel, span in enumerate(pairwise(edges))])
    return not failed.is_set()


@lean_kernel
def _update_panel(
    flat: Array, lead: int, order: int, left: int, right: int, first: int, end: int
) -> None:
    """Subtract what the finished columns `first` to `end` add to columns `left` to `right`."""
    width, depth, beside = right - left, end - first, flat[first * lead + left :]
    blas.herk(LOWER, PLAIN, width, depth, -1.0, beside, lead, 1.0, flat[left * lead + left :], lead)
    below, out = flat[first * lead + right :], flat[left * lead + right :]
    rows = order - right
    blas.gemm(
        PLAIN, TRANSPOSED, rows, width, depth, -1.0, below, lead, beside, lead, 1.0, out, lead
    )


@lean_kernel
def _factor_panel(flat: Array, lead: int, order: int, left: int, right: int) -> bool:
    corner, below, rows = flat[left * lead + left :], flat[left * lead + right :], order - right
    if blas.potrf(LOWER, right - left, corner, lead) != 0:
        return False
    blas.trsm(
        RIGHT, LOWER, TRANSPOSED, NON_UNIT, rows, right - left, 1.0, corner, lead, below, lead
    )
    return right == left or corner[(right - left - 1) * (lead + 1)] > 0


@lean_kernel
def solve_triangular(flat: Array, lead: int, transposed: bool, vector: Array) -> None:
    """vector ← L⁻¹ vector or L⁻ᵀ vector."""
    blas.trsv(
        LOWER, TRANSPOSED if transposed else PLAIN, NON_UNIT, len(vector), flat, lead, vector, 1
    )
