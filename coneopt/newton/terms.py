"""Constraint matrices as short sums of outer products, which is how the Schur kernel takes them.

A *piece* is one constraint's matrix in one block. Written as Σ u vᵀ with sparse u and v, its
image P A Q is Σ (Pu)(Qv)ᵀ, so the cost goes with the number of terms. The fewest of three forms
is kept: a single term if the piece has rank one; one term for each of its rows; or two for each
row in a set that covers all its entries, which one term replaces when P = Q.
"""

import numpy as np

from coneopt.arrays import Floats, Ints
from coneopt.jit import inner_kernel, kernel


@kernel
def decompose(
    piece_starts: Ints, rows: Ints, columns: Ints, values: Floats, order: int, symmetric: bool
) -> tuple[Ints, Ints, Ints, Floats]:
    """Terms for pieces given by the entries of one triangle, in blocks up to this order.

    Returns where each piece's terms start; where each vector starts, u and v in turn; and the
    vectors' indices and values.
    """
    room = 4 * len(values) + 2 * order
    term_starts, starts = np.zeros(len(piece_starts), np.int64), np.empty(room + 1, np.int64)
    indices, weights = np.empty(room, np.int32), np.empty(room)
    degree, touched = np.zeros(order, np.int64), np.empty(order, np.int64)
    counts, dense = np.zeros(2 * order, np.int64), np.zeros(order)
    vector = filled = starts[0] = 0
    for piece in range(len(piece_starts) - 1):
        first, end, size = piece_starts[piece], piece_starts[piece + 1], 0
        for k in range(first, end):
            for side in range(1 if rows[k] == columns[k] else 2):
                row = columns[k] if side else rows[k]
                if degree[row] == 0:
                    touched[size] = row
                    size += 1
                degree[row] += 1

        pivot = 0.0
        if size > 1 and 2 * (end - first) == size * (size + 1):
            pivot = _rank_one(rows[first:end], columns[first:end], values[first:end], dense)
        if pivot != 0:
            for side in range(2):
                for row in touched[:size]:
                    indices[filled], weights[filled] = row, dense[row] / (pivot if side else 1.0)
                    filled += 1
                vector += 1
                starts[vector] = filled
        else:
            # counts[2r] is the length of v in the term e_r vᵀ, and counts[2r + 1] of u in u e_rᵀ.
            covering = 0
            for k in range(first, end):
                owner = rows[k] if degree[rows[k]] >= degree[columns[k]] else columns[k]
                for side in range(1 if symmetric or rows[k] == columns[k] else 2):
                    covering += counts[2 * owner + side] == 0
                    counts[2 * owner + side] += 1
            by_rows = covering > size
            for row in touched[:size]:
                if by_rows:
                    counts[2 * row], counts[2 * row + 1] = degree[row], 0
                for side in range(2):
                    length = counts[2 * row + side]
                    if length:
                        unit = filled + length if side else filled
                        indices[unit], weights[unit] = row, 1.0
                        counts[2 * row + side] = filled + 1 - side
                        starts[vector + 1] = unit + 1 - side
                        vector, filled = vector + 2, filled + length + 1
                        starts[vector] = filled
            for k in range(first, end):
                owner, other = rows[k], columns[k]
                if degree[owner] < degree[other]:
                    owner, other = other, owner
                doubled = symmetric and not by_rows and owner != other
                for side in range(1 if doubled or owner == other else 2):
                    slot = 2 * other if side and by_rows else 2 * owner + side
                    indices[counts[slot]] = owner if side and by_rows else other
                    weights[counts[slot]] = values[k] * (2.0 if doubled else 1.0)
                    counts[slot] += 1
        for row in touched[:size]:
            degree[row] = counts[2 * row] = counts[2 * row + 1] = 0
        term_starts[piece + 1] = vector // 2
    return (
        term_starts,
        starts[: vector + 1].copy(),
        indices[:filled].copy(),
        weights[:filled].copy(),
    )


@inner_kernel
def _rank_one(rows: Ints, columns: Ints, values: Floats, line: Floats) -> float:
    """If a full piece is a aᵀ / pivot, write a into `line` and return the pivot; else zero."""
    pivot, chosen = 0.0, -1
    for k in range(len(values)):
        if rows[k] == columns[k] and abs(values[k]) > abs(pivot):
            pivot, chosen = values[k], rows[k]
    for k in range(len(values)):
        if rows[k] == chosen:
            line[columns[k]] = values[k]
        elif columns[k] == chosen:
            line[rows[k]] = values[k]
    for k in range(len(values)):
        if not abs(line[rows[k]] * line[columns[k]] / pivot - values[k]) <= 2e-15 * abs(values[k]):
            return 0.0
    return pivot


@kernel
def assign_slots(
    piece_starts: Ints, piece_blocks: Ints, entries: Ints, slot_count: int
) -> tuple[Ints, Ints, Ints]:
    """Number each block's entries so that those of a piece and all later ones come first.

    Returns each entry's slot within its block, how many slots each piece and the later ones fill,
    and the entry in each slot, for the last block first.
    """
    slot_of, owners = np.full(slot_count, -1, np.int32), np.empty(slot_count, np.int64)
    slots, needed = np.empty(len(entries), np.int32), np.empty(len(piece_blocks), np.int64)
    total = within = 0
    for piece in range(len(piece_blocks) - 1, -1, -1):
        if piece + 1 < len(piece_blocks) and piece_blocks[piece] != piece_blocks[piece + 1]:
            within = 0
        for k in range(piece_starts[piece], piece_starts[piece + 1]):
            if slot_of[entries[k]] < 0:
                slot_of[entries[k]], owners[total] = within, entries[k]
                total, within = total + 1, within + 1
            slots[k] = slot_of[entries[k]]
        needed[piece] = within
    return slots, needed, owners[:total]
