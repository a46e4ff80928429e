"""Bring an exposing vector to full precision, since the way back multiplies it by up to 1/√ε.

W alone fixes a face only to the square root of its error. Together with a strictly complementary
x it is a regular solution of Ax = 0, W = Aᵀw and x = P(x - W), where P projects onto the cones,
so Newton's method converges quadratically.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, lsqr

from coneopt.arrays import Array, Floats
from coneopt.layout import SQRT2, Cones
from coneopt.unpacking import whole_matrices

_NEWTON_STEPS = 5
_LSQR_STEPS = 400
_CONVERGED = 1e-15
_ACCEPTED = 1e-13


class _ProjectionDerivative:
    """The derivative of P at a point. It is symmetric, with eigenvalues between 0 and 1."""

    def __init__(self, cones: Cones, point: Floats) -> None:
        self._cones, self._entries = cones, whole_matrices(cones)
        self._coordinates = self._entries.conj().T.tocsr()
        self._linear = point[: cones.second_order_starts[0]] > 0
        self._linear[: cones.free] = True
        self._init_second_order(point)
        self._blocks = []
        for matrix, hermitian in zip(self._matrices(point), cones.matrix_is_hermitian, strict=True):
            values, Q = eigh(matrix if hermitian else matrix.real)
            self._blocks.append((Q, _slopes(values[:, None], values)))

    def __call__(self, v: Floats) -> Floats:
        first, end = self._cones.second_order_starts[[0, -1]]
        products = [
            (Q @ (slopes * (Q.conj().T @ matrix @ Q)) @ Q.conj().T).ravel(order="F")
            for matrix, (Q, slopes) in zip(self._matrices(v), self._blocks, strict=True)
        ]
        return np.concatenate(
            [
                self._linear * v[:first],
                self._across * v[first:end]
                + self._frames @ (self._along * (v[first:end] @ self._frames)),
                (self._coordinates @ np.concatenate([np.zeros(0), *products])).real,
            ]
        )

    def _init_second_order(self, point: Floats) -> None:
        """A cone has two eigenvectors (1, ±u)/√2, and one slope for all that is across them."""
        starts, count = self._cones.second_order_starts, len(self._cones.second_order)
        part, owner = point[starts[0] : starts[-1]], np.repeat(np.arange(count), np.diff(starts))
        is_head = np.diff(owner, prepend=-1) > 0
        heads = np.bincount(owner, part * is_head, count)
        norms = np.sqrt(np.bincount(owner, (part * ~is_head) ** 2, count))
        unit = part / np.maximum(norms, 1e-300)[owner]
        frames = np.concatenate([np.where(is_head, 1, sign * unit) for sign in (1, -1)]) / SQRT2
        places = (np.tile(np.arange(len(part)), 2), np.append(owner, count + owner))
        self._frames = sparse.csr_array((frames, places), (len(part), 2 * count))
        across = _slopes(heads + norms, heads - norms)
        self._across = across[owner]
        self._along: Floats = (np.append(heads + norms, heads - norms) > 0) - np.tile(across, 2)

    def _matrices(self, vector: Floats) -> list[Array]:
        orders = self._cones.matrix_orders
        entries = self._entries @ vector[self._cones.matrix_starts[0] :]
        parts = np.split(entries, np.cumsum(orders**2))
        return [part.reshape(n, n).T for part, n in zip(parts, orders, strict=False)]


def _slopes(one: Array, other: Array) -> Floats:
    """Divided differences of max(·, 0)."""
    return (np.maximum(one, 0) + np.maximum(other, 0)) / (np.abs(one) + np.abs(other) + 1e-300)


def polish(A: sparse.csr_array, cones: Cones, x: Floats, w: Floats) -> Floats | None:
    """A w that is exact to rounding, from a nearly complementary pair; None if there is none."""
    x, w, last = x / (np.linalg.norm(x) or 1.0), w / np.linalg.norm(A.T @ w), np.inf
    for _ in range(_NEWTON_STEPS):
        system = _newton_system(A, _ProjectionDerivative(cones, x - A.T @ w))
        residual = system @ np.append(x, w)
        error = float(np.linalg.norm(residual))
        if error <= _CONVERGED or not error < last / 2:
            break
        step = lsqr(system, residual, atol=0, btol=max(error, 1e-16 / error), iter_lim=_LSQR_STEPS)[
            0
        ]
        x, w, last = x - step[: len(x)], w - step[len(x) :], error
    return w if error <= _ACCEPTED and np.linalg.norm(A.T @ w) > 0.5 else None


def _newton_system(A: sparse.csr_array, derivative: _ProjectionDerivative) -> LinearOperator:
    """P is homogeneous, so this takes (x, w) to the residuals as well as being their Jacobian."""
    (m, n), At = A.shape, A.T.tocsr()

    def apply(v: Floats) -> Floats:
        return np.append(v[:n] - derivative(v[:n] - At @ v[n:]), A @ v[:n])

    def adjoint(v: Floats) -> Floats:
        projected = derivative(v[:n])
        return np.append(v[:n] - projected + At @ v[n:], A @ projected)

    return LinearOperator((n + m, n + m), apply, adjoint, dtype=np.float64)
