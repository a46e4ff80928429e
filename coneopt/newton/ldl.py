"""A sparse supernodal factorisation K = L S Lᵀ of quasi-definite matrices; S holds signs."""

from contextlib import nullcontext
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints
from coneopt.chordal.approximate_fill import approximate_fill
from coneopt.chordal.elimination import Supernodes, ranges, supernodes
from coneopt.newton import ldl_kernels
from coneopt.threads import threaded_blas

# Costs, in the flops that BLAS does in the same time.
_NODE_COST = 3e4
_SCATTER_COST = 50.0
_ENTRY_COST = 200.0
"""For each entry of L: clearing it, the plain loops, and an iteration's solves."""
_THREADED_FLOPS = 3e7


class Stage(IntEnum):
    """A row's pivot has a known sign once its neighbours of earlier stages are eliminated."""

    DEFINITE = 0
    """Rows of a positive definite block."""
    BORDER = 1
    """Rows with a diagonal of zero or less, whose pivots are negative."""
    LAST = 2
    """Rows that are positive only after all others have been eliminated."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The shape of a factor, found on groups of rows that have the same pattern and stage."""

    group: Ints
    """The group of each row."""
    stage: Ints
    """Of each group."""
    nodes: Supernodes
    widths: Ints
    depths: Ints
    """The columns of each supernode, and the rows below them."""

    @classmethod
    def of(
        cls, graph: sparse.csr_array, group: Ints, stage: Ints, cliques: Ints | int = 0
    ) -> "Plan":
        """Order the graph of the groups, with each border after all its definite neighbours.

        A zero diagonal has then been filled by the time that it is the pivot, so the signs are
        right without regularisation (Tůma, "A note on the LDLᵀ decomposition of matrices from
        saddle-point problems", 2002). `cliques` is as for `approximate_fill`.
        """
        weights = np.bincount(group, minlength=len(stage))
        turn = 2 * np.argsort(approximate_fill(graph, weights, cliques))
        if stage.any():
            definite = np.where(stage == Stage.DEFINITE, turn, 0)
            latest = np.maximum.reduceat(definite[graph.indices], graph.indptr[:-1])
            turn = np.where(stage == Stage.BORDER, np.maximum(turn, latest + 1), turn)
            turn[stage == Stage.LAST] += 2 * len(stage)
        nodes = supernodes(graph, np.argsort(turn, kind="stable"))
        passed = np.concatenate([[0], np.cumsum(weights[nodes.separator_vertices])])
        depths = np.diff(passed[nodes.separator_starts])
        widths = np.bincount(nodes.owner[group], minlength=len(depths))
        nodes, kept = _amalgamated(nodes, widths, depths)
        return cls(group, stage, nodes, np.bincount(nodes.owner[group]), depths[kept])

    @property
    def cost(self) -> float:
        """Of one factorisation and its solves, in flops."""
        return float(node_cost(self.widths.astype(np.float64), self.depths).sum())

    @property
    def memory(self) -> float:
        """The bytes of the factor and its workspace."""
        panels = float(np.sum(1.0 * self.widths * (self.widths + self.depths)))
        return 8.0 * (panels + float(self.depths.max()) ** 2)


def node_cost(width: Any, depth: Any) -> Any:
    """The cost of a supernode with this many columns, and this many rows below them."""
    flops = width * (width * width / 3 + depth * (width + depth))
    entries = width * (width / 2 + depth)
    return _NODE_COST + flops + _SCATTER_COST * depth * depth / 2 + _ENTRY_COST * entries


def _amalgamated(nodes: Supernodes, widths: Ints, depths: Ints) -> tuple[Supernodes, Ints]:
    """Join supernodes to their parents where the added zeros cost less than is saved."""
    width, depth = widths.tolist(), depths.tolist()
    cost = node_cost(widths.astype(np.float64), depths).tolist()
    joined = np.arange(len(width))
    for child, parent in enumerate(nodes.parents.tolist()):
        if parent >= 0:
            together = node_cost(width[child] + width[parent], depth[parent])
            if together < cost[child] + cost[parent]:
                joined[child], cost[parent] = parent, together
                width[parent] += width[child]
    while (joined != joined[joined]).any():
        joined = joined[joined]
    kept, number = np.unique(joined, return_inverse=True)
    sizes, parents = nodes.separator_sizes[kept], nodes.parents[kept]
    return Supernodes(
        number[nodes.owner],
        np.where(parents < 0, -1, number[parents]),
        np.concatenate([[0], np.cumsum(sizes)]),
        nodes.separator_vertices[ranges(nodes.separator_starts[kept], sizes)],
    ), kept


