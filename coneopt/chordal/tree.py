"""The clique tree of a chordal extension."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from coneopt.arrays import Array, Ints
from coneopt.chordal.approximate_fill import approximate_fill
from coneopt.chordal.completion import complete
from coneopt.chordal.elimination import Supernodes, graph_of, supernodes
from coneopt.chordal.merging import CliqueCost, cheapest_merges
from coneopt.chordal.minimum_fill import minimum_fill
from coneopt.errors import InputError

# Minimum fill takes about Σ order³ set operations, which is a second or so at this limit.
_MINIMUM_FILL_WORK = 3e7


@dataclass(frozen=True, eq=False)
class CliqueTree:
    """The maximal cliques of a chordal graph on `size` vertices, each after its parent.

    A clique meets all earlier ones only within its parent (the running intersection property).
    """

    size: int
    cliques: list[Ints]
    """The vertices of each clique, ascending."""
    parents: Ints
    """-1 for a root; there is one for each connected component."""

    @classmethod
    def of(cls, nodes: Supernodes) -> "CliqueTree":
        """The tree of a symbolic elimination."""
        size, count = len(nodes.owner), len(nodes.parents)
        clique = np.concatenate([nodes.owner, np.repeat(np.arange(count), nodes.separator_sizes)])
        vertex = np.concatenate([np.arange(size), nodes.separator_vertices])
        parents = np.where(nodes.parents < 0, -1, count - 1 - nodes.parents)[::-1]
        return cls(size, _grouped(count - 1 - clique, vertex, size), parents)

    @cached_property
    def orders(self) -> Ints:
        """The number of vertices in each clique."""
        return np.array([len(clique) for clique in self.cliques], dtype=np.int64)

    @cached_property
    def home(self) -> Ints:
        """The first clique of each vertex. The later home of an edge's two ends holds the edge."""
        home = np.empty(self.size, dtype=np.int64)
        for k in reversed(range(len(self.cliques))):
            home[self.cliques[k]] = k
        return home

    @cached_property
    def separators(self) -> list[Ints]:
        """The vertices that each clique shares with its parent, ascending."""
        return [clique[self.home[clique] < k] for k, clique in enumerate(self.cliques)]

    @cached_property
    def overlaps(self) -> Ints:
        """How many entries (i ≤ j) each clique shares with its parent and children, added up."""
        sizes = self._separator_sizes
        shared = sizes * (sizes + 1) // 2
        return shared + np.bincount(self.parents + 1, shared, len(sizes) + 1)[1:].astype(np.int64)

    def edges(self) -> tuple[Ints, Ints]:
        """Every edge (i, j) of the chordal graph once, with i < j, sorted by i and then j."""
        starts = np.concatenate([[0], np.cumsum(self.orders)])
        members = sparse.csr_array(
            (np.ones(starts[-1], dtype=bool), self._members(), starts),
            shape=(len(self.cliques), self.size),
        )
        upper = sparse.triu(members.T @ members, 1, format="csr").sorted_indices().tocoo()
        return upper.row.astype(np.int64), upper.col.astype(np.int64)

    def merged(self, cost: CliqueCost) -> "CliqueTree":
        """The tree after merging cliques with their parents for as long as the total cost falls.

        `cost(order, overlap)` prices one clique from its entries of `orders` and `overlaps`.
        """
        joins = cheapest_merges(
            self.parents, self.orders, self._separator_sizes, self.overlaps, cost
        )
        number = np.cumsum(~joins) - 1
        for k in np.flatnonzero(joins):
            number[k] = number[self.parents[k]]
        parents = np.where(self.parents < 0, -1, number[self.parents])[~joins]
        cliques = _grouped(np.repeat(number, self.orders), self._members(), self.size)
        return CliqueTree(self.size, cliques, parents)

    def complete(self, matrix: ArrayLike) -> Array:
        """The dense PSD matrix that agrees with a symmetric or Hermitian `matrix` on the cliques.

        If the cliques' smallest eigenvalue is -ε, that of the result is at least about -2ε.
        """
        dense = matrix.toarray() if isinstance(matrix, sparse.sparray) else np.asarray(matrix)
        if dense.shape != (self.size, self.size):
            raise InputError(f"the matrix has shape {dense.shape}, not {(self.size, self.size)}")
        dense = dense.astype(np.result_type(dense, np.float64), copy=False)
        return complete(dense, self.cliques, self.separators)

    @property
    def _separator_sizes(self) -> Ints:
        return self.orders - np.bincount(self.home, minlength=len(self.cliques))

    def _members(self) -> Ints:
        return np.concatenate([np.empty(0, np.int64), *self.cliques])


def clique_tree(size: int, rows: ArrayLike, columns: ArrayLike) -> CliqueTree:
    """The clique tree of a chordal extension, with small cliques, of the graph with these edges.

    Edges may repeat and lie either way, and loops are ignored.
    """
    graph = graph_of(size, rows, columns)
    nodes = supernodes(graph, approximate_fill(graph))
    if _work(nodes) <= _MINIMUM_FILL_WORK:
        rival = supernodes(graph, minimum_fill(graph))
        chordal = 2 * _entries(rival) - size == graph.nnz
        nodes = rival if chordal else min(rival, nodes, key=_work)
    return CliqueTree.of(nodes)


def _work(nodes: Supernodes) -> float:
    return float(np.sum((nodes.widths + nodes.separator_sizes) ** 3.0))


def _entries(nodes: Supernodes) -> int:
    widths = nodes.widths
    return int(np.sum(widths * (widths + 1) // 2 + widths * nodes.separator_sizes))


def _grouped(clique: Ints, vertex: Ints, size: int) -> list[Ints]:
    """The distinct vertices of each clique, from a list of memberships."""
    if not size:
        return []
    clique, vertex = np.divmod(np.unique(clique * size + vertex), size)
    return np.split(vertex, np.flatnonzero(np.diff(clique)) + 1)
