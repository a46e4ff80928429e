"""Whether the Schur equation is worth factoring sparsely, and with which border."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Ints
from coneopt.chordal.approximate_fill import signatures
from coneopt.newton.ldl import Plan, Stage, node_cost
from coneopt.newton.schur import SchurTerms

_SMALLEST_ORDER = 120
_LONG_COLUMN = 40
"""A column of `terms.gram` with more entries may be cheaper as a border."""
_BORDER_GAIN = 2.0
"""A border costs accuracy, so it has to be this much faster."""
_DENSE_ADVANTAGE = 2.0
"""How much faster the dense code is than `node_cost` says of one supernode."""
_MOST_PAIRS = 1e8


class Layout(NamedTuple):
    """The bordered matrix: M's rows, the free variables, and a row for each `bordered` column."""

    plan: Plan
    bordered: Array
    """For each column of `terms.gram`, whether it is left out of M and borders it instead."""
    flipped: Array
    """Short negative columns among those. They stay in M with their sign changed, and count twice
    in the border."""
    augmented: Array
    """For each free variable, whether the pattern has room to add its column's square to M."""

    @property
    def memory(self) -> float:
        """In bytes. The assembly keeps a row number for each entry of the factor."""
        return 3 * self.plan.memory


def cheaper_layout(terms: SchurTerms) -> Layout | None:
    """The best sparse layout, unless the dense factorisation would be as fast."""
    size = terms.m + terms.free.shape[1]
    if size < _SMALLEST_ORDER:
        return None
    layout = best_layout(terms)
    if layout and _DENSE_ADVANTAGE * layout.plan.cost < node_cost(float(size), 0):
        return layout
    return None


def best_layout(terms: SchurTerms, augment: bool = False) -> Layout | None:
    """Tries with and without a border for long columns. None if M is plainly dense either way."""
    blocks = terms.block_incidence().tocsc()
    if np.diff(blocks.indptr).max(initial=0) > 0.85 * (terms.m + terms.free.shape[1]):
        return None
    counts = np.diff(terms.gram.columns.indptr)
    augmented = augment & (np.diff(terms.free.indptr) <= 5 * _LONG_COLUMN)
    best, limit = None, np.inf
    for most in _column_limits(counts):
        if node_cost(float(counts[counts <= most].max(initial=0)), 0) > limit:
            break
        layout = _layout(terms, blocks, counts > most, augmented)
        if layout and layout.plan.cost <= limit:
            best, limit = layout, min(limit, _BORDER_GAIN * layout.plan.cost)
    return best


def _column_limits(counts: Ints) -> Iterator[int]:
    """Growing limits on the length of the columns that stay in M; the last keeps them all."""
    yield (most := _LONG_COLUMN)
    while (counts > most).any():
        yield (most := 8 * int(counts[counts > most].min()))


def _layout(
    terms: SchurTerms, blocks: sparse.csc_array, long: Array, augmented: Array
) -> Layout | None:
    m, columns, free = terms.m, terms.gram.columns, terms.free
    # Without its cone's long positive column, a negative one would make M indefinite.
    cones, signs = terms.gram_labels()
    negative = signs < 0
    opposed = negative & np.isin(cones, cones[long])
    bordered = long | opposed
    if bordered.sum() > m:
        return None
    cliques = _pattern([blocks, columns[:, ~long], free[:, augmented]])
    border = _pattern([free, columns[:, bordered]])
    stages = np.where(negative[bordered], Stage.LAST, Stage.BORDER)
    stages = np.append(np.full(free.shape[1], Stage.BORDER), stages)
    plan = _plan(cliques, border, stages)
    return Layout(plan, bordered, bordered & ~long, augmented) if plan else None


def clique_plan(cliques: sparse.csc_array) -> Plan | None:
    """The plan for a matrix that is dense on the rows of each column of `cliques`."""
    border = sparse.csc_array((cliques.shape[0], 0), dtype=bool)
    return _plan(cliques, border, np.empty(0, np.int64))


def _plan(cliques: sparse.csc_array, border: sparse.csc_array, stages: Ints) -> Plan | None:
    """None if the cliques cover the matrix twice over, or are too many to order quickly."""
    sizes = np.diff(cliques.indptr)
    if np.sum(sizes**2.0) > 2.0 * sum(border.shape) ** 2:
        return None
    group, leaders = _alike_rows(cliques, border)
    cliques, border = cliques.tocsr()[leaders], border.tocsr()[leaders]
    if np.sum(np.bincount(cliques.indices) ** 2.0) > _MOST_PAIRS:
        return None
    count, extra = border.shape
    graph = sparse.block_array([[cliques @ cliques.T, border], [border.T, None]], format="csr")
    graph = graph + sparse.eye_array(count + extra, dtype=bool, format="csr")
    largest = np.zeros(count + extra, np.int64)
    np.maximum.at(largest, cliques.tocoo().row, sizes[cliques.indices])
    group = np.append(group, count + np.arange(extra))
    return Plan.of(graph, group, np.append(np.full(count, Stage.DEFINITE), stages), largest)


def _pattern(parts: list[sparse.csc_array]) -> sparse.csc_array:
    joined = sparse.hstack(parts, format="csc")
    return sparse.csc_array(
        (np.ones(joined.nnz, bool), joined.indices, joined.indptr), joined.shape
    )


def _alike_rows(cliques: sparse.csc_array, border: sparse.csc_array) -> tuple[Ints, Ints]:
    """Groups of rows that lie in the same cliques and borders, and one row of each group."""
    shared, keys = cliques.shape[1], signatures(cliques.shape[1] + border.shape[1])
    key = cliques @ (keys[:shared] * (np.diff(cliques.indptr) > 1))
    # Rows in no common clique are not neighbours, so nothing is gained by grouping them.
    key = np.where(key == 0, np.arange(len(key)), key) + border @ keys[shared:]
    _, leaders, group = np.unique(key, return_index=True, return_inverse=True)
    return group, leaders
