"""Bring an exposing vector to full precision, since the way back multiplies it by up to 1/√ε.

W alone fixes a face only to the square root of its error. Together with a strictly complementary
x it is a regular solution of Ax = 0, W = Aᵀw and x = P(x - W), where P projects onto the cones,
so Newton's method converges quadratically.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, lsqr

from coneopt.arrays import Array, Floats, Ints
from coneopt.layout import SQRT2, Cones
from coneopt.presolve.facial.face import block_matrix, block_span
from coneopt.unpacking import whole_matrices

_NEWTON_STEPS = 7
_LSQR_STEPS = 400
_CONVERGED = 1e-13
_ROUNDING = 1e-15

_Map = Callable[[Floats], Floats]


class _Derivative:
    """The derivative of P at a point. It is symmetric, with eigenvalues between 0 and 1."""

    def __init__(self, cones: Cones, point: Floats) -> None:
        starts = cones.second_order_starts
        inside = point[: starts[0]] > 0
        inside[: cones.free] = True
        self._parts: list[tuple[slice, _Map]] = [(slice(starts[0]), lambda v: inside * v)]
        if starts[-1] > starts[0]:
            span = slice(starts[0], starts[-1])
            self._parts.append((span, _second_order_derivative(point[span], np.diff(starts))))
        for block in np.flatnonzero(cones.matrix_orders).tolist():
            derivative = _block_derivative(block_matrix(cones, block, point))
            self._parts.append((block_span(cones, block), derivative))

    def __call__(self, v: Floats) -> Floats:
        return np.concatenate([derivative(v[span]) for span, derivative in self._parts])


def _second_order_derivative(point: Floats, sizes: Ints) -> _Map:
    """A cone has two eigenvectors (1, ±u)/√2, and one slope for all that is across them."""
    count, owner = len(sizes), np.repeat(np.arange(len(sizes)), sizes)
    is_head = np.diff(owner, prepend=-1) > 0
    heads = np.bincount(owner, point * is_head, count)
    norms = np.sqrt(np.bincount(owner, (point * ~is_head) ** 2, count))
    unit = point / np.maximum(norms, 1e-300)[owner]
    entries = np.concatenate([np.where(is_head, 1, sign * unit) for sign in (1, -1)]) / SQRT2
    places = (np.tile(np.arange(len(point)), 2), np.append(owner, count + owner))
    frames = sparse.csr_array((entries, places), (len(point), 2 * count))
    across = _slopes(heads + norms, heads - norms)
    along: Floats = (np.append(heads + norms, heads - norms) > 0) - np.tile(across, 2)
    return lambda v: across[owner] * v + frames @ (along * (v @ frames))


def _block_derivative(point: Array) -> _Map:
    """The identity, less a term that needs only the eigenvectors U of negative eigenvalues."""
    values, Q = eigh(point)
    order, rank, hermitian = len(point), int((values < 0).sum()), np.iscomplexobj(point)
    losses = 1 - _slopes(values[:rank, None], values)
    losses[:, :rank] /= 2
    U, Uh, Qh = Q[:, :rank].copy(), Q[:, :rank].conj().T.copy(), Q.conj().T.copy()
    unpack = whole_matrices(Cones(hermitian=(order,)) if hermitian else Cones(psd=(order,)))
    pack = 2 * unpack.conj().T.tocsr()

    def derivative(v: Floats) -> Floats:
        matrix = (unpack @ v).reshape(order, order).T
        half = ((losses * (Uh @ matrix @ Q)) @ Qh).T @ U.T
        return v - (pack @ half.ravel()).real

    return derivative


def _slopes(one: Array, other: Array) -> Floats:
    """Divided differences of max(·, 0)."""
    return (np.maximum(one, 0) + np.maximum(other, 0)) / (np.abs(one) + np.abs(other) + 1e-300)


def polish(A: sparse.csr_array, cones: Cones, x: Floats, w: Floats) -> Floats | None:
    """A w that is exact to rounding, from a nearly complementary pair; None if there is none."""
    x, w = x / (np.linalg.norm(x) or 1.0), w / np.linalg.norm(A.T @ w)
    last, condition = np.inf, 1.0
    for _ in range(_NEWTON_STEPS):
        system = _newton_system(A, _Derivative(cones, x - A.T @ w))
        residual = system @ np.append(x, w)
        error = float(np.linalg.norm(residual))
        # Near rounding level LSQR only wanders, so go there only if the system is ill-conditioned.
        wanted = max(_CONVERGED / condition, _ROUNDING)
        if error <= wanted or not error < last / 2:
            break
        reduction = max(error, wanted / 10 / error)
        step = lsqr(system, residual, atol=0, btol=reduction, iter_lim=_LSQR_STEPS)[0]
        condition = max(condition, float(np.linalg.norm(step)) / error / 3)
        x, w, last = x - step[: len(x)], w - step[len(x) :], error
    return w if error <= _CONVERGED and np.linalg.norm(A.T @ w) > 0.5 else None


def _newton_system(A: sparse.csr_array, derivative: _Derivative) -> LinearOperator:
    """P is homogeneous, so this takes (x, w) to the residuals as well as being their Jacobian."""
    (m, n), At = A.shape, A.T.tocsr()

    def apply(v: Floats) -> Floats:
        return np.append(v[:n] - derivative(v[:n] - At @ v[n:]), A @ v[:n])

    def adjoint(v: Floats) -> Floats:
        projected = derivative(v[:n])
        return np.append(v[:n] - projected + At @ v[n:], A @ projected)

    return LinearOperator((n + m, n + m), apply, adjoint, dtype=np.float64)
