"""The nearest point of a product of cones."""

from typing import NamedTuple

import numpy as np

from coneopt.arrays import Array, Floats, Ints
from coneopt.layout import SQRT2, Cones, svec_index
from coneopt.threads import parallel, thread_count, threaded_blas

_FLOPS_OF_A_BATCH = 2e6


class _Shape(NamedTuple):
    """How to move between the coordinates of a block and the numbers in its matrix's memory."""

    order: int
    dtype: type
    places: Ints
    """Where each coordinate lies in the upper triangle, as an index into real numbers."""
    weights: Floats
    """A coordinate is the number there times this."""


class _Batch(NamedTuple):
    """Blocks of one shape, which LAPACK works through without the interpreter."""

    shape: _Shape
    coordinates: Ints


class Projection:
    """Projects onto `cones`, which leave free variables as they are."""

    def __init__(self, cones: Cones) -> None:
        self._cones = cones
        self._batches = _batches(cones)
        flops = [len(batch.coordinates) * batch.shape.order**3 for batch in self._batches]
        self._one_block_dominates = bool(flops) and flops[0] > 0.75 * sum(flops)
        self._worth_threads = thread_count() > 1 and sum(flops) > _FLOPS_OF_A_BATCH / 10

    def __call__(self, vector: Floats) -> Floats:
        cones, result = self._cones, vector.copy()
        nonnegative = result[cones.free : cones.free + cones.nonnegative]
        np.maximum(nonnegative, 0.0, out=nonnegative)
        if any(cones.second_order):
            _project_second_order(result, cones.second_order_starts)
        if not self._worth_threads:
            self._project_in_turn(result)
        elif self._one_block_dominates:
            with threaded_blas():
                self._project_in_turn(result)
        else:
            parallel(_project_matrices, self._batches, result)
        return result

    def _project_in_turn(self, vector: Floats) -> None:
        for batch in self._batches:
            _project_matrices(*batch, vector)


def _batches(cones: Cones) -> list[_Batch]:
    """The largest blocks come first, so that the threads finish together."""
    orders, is_hermitian = cones.matrix_orders, cones.matrix_is_hermitian
    batches = []
    kinds = set(zip(orders.tolist(), is_hermitian.tolist(), strict=True))
    for order, hermitian in sorted(kinds, reverse=True):
        if order:
            shape = _shape(order, hermitian)
            starts = cones.matrix_starts[:-1][(orders == order) & (is_hermitian == hermitian)]
            count = min(len(starts), 1 + int(len(starts) * (order + 10) ** 3 / _FLOPS_OF_A_BATCH))
            for part in np.array_split(starts, count):
                batches.append(_Batch(shape, part[:, None] + np.arange(len(shape.places))))
    return batches


def _shape(order: int, hermitian: bool) -> _Shape:
    column, row = np.tril_indices(order)
    places, weights = row * order + column, np.where(row == column, 1.0, SQRT2)
    if not hermitian:
        return _Shape(order, np.float64, places, weights)
    diagonal = svec_index(np.arange(order), np.arange(order))
    both_parts = np.delete((2 * places[:, None] + [0, 1]).ravel(), 2 * diagonal + 1)
    return _Shape(order, np.complex128, both_parts, np.delete(weights.repeat(2), 2 * diagonal + 1))


def _project_matrices(shape: _Shape, coordinates: Ints, vector: Floats) -> None:
    count, entries = len(coordinates), vector[coordinates]
    matrices: Array = np.zeros((count, shape.order, shape.order), dtype=shape.dtype)
    matrices.reshape(count, -1).view(np.float64)[:, shape.places] = entries / shape.weights
    values, vectors = np.linalg.eigh(matrices, UPLO="U")
    # The result is the positive part, or the matrix less its negative part: take the thinner.
    positive, negative = (values > 0).sum(axis=1).max(), (values < 0).sum(axis=1).max()
    keep = slice(shape.order - positive, None) if positive <= negative else slice(negative)
    sign = 1.0 if positive <= negative else -1.0
    factors = vectors[:, :, keep] * np.sqrt(np.maximum(sign * values[:, None, keep], 0.0))
    part = (factors @ factors.conj().mT).reshape(count, -1).view(np.float64)
    part = part.take(shape.places, axis=1) * shape.weights
    vector[coordinates] = part if sign > 0 else entries + part


def _project_second_order(vector: Floats, starts: Ints) -> None:
    starts = np.unique(starts)
    part, heads = vector[starts[0] : starts[-1]], starts[:-1] - starts[0]
    first = part[heads]
    part[heads] = 0.0
    length = np.sqrt(np.add.reduceat(part * part, heads))
    larger, smaller = np.maximum(first + length, 0.0), np.maximum(first - length, 0.0)
    shrink = np.divide(larger - smaller, 2 * length, out=np.zeros_like(length), where=length > 0)
    part *= np.repeat(shrink, np.diff(starts))
    part[heads] = (larger + smaller) / 2