class Ldl:
    """The factor of a `Plan`. Write K into `values` at its `slots`, then `factor` and `solve`."""

    def __init__(self, plan: Plan) -> None:
        nodes, group, size = plan.nodes, plan.group, len(plan.group)
        count, stage, self._heights = len(plan.widths), plan.stage[group], plan.widths + plan.depths
        self.order = np.lexsort((group, stage, nodes.owner[group]))
        """The rows of K in the order of their elimination."""
        self._position = np.argsort(self.order)
        self._signs = np.where(stage[self.order] == Stage.BORDER, -1.0, 1.0)
        self._owner = np.repeat(np.arange(count), plan.widths)
        self._columns, self._starts, self._panels = (
            np.concatenate([[0], np.cumsum(sizes)])
            for sizes in (plan.widths, self._heights, plan.widths * self._heights)
        )

        _, leaders, weights = np.unique(group, return_index=True, return_counts=True)
        touched = nodes.separator_vertices
        below = ranges(self._position[leaders[touched]], weights[touched])
        node = np.concatenate([self._owner, np.repeat(np.arange(count), plan.depths)])
        self._keys = np.sort(node * size + np.concatenate([np.arange(size), below]))
        self._rows = self._keys % size

        self.values = np.zeros(self._panels[-1])
        self.diagonal = self.slots(np.arange(size), np.arange(size))
        """The slot of each diagonal entry."""
        self._update = np.empty(int(plan.depths.max()) ** 2)
        self._threaded = node_cost(plan.widths * 1.0, plan.depths).max() > _THREADED_FLOPS

    def slots(self, rows: Ints, columns: Ints) -> Ints:
        """Where these entries of K, from either triangle, lie in `values`."""
        ends = self._position[rows], self._position[columns]
        row, column = np.maximum(*ends), np.minimum(*ends)
        node = self._owner[column]
        within = np.searchsorted(self._keys, node * len(self.order) + row) - self._starts[node]
        return self._panels[node] + (column - self._columns[node]) * self._heights[node] + within

    def leading_block(self, size: int) -> tuple[Ints, Ints, Ints]:
        """`values` as the compressed lower triangle of K's first `size` rows and columns.

        Returns their order of elimination, and in that numbering the columns' starts and each
        slot's row. Slots outside the block have the row `size`.
        """
        inside = self.order < size
        order, heights = self.order[inside], self._heights[self._owner]
        labels = np.where(inside, np.cumsum(inside) - 1, size)[self._rows]
        labels = np.append(labels, np.full(heights.max(), size))
        rows = labels[ranges(np.where(inside, self._starts[self._owner], len(self._rows)), heights)]
        return order, np.concatenate([[0], self.diagonal[order[1:]], [len(rows)]]), rows

    def factor(self, sizes: Floats, shift: float) -> bool:
        """Overwrite `values` with L, for a diagonal whose entries have these `sizes`.

        Each pivot moves away from zero by `shift` times the size of all that went into it.
        False if one is still lost in rounding errors.
        """
        self._magnitudes = sizes[self.order]
        workspace = (self._magnitudes, self._update)
        with threaded_blas() if self._threaded else nullcontext():
            return bool(ldl_kernels.factor(*self._factor, self._owner, *workspace, shift))

    def pivot_shares(self) -> Floats:
        """After `factor`, each pivot's share of the size of all that went into it."""
        pivots, sizes = self.values[self.diagonal] ** 2, self._magnitudes[self._position]
        return np.divide(pivots, sizes, out=np.zeros(len(sizes)), where=sizes > 0)

    def solve(self, right: Floats) -> Floats:
        x = right[self.order]
        ldl_kernels.solve(*self._factor, x)
        return x[self._position]

    @property
    def _factor(self) -> tuple[Array, ...]:
        return self._columns, self._starts, self._rows, self._panels, self._signs, self.values
