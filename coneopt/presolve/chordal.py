"""Replace a sparse semidefinite block by the cliques of a chordal extension.

Only the entries of X that the data touch matter, and they can be completed to a PSD matrix exactly
when every clique's submatrix is PSD. So each clique becomes a block, and new equations tie its
separator to its parent's (Fukuda, Kojima, Murota and Nakata, "Exploiting sparsity in semidefinite
programming via matrix completion I", 2001). On the way back X is completed and Z is summed.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints
from coneopt.chordal import CliqueTree
from coneopt.chordal.elimination import ranges
from coneopt.layout import Cones, smat, svec, svec_entry, svec_index
from coneopt.memory import require_memory
from coneopt.presolve.chordal_costs import paying_trees, pays
from coneopt.presolve.reduction import Reduction
from coneopt.problem import Problem
from coneopt.solution import Point

_COMPLETION_BYTES = 40
"""For each entry of the whole matrix."""


class _Copies(NamedTuple):
    """For each coordinate of the new problem, the original coordinate that it is a copy of."""

    cones: Cones
    source: Ints
    previous: Ints
    """The same entry in the parent clique, or -1 for the first copy."""


def decompose_blocks(problem: Problem) -> Reduction | None:
    """Decompose the blocks for which the cost model expects that to be clearly faster."""
    trees = paying_trees(problem)
    if not trees:
        return None
    largest = max(
        tree.size**2 * (1 + problem.cones.matrix_is_hermitian[k]) for k, tree in trees.items()
    )
    require_memory(_COMPLETION_BYTES * float(largest), "completing the decomposed matrix")
    reduction = decomposed(problem, trees)
    return reduction if pays(problem, reduction.problem) else None


def decomposed(problem: Problem, trees: dict[int, CliqueTree]) -> Reduction:
    """Decompose blocks, numbered as in `Cones.matrix_orders`, by trees that cover their data."""
    cones = problem.cones
    copies = new_cones, source, previous = _copies(cones, trees)
    first, later = np.flatnonzero(previous < 0), np.flatnonzero(previous >= 0)
    A, links = problem.A, len(later)
    tied = np.column_stack([previous[later], later]).ravel()
    new_A = sparse.csr_array(
        (
            np.concatenate([A.data, np.tile([-1.0, 1.0], links)]),
            np.concatenate([_placed(problem, copies), tied]),
            np.concatenate([A.indptr, A.nnz + 2 * np.arange(1, links + 1)]),
        ),
        shape=(problem.m + links, len(source)),
    )
    b, c = np.pad(problem.b, (0, links)), np.where(previous < 0, problem.c[source], 0.0)

    def restore(point: Point, weight: float) -> Point:
        x = np.zeros(cones.dimension)
        x[source[first]] = point.x[first]
        for block, tree in trees.items():
            part = slice(*cones.matrix_starts[block : block + 2])
            x[part] = _completed(x[part], tree, cones.matrix_is_hermitian[block])
        z = np.bincount(source, point.z, cones.dimension).astype(np.float64, copy=False)
        return Point(x, point.y[: problem.m], z)

    reduced = Problem(new_A, b, c, new_cones, problem.form, problem.sign, problem.offset)
    return Reduction(reduced, restore, _note(list(trees.values())))


def _placed(problem: Problem, copies: _Copies) -> Ints:
    """The copy that each entry of A moves to.

    A constraint keeps to as few cliques as it can, since each one fills the Schur matrix. If any
    clique holds all its entries in a block, then the last of their first cliques does.
    """
    A, starts = problem.A, copies.cones.matrix_starts
    clique = np.searchsorted(starts, np.arange(len(copies.source)), side="right")
    keys = copies.source * (len(starts) + 1) + clique
    by_key = np.argsort(keys)
    keys, wanted = keys[by_key], A.indices.astype(np.int64) * (len(starts) + 1)
    earliest = by_key[np.searchsorted(keys, wanted)]

    block = np.searchsorted(problem.cones.matrix_starts, A.indices, side="right")
    row = np.repeat(np.arange(problem.m), np.diff(A.indptr))
    is_new = (np.diff(row, prepend=-1) != 0) | (np.diff(block, prepend=-1) != 0)
    wanted += np.maximum.reduceat(clique[earliest], np.flatnonzero(is_new))[np.cumsum(is_new) - 1]
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[found] == wanted, by_key[found], earliest)


def _completed(vector: Floats, tree: CliqueTree, hermitian: bool) -> Floats:
    if not np.isfinite(vector).all():
        return vector
    return svec(tree.complete(smat(vector, hermitian)), hermitian)


def _copies(cones: Cones, trees: dict[int, CliqueTree]) -> _Copies:
    starts = cones.matrix_starts
    orders: dict[bool, list[int]] = {False: [], True: []}
    sources, previous, done = [np.arange(starts[0])], [np.full(starts[0], -1)], starts[0]
    for block, hermitian in enumerate(cones.matrix_is_hermitian.tolist()):
        if block in trees:
            source, earlier = _clique_copies(trees[block], hermitian)
            orders[hermitian] += trees[block].orders.tolist()
        else:
            source = np.arange(starts[block + 1] - starts[block])
            earlier = np.full(len(source), -1)
            orders[hermitian].append(cones.matrix_orders[block])
        sources.append(starts[block] + source)
        previous.append(np.where(earlier < 0, -1, done + earlier))
        done += len(source)
    new_cones = Cones(
        cones.free, cones.nonnegative, cones.second_order, tuple(orders[False]), tuple(orders[True])
    )
    return _Copies(new_cones, np.concatenate(sources), np.concatenate(previous))


def _clique_copies(tree: CliqueTree, hermitian: bool) -> tuple[Ints, Ints]:
    """`source` and `previous` within one block."""
    lengths = svec_index(0, tree.orders, hermitian)
    clique = np.repeat(np.arange(len(lengths)), lengths)
    row, column, imaginary = svec_entry(ranges(0 * lengths, lengths), hermitian)
    members, offset = np.concatenate(tree.cliques), (np.cumsum(tree.orders) - tree.orders)[clique]
    row, column = members[offset + row], members[offset + column]
    source = svec_index(row, column, hermitian) + imaginary
    shared: Array = np.maximum(tree.home[row], tree.home[column]) < clique
    span = source.max() + 1
    in_parent = np.searchsorted(clique * span + source, tree.parents[clique] * span + source)
    return source, np.where(shared, in_parent, -1)


def _note(trees: list[CliqueTree]) -> str:
    orders = np.concatenate([tree.orders for tree in trees])
    blocks = f"a block of order {trees[0].size:,}" if len(trees) == 1 else f"{len(trees):,} blocks"
    return (
        f"Chordal decomposition split {blocks} into {len(orders):,} cliques "
        f"of order at most {orders.max():,}."
    )
