"""W = v vᴴ on a chordal extension of the network, in coordinates that suit small impedances.

Across an impedance z of 1e-5 the voltages agree to five digits, so a clique's block of W is nearly
singular at every feasible point, and the losses lie in the tenth digit of its entries. Two exact
changes of variables cure that. The unknowns are Wii and, for each edge, |vi - vj|² / s² and
Im Wij / s, where s grows with the impedance of the shortest path. And each block is the Gram
matrix, not of the clique's voltages, but of one of them and the differences (vi - vj) / s along
the clique's shortest spanning tree, which is a congruence.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from coneopt.arrays import Array, Floats, Ints
from coneopt.builder import Builder
from coneopt.chordal import clique_tree
from coneopt.memory import require_memory
from coneopt_opf.affine import Affine, scaled, unknowns
from coneopt_opf.network import Network, islands

_SCALE_EXPONENT = 0.6
"""s = z to this power. Differences are about z in size, which speaks for 1, and they enter the
balances divided by z, which speaks for 1/2. Iterations are fewest in between."""
_JUMPER_IMPEDANCE = 1e-6
_BYTES_PER_ENTRY = 1_000


class Gram:
    """The entries of W as functions of the first `size` unknowns.

    `differences` bounds |vi - vj| across each branch, and serves only to give `bounds`.
    """

    def __init__(self, network: Network, differences: Floats) -> None:
        self._buses = network.size
        self.tree = clique_tree(network.size, network.tail, network.head)
        entries = self.tree.orders.astype(np.float64) ** 2
        require_memory(
            _BYTES_PER_ENTRY * entries.sum() + 8 * entries.max() ** 2,
            f"{network.case.name}: the relaxation, with cliques of {self.tree.orders.max()} buses,",
        )
        low, high = self.tree.edges()
        self._keys = low * network.size + high
        self._edges = len(low)
        self.size = network.size + 2 * self._edges
        lengths = np.array([abs(network.impedance), differences])
        self._distance, reach = self._shortest_paths(network, lengths)
        self._scale = _scale(self._distance)
        self._anchor, self._step = _anchors(network)

        top = network.voltage_limits.upper
        reach = np.minimum(reach[:-1], top[low] + top[high]) / self._scale[:-1]
        squares = self._square_bounds(network, differences)
        self.bounds = np.r_[squares, reach**2, np.minimum(top[low], top[high]) * reach]
        """On the sizes of the unknowns, at every feasible point of the relaxation."""

    def products(self, first: Ints, second: Ints, width: int) -> Affine:
        """W[first, second], for pairs of buses that share a clique."""
        edge = self._edge(first, second)
        scale = self._scale[edge] * (first != second)
        column = self._buses + np.where(first != second, edge, -1)
        turn = 1j * np.sign(second - first)
        return (
            (self._squares(first, width) + self._squares(second, width)) / 2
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

    def _squares(self, buses: Ints, width: int) -> Affine:
        anchor = self._anchor[buses]
        return unknowns(buses, width, self._step[buses]) + unknowns(
            anchor, width, 1.0 * (anchor != buses)
        )

    def _square_bounds(self, network: Network, differences: Floats) -> Floats:
        top, anchor = network.voltage_limits.upper, self._anchor
        within = np.where(anchor[network.tail] == anchor[network.head], differences, 0.0)
        spread = np.minimum(np.bincount(anchor[network.tail], within, network.size), top.max())
        from_anchor = (top + top[anchor]) * spread[anchor] / self._step
        return np.where(anchor == np.arange(network.size), top**2, from_anchor)

    def _edge(self, first: Ints, second: Ints) -> Ints:
        """The number of each edge; the diagonal gets one past the last, whose length is 0."""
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


def _scale(impedance: Floats) -> Floats:
    # Powers of two keep the cancellations between entries exact.
    return 2.0 ** np.round(
        _SCALE_EXPONENT * np.log2(np.clip(impedance, _JUMPER_IMPEDANCE / 10, 1.0))
    )


def _anchors(network: Network) -> tuple[Ints, Floats]:
    """Buses that jumpers join share an anchor, and the unknown of each of the others is
    (Wii - Waa) / step. Returns each bus's anchor and step, which are itself and 1 elsewhere."""
    jumper = (abs(network.impedance) < _JUMPER_IMPEDANCE) & (network.tap == 1)
    group = islands(network.size, network.tail[jumper], network.head[jumper])
    anchor = np.unique(group, return_index=True)[1][group]
    longest = np.zeros(network.size)
    np.maximum.at(longest, group[network.tail[jumper]], abs(network.impedance[jumper]))
    return anchor, np.where(anchor == np.arange(network.size), 1.0, _scale(longest[group]))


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
