"""A greedy elimination order for large graphs, on the quotient graph.

The bookkeeping is that of Amestoy, Davis and Duff ("An approximate minimum degree ordering
algorithm", 1996): an eliminated vertex becomes an *element* that stands for the clique of its
neighbours. Vertices are ranked by their approximate mean fill (Rothberg and Eisenstat, "Node
selection strategies for bottom-up sparse matrix ordering", 1998).
"""

import math

import numpy as np
from scipy import sparse

from coneopt.arrays import Ints
from coneopt.jit import kernel

_STEPS = 4
"""Buckets for each unit of score."""


def approximate_fill(
    graph: sparse.csr_array, weights: Ints | int = 1, cliques: Ints | int = 0
) -> Ints:
    """The vertices in elimination order.

    Each stands for `weights` alike ones, and is known to lie in a clique of the weight `cliques`.
    """
    size = graph.shape[0]
    # A nearly full row would be scanned at every step, and belongs at the end anyway.
    crowded = np.diff(graph.indptr) > max(64, 10 * math.sqrt(size))
    live = np.where(crowded, 0, weights).astype(np.int64)
    degree = graph @ live - live
    joined = np.clip(cliques - live, 0, degree)
    order = _order(
        graph.indptr.astype(np.int64),
        graph.indices.astype(np.int64),
        live,
        degree - joined,
        joined + live,
        signatures(size),
        np.full((9, size + 1), -1),
        np.full(_STEPS * live.sum() + 1, -1),
    )
    return np.concatenate([order[: size - crowded.sum()], np.flatnonzero(crowded)])


def signatures(count: int) -> Ints:
    """Random numbers whose wrapping sums tell sets apart."""
    return np.random.default_rng(0).integers(2**63, size=count)


@kernel
def _order(
    starts: Ints,
    lists: Ints,
    weight: Ints,
    degree: Ints,
    clique: Ints,
    signature: Ints,
    work: Ints,
    bucket: Ints,
) -> Ints:
    """A live vertex has a positive weight, and lists its elements and then its other neighbours.

    It lies in a clique of weight `clique`, and its other neighbours weigh at most `degree`.
    A live element has a `size` of at least 0, the weight of its members `pool[first:last]`.
    """
    count = len(weight)
    after, before, slot, twin, last_twin = work[0], work[1], work[2], work[3], work[4]
    size, mark, table, table_mark = work[5], work[6], work[7], work[8]
    scratch = np.empty((7, count), np.int64)
    order, elements_end, list_end = scratch[0], scratch[1], scratch[2]
    first, last, outside, key = scratch[3], scratch[4], scratch[5], scratch[6]
    pool = np.empty(2 * count, np.int64)
    begin = end = done = remaining = lowest = 0
    for v in range(count):
        elements_end[v], list_end[v], last_twin[v] = starts[v], starts[v + 1], v
        pool[end] = v
        end += 1
        remaining += weight[v]
    while remaining > 0:
        # File the vertices that the last step touched under their new scores.
        for p in range(begin, end):
            v = pool[p]
            if weight[v] > 0:
                joined = clique[v] - weight[v]
                degree[v] = min(degree[v] + joined, remaining - weight[v])
                fill = (float(degree[v]) ** 2 - float(joined) ** 2) / math.sqrt(weight[v])
                slot[v] = int(_STEPS * math.sqrt(max(fill, 0.0)))
                after[v], before[v] = bucket[slot[v]], -1
                before[after[v]] = bucket[slot[v]] = v
                lowest = min(lowest, slot[v])
        while bucket[lowest] < 0:
            lowest += 1
        pivot = v = bucket[lowest]
        bucket[lowest], before[after[pivot]] = after[pivot], -1
        while v >= 0:
            order[done] = v
            done += 1
            v = twin[v]
        remaining -= weight[pivot]
        weight[pivot] = 0

        # The new element holds the pivot's neighbours and absorbs the pivot's elements.
        if end + count > len(pool):
            larger = np.empty(2 * len(pool), np.int64)
            for p in range(end):
                larger[p] = pool[p]
            pool = larger
        begin, total = end, 0
        for p in range(starts[pivot], list_end[pivot]):
            source, low, high = lists, p, p + 1
            if p < elements_end[pivot]:
                source, low, high = pool, first[lists[p]], last[lists[p]]
                size[lists[p]] = -1
            for q in range(low, high):
                v = source[q]
                if weight[v] > 0 and mark[v] != pivot:
                    mark[v], pool[end] = pivot, v
                    end += 1
                    total += weight[v]
        first[pivot], last[pivot], size[pivot] = begin, end, total

        # Weigh the part of each older element that lies outside the new one.
        for p in range(begin, end):
            v = pool[p]
            before[after[v]] = before[v]
            if before[v] < 0:
                bucket[slot[v]] = after[v]
            else:
                after[before[v]] = after[v]
            for q in range(starts[v], elements_end[v]):
                element = lists[q]
                if mark[element] != pivot:
                    mark[element], outside[element] = pivot, size[element]
                outside[element] -= weight[v]

        # Prune each member's list, and merge members whose lists have become the same.
        for p in range(begin, end):
            v = pool[p]
            kept = split = starts[v]
            degree[v], key[v], clique[v] = 0, 0, total
            for q in range(starts[v], list_end[v]):
                u, is_element = lists[q], q < elements_end[v]
                beyond = outside[u] if is_element else weight[u] * (mark[u] != pivot)
                if beyond > 0:
                    lists[kept] = u
                    kept += 1
                    split += is_element
                    degree[v] += beyond
                    key[v] += signature[u]
            lists[kept], lists[split] = lists[split], pivot
            elements_end[v], list_end[v] = split + 1, kept + 1
            place = key[v] % count
            while table_mark[place] == pivot and key[table[place]] != key[v]:
                place = (place + 1) % count
            if table_mark[place] == pivot:
                u = table[place]
                twin[last_twin[u]], last_twin[u] = v, last_twin[v]
                weight[u], weight[v] = weight[u] + weight[v], 0
            else:
                table[place], table_mark[place] = v, pivot
    return order
