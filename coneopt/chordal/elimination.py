"""Symbolic elimination: the supernodes that an order gives a graph, and the tree they form."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from coneopt.arrays import Ints
from coneopt.errors import InputError
from coneopt.jit import kernel


class Supernodes(NamedTuple):
    """Groups of vertices that are eliminated together; children come before their parents.

    A supernode and its separator together are a maximal clique of the filled graph.
    """

    owner: Ints
    """The supernode of each vertex."""
    parents: Ints
    """-1 for a root."""
    separator_starts: Ints
    separator_vertices: Ints
    """The later vertices that each supernode touches, one supernode after another."""

    @property
    def widths(self) -> Ints:
        return np.bincount(self.owner, minlength=len(self.parents))

    @property
    def separator_sizes(self) -> Ints:
        return np.diff(self.separator_starts)


def graph_of(size: int, rows: ArrayLike, columns: ArrayLike) -> sparse.csr_array:
    """The graph with these edges, as a symmetric pattern with a full diagonal."""
    rows, columns = (np.asarray(ends, dtype=np.int64).ravel() for ends in (rows, columns))
    if len(rows) != len(columns):
        raise InputError(f"the edges have {len(rows)} first ends but {len(columns)} second ends")
    loops = np.arange(size)
    tails, heads = np.concatenate([rows, columns, loops]), np.concatenate([columns, rows, loops])
    outside = (tails < 0) | (tails >= size)
    if outside.any():
        raise InputError(f"an edge ends at {tails[outside][0]}, outside the {size} vertices")
    return sparse.csr_array((np.ones(len(tails), dtype=bool), (tails, heads)), shape=(size, size))


def supernodes(graph: sparse.csr_array, order: Ints) -> Supernodes:
    """Eliminate the vertices in this order (Pothen and Sun, "Compact clique tree data
    structures in sparse matrix factorizations", 1990)."""
    order = order.astype(np.int64)
    position = np.argsort(order)
    parent, heir, first, count, pool = _eliminate(
        graph.indptr.astype(np.int64), position[graph.indices], order
    )
    last = np.flatnonzero((parent < 0) | (heir[parent] != heir))
    number = np.empty(len(order), dtype=np.int64)
    number[heir[last]] = np.arange(len(last))
    owner = number[heir]
    return Supernodes(
        owner[position],
        np.where(parent[last] < 0, -1, owner[parent[last]]),
        np.concatenate([[0], np.cumsum(count[last])]),
        order[pool[ranges(first[last], count[last])]],
    )


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The ranges [start, start + length), joined."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


@kernel
def _eliminate(starts: Ints, heads: Ints, order: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """For each column of the factor: its parent, the first column of its supernode, and its rows
    below the diagonal as `pool[first : first + count]`. A supernode's columns share storage."""
    size = len(order)
    parent, heir = np.empty(size, np.int64), np.empty(size, np.int64)
    first, count = np.empty(size, np.int64), np.empty(size, np.int64)
    child, sibling = np.empty(size, np.int64), np.empty(size, np.int64)
    seen = np.empty(size, np.int64)
    for j in range(size):
        child[j] = seen[j] = -1
    pool, used = np.empty(4 * size, np.int64), 0
    for j in range(size):
        if used + size > len(pool):
            larger = np.empty(2 * len(pool), np.int64)
            for p in range(used):
                larger[p] = pool[p]
            pool = larger
        end = used
        for p in range(starts[order[j]], starts[order[j] + 1]):
            if heads[p] > j:
                seen[heads[p]] = j
                pool[end] = heads[p]
                end += 1
        c, largest = child[j], -1
        while c >= 0:
            for p in range(first[c] + 1, first[c] + count[c]):
                if seen[pool[p]] != j:
                    seen[pool[p]] = j
                    pool[end] = pool[p]
                    end += 1
            if largest < 0 or count[c] > count[largest]:
                largest = c
            c = sibling[c]
        count[j] = end - used
        if largest >= 0 and count[largest] == count[j] + 1:
            heir[j], first[j] = heir[largest], first[largest] + 1
        else:
            heir[j], first[j], used = j, used, end
        parent[j] = -1
        if count[j] > 0:
            # The parent moves to the front, so that the rest can serve as the parent's own rows.
            front = first[j]
            for p in range(front + 1, front + count[j]):
                if pool[p] < pool[front]:
                    pool[p], pool[front] = pool[front], pool[p]
            parent[j] = pool[front]
            sibling[j], child[parent[j]] = child[parent[j]], j
    return parent, heir, first, count, pool
