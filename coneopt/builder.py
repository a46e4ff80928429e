"""Assemble a cone program from affine constraints on one vector of unknowns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt.errors import InputError
from coneopt.layout import SQRT2, Cones, svec_index
from coneopt.problem import Form, KnownBounds, Problem

CONSTANT = -1
"""In place of an unknown's number, marks an entry of the constant term."""

_KINDS = ("free", "nonnegative", "second_order", "psd", "hermitian")


class Builder:
    """Constraints `G y + h ∈ cone` on `size` unknowns y, which become a `Problem` in dual form.

    The solution's `y` holds the unknowns, `z` the values `G y + h` and `x` their multipliers.
    Each method returns its constraint's place within the matching field of `Cones.split`.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._entries: dict[str, list[tuple[Ints, Ints, Floats]]] = {kind: [] for kind in _KINDS}
        self._lengths = dict.fromkeys(_KINDS, 0)
        self._sizes: dict[str, list[int]] = {kind: [] for kind in _KINDS[2:]}

    def zero(self, G: Any, h: ArrayLike = 0.0) -> slice:
        """Require G y + h = 0. The multipliers are the free part of x."""
        return self._add_rows("free", G, h)

    def nonnegative(self, G: Any, h: ArrayLike = 0.0) -> slice:
        """Require G y + h ≥ 0."""
        return self._add_rows("nonnegative", G, h)

    def second_order(self, G: Any, h: ArrayLike = 0.0, sizes: Sequence[int] | None = None) -> slice:
        """Require G y + h to lie in one second-order cone, or in consecutive ones of `sizes`."""
        rows = np.shape(G)[0]
        sizes = [rows] if sizes is None else sizes
        if sum(sizes) != rows:
            raise InputError(f"the cone sizes add up to {sum(sizes)}, but G has {rows} rows")
        self._add_rows("second_order", G, h)
        first = len(self._sizes["second_order"])
        self._sizes["second_order"] += list(sizes)
        return slice(first, first + len(sizes))

    def psd(self, constant: Any, coefficients: Sequence[Any]) -> int:
        """Require constant + Σ y[k] coefficients[k] ⪰ 0; Hermitian if any matrix is complex."""
        matrices = [sparse.coo_array(matrix) for matrix in (constant, *coefficients)]
        order = matrices[0].shape[0]
        for k, matrix in enumerate(matrices):
            name = f"coefficient {k - 1}" if k else "the constant"
            if matrix.shape != (order, order):
                raise InputError(f"{name} has shape {matrix.shape}, not {(order, order)}")
            if matrix.nnz and abs(matrix - matrix.conj().T).max() > 1e-12 * abs(matrix).max():
                raise InputError(f"{name} is not symmetric or Hermitian")
        upper = [sparse.triu(matrix, format="coo") for matrix in matrices]
        return self.psd_entries(
            order,
            np.repeat(np.arange(CONSTANT, len(coefficients)), [part.nnz for part in upper]),
            np.concatenate([part.row for part in upper]),
            np.concatenate([part.col for part in upper]),
            np.concatenate([part.data for part in upper]),
        )

    def psd_entries(
        self, order: int, unknown: ArrayLike, row: ArrayLike, column: ArrayLike, value: ArrayLike
    ) -> int:
        """Require a matrix to be PSD, given as terms `value * y[unknown]` at (row, column).

        Give each off-diagonal term once, in either triangle; its mirror image is implied, and
        repeats add up. `unknown` is -1 for a constant. Complex values make the block Hermitian.
        """
        unknown, row, column = (np.asarray(v, dtype=np.int64) for v in (unknown, row, column))
        unknown, row, column, value = np.broadcast_arrays(unknown, row, column, value)
        low, high = np.minimum(row, column), np.maximum(row, column)
        if len(low) and (low.min() < 0 or high.max() >= order):
            raise InputError(f"an entry lies outside the matrix of order {order}")
        if len(low) and (unknown.min() < CONSTANT or unknown.max() >= self.size):
            raise InputError(f"an entry names an unknown beyond the {self.size} that there are")
        hermitian = np.iscomplexobj(value)
        index = svec_index(low, high, hermitian)
        value = np.where(row > column, value.conj(), value) * np.where(low == high, 1.0, SQRT2)
        if hermitian:
            off = low != high
            unknown = np.concatenate([unknown, unknown[off]])
            index = np.concatenate([index, index[off] + 1])
            value = np.concatenate([value.real, value.imag[off]])
        kind = "hermitian" if hermitian else "psd"
        self._add(kind, int(svec_index(0, order, hermitian)), unknown, index, value)
        self._sizes[kind].append(order)
        return len(self._sizes[kind]) - 1

    def minimise(
        self, cost: ArrayLike, offset: float = 0.0, bounds: KnownBounds | None = None
    ) -> Problem:
        """The problem of minimising ⟨cost, y⟩ + offset under the constraints so far."""
        return self._problem(cost, -1.0, offset, bounds)

    def maximise(
        self, gain: ArrayLike, offset: float = 0.0, bounds: KnownBounds | None = None
    ) -> Problem:
        """The problem of maximising ⟨gain, y⟩ + offset under the constraints so far."""
        return self._problem(gain, 1.0, offset, bounds)

    def _add_rows(self, kind: str, G: Any, h: ArrayLike) -> slice:
        G = sparse.coo_array(G)
        if G.ndim != 2 or G.shape[1] != self.size:
            raise InputError(f"G has shape {G.shape}, but there are {self.size} unknowns")
        rows = G.shape[0]
        if np.shape(h) not in ((), (rows,)):
            raise InputError(f"h has shape {np.shape(h)}, but G has {rows} rows")
        return self._add(
            kind,
            rows,
            np.concatenate([G.col, np.full(rows, CONSTANT)]),
            np.concatenate([G.row, np.arange(rows)]),
            np.concatenate([G.data, np.broadcast_to(h, rows)]),
        )

    def _add(self, kind: str, length: int, unknown: Ints, index: Ints, value: Floats) -> slice:
        first = self._lengths[kind]
        self._entries[kind].append((unknown, index + first, value))
        self._lengths[kind] += length
        return slice(first, first + length)

    def _problem(
        self, objective: ArrayLike, sign: float, offset: float, bounds: KnownBounds | None
    ) -> Problem:
        starts = np.cumsum([0, *self._lengths.values()])
        pieces = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))] + [
            (unknown, index + start, value)
            for kind, start in zip(_KINDS, starts, strict=False)
            for unknown, index, value in self._entries[kind]
        ]
        unknown, index, value = (np.concatenate(part) for part in zip(*pieces, strict=True))
        terms = sparse.csr_array(
            (value, (unknown - CONSTANT, index)), shape=(self.size + 1, starts[-1])
        )
        cones = Cones(
            self._lengths["free"],
            self._lengths["nonnegative"],
            *(tuple(sizes) for sizes in self._sizes.values()),
        )
        b = sign * np.asarray(objective)
        return Problem(-terms[1:], b, terms[:1].toarray(), cones, Form.DUAL, sign, offset, bounds)
