"""The greedy minimum fill order, with exact counts."""

import heapq

import numpy as np
from scipy import sparse

from coneopt.arrays import Ints


def minimum_fill(graph: sparse.csr_array) -> Ints:
    """The vertices in an order that always takes next the one that adds the fewest edges.

    Slower than `approximate_fill`, but its cliques are smaller and a chordal graph gets no fill.
    """
    size, starts, heads = graph.shape[0], graph.indptr.tolist(), graph.indices.tolist()
    neighbours = [set(heads[starts[v] : starts[v + 1]]) - {v} for v in range(size)]
    fill = [sum(len(near - neighbours[u]) - 1 for u in near) // 2 for near in neighbours]
    queue = [(fill[v], len(neighbours[v]), v) for v in range(size)]
    heapq.heapify(queue)
    order: list[int] = []
    while len(order) < size:
        missing, degree, vertex = heapq.heappop(queue)
        if (missing, degree) == (fill[vertex], len(neighbours[vertex])):
            for v in _eliminate(vertex, neighbours, fill):
                heapq.heappush(queue, (fill[v], len(neighbours[v]), v))
            fill[vertex] = -1
            order.append(vertex)
    return np.array(order, dtype=np.int64)


def _eliminate(vertex: int, neighbours: list[set[int]], fill: list[int]) -> set[int]:
    """Join a vertex's neighbours and remove it. Returns the vertices whose fill count changed."""
    clique = neighbours[vertex]
    changed = set(clique)
    for a in clique:
        for b in clique - neighbours[a] - {a}:
            common = neighbours[a] & neighbours[b]
            for v in common:
                fill[v] -= 1
            changed |= common
            for end, other in ((a, b), (b, a)):
                fill[end] += len(neighbours[end]) - len(common)
                neighbours[end].add(other)
    for a in clique:
        fill[a] -= len(neighbours[a]) - len(clique)
        neighbours[a].remove(vertex)
    return changed - {vertex}
