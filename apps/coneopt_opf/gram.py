"""W = v vᴴ on a chordal extension of the network, in coordinates that suit small impedances.

Across an impedance z of 1e-5 the voltages agree to five digits, so a clique's block of W is nearly
singular at every feasible point, and the losses lie in the tenth digit of its entries. Two exact
changes of variables cure that. The unknowns are Wii and, for each edge, |vi - vj|² / s² and
Im Wij / s, where s grows with the shortest path's z. And each block is the Gram matrix, not
of the clique's voltages, but of one of them and the differences (vi - vj) / s along the clique's
shortest spanning tree, which is a congruence.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from coneopt.arrays import Array, Floats, Ints
from coneopt.builder import Builder
from coneopt.chordal import clique_tree
from coneopt_opf.affine import Affine, scaled, unknowns
from coneopt_opf.network import Network

_SCALE_EXPONENT = 0.6
"""A difference is about z in size and its multiplier about 1 / z; this lies between the exponents
1 and 1/2 that would even out the one or the other."""


class Gram:
    """The entries of W as functions of the first `size` unknowns."""

    def __init__(self, network: Network) -> None:
        self._buses = network.size
        self.tree = clique_tree(network.size, network.tail, network.head)
        low, high = self.tree.edges()
        # A last key past all the others gives the diagonal a place to point to.
        self._keys = np.r_[low * network.size + high, network.size**2]
        self._edges = len(low)
        self.size = network.size + 2 * self._edges
        impedance, reach = self._shortest_paths(
            network, np.array([abs(network.impedance), _largest_differences(network)])
        )
        self._distance = impedance
        # Powers of two keep the cancellations between entries exact.
        self._scale = 2.0 ** np.round(_SCALE_EXPONENT * np.log2(np.clip(impedance, 1e-12, 1.0)))
        top = network.voltage_limits.upper
        reach = np.minimum(reach[:-1], top[low] + top[high])
        relative = reach / self._scale[:-1]
        self.bounds = np.r_[top**2, relative**2, np.minimum(top[low], top[high]) * relative]
        """On the sizes of the unknowns, at every feasible point of the relaxation."""

    def products(self, first: Ints, second: Ints, width: int) -> Affine:
        """W[first, second], for pairs of buses that share a clique."""
        edge = self._edge(first, second)
        scale = self._scale[edge] * (first != second)
        column = self._buses + np.where(first != second, edge, -1)
        turn = 1j * np.sign(second - first)
        return (
            unknowns(first, width, 0.5)
            + unknowns(second, width, 0.5)
            + unknowns(column, width, -0.5 * scale**2)
            + unknowns(column + self._edges, width, turn * scale)
        )

    def require_semidefinite(self, builder: Builder) -> None:
        """Add one Hermitian block for each clique."""
        for cliques in by_order(self.tree.cliques):
            count, order = cliques.shape
            row, column = np.triu_indices(order)
            entries = self._difference_products(cliques, row, column, builder.size + 1).tocoo()
            block, place = np.divmod(entries.row, len(row))
            starts = np.searchsorted(block, np.arange(1, count))
            parts = (entries.col, row[place], column[place], entries.data)
            for terms in zip(*(np.split(part, starts) for part in parts), strict=True):
                builder.psd_entries(order, *terms)

    def _edge(self, first: Ints, second: Ints) -> Ints:
        keys = np.minimum(first, second) * self._buses + np.maximum(first, second)
        return np.where(first == second, self._edges, np.searchsorted(self._keys, keys))

    def _shortest_paths(self, network: Network, lengths: Floats) -> Floats:
        """The distance across each edge, for each row of branch lengths; lastly a 0.

        On a chordal graph, one sweep up the clique tree and one down find them all.
        """
        distance = np.full((len(lengths), self._edges + 1), np.inf)
        distance[:, -1] = 0.0
        np.minimum.at(distance.T, self._edge(network.tail, network.head), lengths.T)
        blocks = [self._edge(c[:, None], c[None, :]) for c in self.tree.cliques if len(c) > 2]
        for edges in (*reversed(blocks), *blocks):
            local = distance[:, edges]
            for via in range(len(edges)):
                local = np.minimum(local, local[:, :, via, None] + local[:, None, via])
            distance[:, edges] = local
        return distance

    def _difference_products(self, cliques: Ints, row: Ints, column: Ints, width: int) -> Affine:
        """Entries (row, column) of the blocks of cliques of one order, block after block."""
        distance = self._distance[self._edge(cliques[:, :, None], cliques[:, None, :])]
        parents = np.take_along_axis(cliques, _spanning_trees(distance), axis=1)
        is_difference = (parents != cliques).astype(np.float64)
        weight = np.where(is_difference, 1 / self._scale[self._edge(cliques, parents)], 1.0)
        terms = ((cliques, weight), (parents, -weight * is_difference))
        total = sum(
            scaled(
                (left_weight[:, row] * right_weight[:, column]).ravel(),
                self.products(left[:, row].ravel(), right[:, column].ravel(), width),
            )
            for left, left_weight in terms
            for right, right_weight in terms
        )
        return Affine(total, dtype=np.complex128)


def by_order(cliques: Sequence[Ints]) -> Iterator[Ints]:
    """The cliques of each order as the rows of one array."""
    for order in sorted(set(map(len, cliques))):
        yield np.array([clique for clique in cliques if len(clique) == order])


def _spanning_trees(distance: Floats) -> Ints:
    """Each vertex's parent in the shortest spanning trees of a stack of complete graphs (Prim).

    Vertex 0 is the root, and its own parent.
    """
    count, order, _ = distance.shape
    graphs = np.arange(count)
    parents = np.zeros((count, order), dtype=np.int64)
    nearest = distance[:, 0].copy()
    outside: Array = np.tile(np.arange(order) > 0, (count, 1))
    for _ in range(order - 1):
        joins = np.where(outside, nearest, np.inf).argmin(axis=1)
        outside[graphs, joins] = False
        closer = outside & (distance[graphs, joins] < nearest)
        parents = np.where(closer, joins[:, None], parents)
        nearest = np.where(closer, distance[graphs, joins], nearest)
    return parents


def _largest_differences(network: Network) -> Floats:
    """A bound on |vi - vj| across each branch that the relaxation implies.

    The series impedance takes z |I|², which the flows at the two ends and the charging must cover.
    """
    top = network.voltage_limits.upper
    tail, head = top[network.tail], top[network.head]
    charging = abs(network.charging) / 2 * (abs(tail / network.tap) ** 2 + head**2)
    rating = network.flow_limits.upper[: len(tail)]
    series = np.sqrt(abs(network.impedance) * (2 * rating + charging))
    return series + abs(1 - 1 / network.tap) * tail
