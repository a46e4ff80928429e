"""Choose which cliques of a tree to merge with their parents."""

import heapq
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from coneopt.arrays import Array, Ints

CliqueCost: TypeAlias = Callable[[int, int], float]
"""The cost of a clique from its order and its overlap, which is the number of entries (i ≤ j)
that it shares with its parent and with each of its children, added up."""


def cheapest_merges(
    parents: Ints, orders: Ints, separators: Ints, overlaps: Ints, cost: CliqueCost
) -> Array:
    """Whether each clique joins its parent. Merges are made while they pay, the best first."""
    parent, order, separator = parents.tolist(), orders.tolist(), separators.tolist()
    shared = [size * (size + 1) // 2 for size in separator]
    overlap = overlaps.tolist()
    children = np.flatnonzero(parents >= 0).tolist()
    merged = [False] * len(parent)

    def union(child: int) -> tuple[int, int]:
        while merged[parent[child]]:
            parent[child] = parent[parent[child]]
        above = parent[child]
        return (
            order[above] + order[child] - separator[child],
            overlap[above] + overlap[child] - 2 * shared[child],
        )

    def change(child: int) -> float:
        together, above = cost(*union(child)), parent[child]
        return together - cost(order[child], overlap[child]) - cost(order[above], overlap[above])

    # Prices go stale as neighbours merge: each is checked at its turn, and all of them each round.
    while queue := [(price, k) for k in children if not merged[k] and (price := change(k)) < 0]:
        heapq.heapify(queue)
        while queue:
            _, child = heapq.heappop(queue)
            price = change(child)
            if price >= 0:
                continue
            if queue and price > queue[0][0]:
                heapq.heappush(queue, (price, child))
                continue
            order[parent[child]], overlap[parent[child]] = union(child)
            merged[child] = True
    return np.array(merged, dtype=bool)
