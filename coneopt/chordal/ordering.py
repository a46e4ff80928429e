"""Fill-reducing elimination orders. A graph is a symmetric pattern with a full diagonal."""

import heapq

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import spilu

from coneopt.arrays import Ints
from coneopt.errors import InputError


def graph_of(size: int, rows: ArrayLike, columns: ArrayLike) -> sparse.csr_array:
    """The graph on `size` vertices with these edges, which may repeat and lie either way."""
    rows, columns = (np.asarray(ends, dtype=np.int64).ravel() for ends in (rows, columns))
    if len(rows) != len(columns):
        raise InputError(f"the edges have {len(rows)} first ends but {len(columns)} second ends")
    loops = np.arange(size)
    tails, heads = np.concatenate([rows, columns, loops]), np.concatenate([columns, rows, loops])
    outside = (tails < 0) | (tails >= size)
    if outside.any():
        raise InputError(f"an edge ends at {tails[outside][0]}, outside the {size} vertices")
    return sparse.csr_array((np.ones(len(tails), dtype=bool), (tails, heads)), shape=(size, size))


def minimum_degree(graph: sparse.csr_array) -> Ints:
    """The vertices in SuperLU's multiple minimum degree order, with nearly full rows last."""
    size = graph.shape[0]
    # Minimum degree takes quadratic time on a full row, which belongs at the end anyway.
    crowded = np.diff(graph.indptr) > max(64, 10 * np.sqrt(size))
    others = np.flatnonzero(~crowded)
    if len(others) > 1:
        rest = graph[others][:, others] if crowded.any() else graph
        others = others[np.argsort(_superlu_positions(rest))]
    return np.concatenate([others, np.flatnonzero(crowded)])


def _superlu_positions(graph: sparse.csr_array) -> Ints:
    # SciPy gives the order only with a factorisation, so ask for one that drops every entry.
    lower = sparse.tril(graph, format="csc").astype(np.float64)
    lower.setdiag(float(graph.shape[0]) ** 2)
    lower.indices, lower.indptr = sparse.safely_cast_index_arrays(lower)
    factor = spilu(
        lower,
        drop_tol=1.0,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )
    return np.asarray(factor.perm_c)


def minimum_fill(graph: sparse.csr_array) -> Ints:
    """The vertices in an order that always takes next the one that adds the fewest edges.

    Slower than `minimum_degree`, but its cliques are smaller and a chordal graph gets no fill.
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
