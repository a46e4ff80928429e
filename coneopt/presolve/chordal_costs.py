"""When chordal decomposition pays. Costs are those of one iteration, in flops of dense products."""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from coneopt.arrays import Ints
from coneopt.chordal import CliqueTree
from coneopt.chordal.approximate_fill import approximate_fill
from coneopt.chordal.elimination import graph_of, supernodes
from coneopt.layout import svec_entry
from coneopt.newton.ldl import node_cost
from coneopt.newton.sparse_plan import clique_plan
from coneopt.problem import Problem

_SMALLEST_ORDER = 200
_MOST_DENSITY = 0.2
_LEAST_GAIN = 1.7
"""Room for the model's error, and for an iteration or two more."""
_VERTEX_COST = 3e5
"""Of merging and completion, spread over the iterations."""

_BLOCK_OVERHEAD = 3e5
_CUBIC_COST = 8.0
_QUADRATIC_COST = 2000.0
_PAIR_COST = 150.0
"""Of the Schur entry for two constraints in one block."""


def paying_trees(problem: Problem) -> dict[int, CliqueTree]:
    """Merged clique trees for the blocks that look cheaper in pieces."""
    cones, trees = problem.cones, {}
    for block in np.flatnonzero(cones.matrix_orders >= _SMALLEST_ORDER).tolist():
        order, hermitian = int(cones.matrix_orders[block]), cones.matrix_is_hermitian[block]
        start, end = cones.matrix_starts[block : block + 2]
        used = problem.c[start:end] != 0
        if np.count_nonzero(used) > _MOST_DENSITY * len(used):
            continue
        inside = (problem.A.indices >= start) & (problem.A.indices < end)
        used[problem.A.indices[inside] - start] = True
        if np.count_nonzero(used) > _MOST_DENSITY * len(used):
            continue
        before = np.append(0, np.cumsum(inside))[problem.A.indptr]
        constraints = int(np.count_nonzero(np.diff(before)))
        rows, columns, _ = svec_entry(np.flatnonzero(used), hermitian)
        if tree := _paying_tree(graph_of(order, rows, columns), 1 + int(hermitian), constraints):
            trees[block] = tree
    return trees


def pays(problem: Problem, decomposed: Problem) -> bool:
    """Compare again, now with the true fill that the constraints cause in the Schur matrix."""
    return _LEAST_GAIN * _iteration_cost(decomposed) < _iteration_cost(problem)


def _paying_tree(graph: sparse.csr_array, parts: int, constraints: int) -> CliqueTree | None:
    """Supposes that each clique has its share of the constraints and is one supernode."""
    size = graph.shape[0]

    @cache
    def cost(order: int, overlap: int) -> float:
        rows = parts * overlap + constraints * order / size
        return float(_block_cost(order, parts, rows) + node_cost(rows / 2, rows / 2))

    whole = _block_cost(size, parts, constraints) + _dense_cost(constraints)
    nodes = supernodes(graph, approximate_fill(graph))
    if _LEAST_GAIN * cost(int((nodes.widths + nodes.separator_sizes).max()), 0) > whole:
        return None
    tree = CliqueTree.of(nodes).merged(cost)
    pieces = _VERTEX_COST * size + sum(map(cost, tree.orders.tolist(), tree.overlaps.tolist()))
    return tree if len(tree.cliques) > 1 and _LEAST_GAIN * pieces < whole else None


def _block_cost(order: Any, parts: Any, constraints: Any) -> Any:
    """The cone's own work and its Schur term. An entry has two `parts` in a Hermitian block."""
    cone = parts * order * order * (_CUBIC_COST * parts * order + _QUADRATIC_COST)
    return _BLOCK_OVERHEAD + cone + _PAIR_COST * parts * constraints * constraints / 2


def _dense_cost(size: int) -> float:
    return size**3 / 3


def _iteration_cost(problem: Problem) -> float:
    cones = problem.cones
    blocks = _cone_incidence(problem)
    counts = np.diff(blocks.indptr)[blocks.shape[1] - len(cones.matrix_orders) :]
    own = _block_cost(cones.matrix_orders * 1.0, 1 + cones.matrix_is_hermitian, counts * 1.0)
    plan = clique_plan(blocks)
    return float(own.sum() + min(_dense_cost(problem.m), plan.cost if plan else np.inf))


def _cone_incidence(problem: Problem) -> sparse.csc_array:
    """Which constraints touch which variable or cone."""
    cones, entries = problem.cones, problem.A.tocoo()
    scalars = np.arange(cones.free + cones.nonnegative)
    starts: Ints = np.concatenate(
        [scalars, cones.second_order_starts[:-1], cones.matrix_starts[:-1]]
    )
    owner = np.searchsorted(starts, entries.col, side="right") - 1
    touches = (np.ones(len(owner), bool), (entries.row, owner))
    return sparse.csc_array(touches, shape=(problem.m, len(starts)))
