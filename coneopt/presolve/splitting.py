"""Split semidefinite blocks that fall apart, and drop scalar variables that appear nowhere."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Ints
from coneopt.jit import kernel
from coneopt.layout import Cones, svec_index
from coneopt.presolve.reduction import Reduction
from coneopt.problem import Problem
from coneopt.solution import Point


def split_blocks(problem: Problem) -> Reduction | None:
    """Each connected part of a block's pattern becomes a block, or if single a scalar.

    Entries between the parts touch no data, so they can be zero. A part with no imaginary data
    becomes a real block.
    """
    cones, c = problem.cones, problem.c
    in_rows = np.zeros(cones.dimension, bool)
    in_rows[problem.A.indices] = True
    start, orders = int(cones.matrix_starts[0]), cones.matrix_orders
    entries = start + np.flatnonzero(in_rows[start:] | (c[start:] != 0))
    block, row, column, imaginary = cones.matrix_entries(entries)
    first_rows = np.cumsum(orders) - orders
    roots = components(int(orders.sum()), first_rows[block] + row, first_rows[block] + column)
    sizes = np.bincount(roots, minlength=len(roots))
    is_complex = np.zeros(len(roots), bool)
    is_complex[roots[(first_rows[block] + row)[imaginary]]] = True

    scalars = np.arange(cones.free, cones.free + cones.nonnegative)
    scalars = np.concatenate([scalars, cones.diagonal_coordinates[sizes == 1]])
    scalars = scalars[in_rows[scalars] | (c[scalars] < 0)]
    parts = [np.flatnonzero((sizes > 1) & (is_complex == kind)) for kind in (False, True)]
    new = Cones(
        cones.free,
        len(scalars),
        cones.second_order,
        *(tuple(sizes[part].tolist()) for part in parts),
    )
    if new == cones and (sizes != 1).all():
        return None
    kept = np.concatenate(
        [
            np.arange(cones.free),
            scalars,
            np.arange(cones.second_order_starts[0], start),
            _part_coordinates(cones, new, roots, np.concatenate(parts)),
        ]
    )
    return _restricted(problem, new, kept)


@kernel
def components(count: int, first: Ints, second: Ints) -> Ints:
    """For each node of a graph with these edges, the lowest node connected to it."""
    roots = np.arange(count)
    for edge in range(len(first)):
        a, b = first[edge], second[edge]
        while roots[a] != roots[b]:
            if roots[a] < roots[b]:
                a, b = b, a
            above = roots[a]
            roots[a] = roots[b]
            a = above
    for node in range(count):
        roots[node] = roots[roots[node]]
    return roots


def _part_coordinates(old: Cones, new: Cones, roots: Ints, parts: Ints) -> Ints:
    """The old coordinate of each coordinate in the new blocks, whose roots are `parts`."""
    orders = old.matrix_orders
    block, row, column, imaginary = new.matrix_entries(
        np.arange(new.matrix_starts[0], new.dimension)
    )
    members = np.argsort(roots, kind="stable")
    first_member = np.searchsorted(roots[members], parts)[block]
    old_block = (np.searchsorted(np.cumsum(orders), parts, side="right"))[block]
    first_row = (np.cumsum(orders) - orders)[old_block]
    row, column = (members[first_member + index] - first_row for index in (row, column))
    hermitian: Array = old.matrix_is_hermitian[old_block]
    return old.matrix_starts[old_block] + svec_index(row, column, hermitian) + imaginary


def _restricted(problem: Problem, cones: Cones, kept: Ints) -> Reduction:
    """The problem on the `kept` coordinates, which include all that A touches."""
    A, renumbered = problem.A, np.empty(len(problem.c), np.int64)
    renumbered[kept] = np.arange(len(kept))
    A = sparse.csr_array((A.data, renumbered[A.indices], A.indptr), shape=(problem.m, len(kept)))

    def restore(point: Point, weight: float) -> Point:
        x, z = np.zeros(len(problem.c)), weight * problem.c
        x[kept], z[kept] = point.x, point.z
        return Point(x, point.y, z)

    return Reduction(
        replace(problem, A=A, c=problem.c[kept], cones=cones, bounds=None),
        restore,
        forward=lambda point: Point(point.x[kept], point.y, point.z[kept]),
    )
