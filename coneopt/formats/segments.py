"""Put cones that a file lists in any order, rotated ones too, into the engine's order."""

from collections.abc import Sequence
from enum import IntEnum
from typing import TypeAlias

import numpy as np
from scipy import sparse

from coneopt.arrays import Ints
from coneopt.layout import SQRT2, Cones, svec_index


class Kind(IntEnum):
    FREE = 0
    NONNEGATIVE = 1
    NONPOSITIVE = 2
    SECOND_ORDER = 3
    ROTATED = 4
    """2 v₀ v₁ ≥ ‖(v₂, ...)‖² with v₀, v₁ ≥ 0."""
    PSD = 5
    ZERO = 6


Segments: TypeAlias = Sequence[tuple[Kind, int]]
"""Consecutive cones and their sizes. A matrix has its order for a size, and `svec` coordinates."""

_POSITION = np.array([0, 1, 1, 2, 2, 3, 4])


def _kinds_and_lengths(segments: Segments) -> tuple[Ints, Ints]:
    kinds, sizes = np.array(segments, dtype=np.int64).reshape(-1, 2).T
    return kinds, np.where(kinds == Kind.PSD, svec_index(0, sizes), sizes)


def coordinate_kinds(segments: Segments) -> Ints:
    """The kind of cone that each coordinate lies in."""
    return np.repeat(*_kinds_and_lengths(segments))


def dual_segments(segments: Segments) -> Segments:
    swapped = {Kind.FREE: Kind.ZERO, Kind.ZERO: Kind.FREE}
    return [(swapped.get(kind, kind), size) for kind, size in segments]


def arrange(segments: Segments) -> tuple[Cones, sparse.csr_array]:
    """Cones, and a matrix T with orthonormal columns such that Tx ranges over the segments."""

    def sizes(*wanted: Kind) -> tuple[int, ...]:
        return tuple(size for kind, size in segments if kind in wanted and size)

    cones = Cones(
        sum(sizes(Kind.FREE)),
        sum(sizes(Kind.NONNEGATIVE, Kind.NONPOSITIVE)),
        sizes(Kind.SECOND_ORDER, Kind.ROTATED),
        sizes(Kind.PSD),
    )
    kinds, lengths = _kinds_and_lengths(segments)
    kind = np.repeat(kinds, lengths)
    order = np.argsort(_POSITION[kind], kind="stable")[: cones.dimension]
    head = (np.cumsum(lengths) - lengths)[(kinds == Kind.ROTATED) & (lengths > 0)]
    diagonal = np.where(kind == Kind.NONPOSITIVE, -1.0, 1.0)
    diagonal[head], diagonal[head + 1] = 1 / SQRT2, -1 / SQRT2
    across = sparse.coo_array(
        (np.full(len(head), 1 / SQRT2), (head, head + 1)), shape=(len(kind), len(kind))
    )
    return cones, sparse.csr_array(sparse.diags_array(diagonal) + across + across.T)[:, order]
