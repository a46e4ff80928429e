"""The matrix ⟨O†O⟩ over a family of operators, as a linear function of the moments."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt.layout import SQRT2, svec_index
from coneopt_rdm.program.conditions import Family, Operators
from coneopt_rdm.program.elimination import NullSpace, without_rounding
from coneopt_rdm.program.moments import Moments
from coneopt_rdm.program.singular import null_vectors
from coneopt_rdm.program.wick import RIGHT, Deltas, Term, expand_entry
from coneopt_rdm.sector import Sector


class Block(NamedTuple):
    """A symmetric matrix whose `svec` is `entries` times a vector."""

    order: int
    entries: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Gram:
    """The upper triangle as terms: `value * moments[moment]` adds to entry (row, column)."""

    irreps: Ints
    """Of each operator. Entries between different irreps vanish."""
    scales: Floats
    """What makes each operator of about unit length. The values are rational without them."""
    row: Ints
    column: Ints
    moment: Ints
    value: Floats
    moment_count: int

    def null_space_at(self, moments: Floats) -> NullSpace:
        """The null vectors there. Each has a one in its own `free` row, which can be dropped."""
        order = len(self.irreps)
        values = self.value * moments[self.moment]
        live = np.flatnonzero(values)
        places = (self.row[live], self.column[live])
        upper = sparse.csr_array((values[live], places), shape=(order, order))
        matrix = without_rounding(upper + sparse.triu(upper, k=1).T)
        # The rows with most terms are the ones to drop.
        terms_in_row = np.bincount(np.concatenate([self.row, self.column]), minlength=order)
        return null_vectors(matrix, terms_in_row + 1)

    def times(self, vectors: sparse.csr_array) -> sparse.csr_array:
        """The entries of this matrix times `vectors`, one row each over the moments."""
        count, known = vectors.shape[1], vectors.tocoo()
        is_used = np.diff(vectors.indptr) > 0
        upper = np.flatnonzero(is_used[self.column])
        lower = np.flatnonzero(is_used[self.row] & (self.row != self.column))
        terms = np.concatenate([upper, lower])
        outer = np.concatenate([self.row[upper], self.column[lower]]).astype(np.int64)
        left, right = _matches(np.concatenate([self.column[upper], self.row[lower]]), known.row)
        entries, entry = np.unique(outer[left] * count + known.col[right], return_inverse=True)
        return sparse.csr_array(
            (self.value[terms[left]] * known.data[right], (entry, self.moment[terms[left]])),
            shape=(len(entries), self.moment_count),
        )

    def blocks(self, dropped: Ints) -> list[Block]:
        """One block over the moments for each irrep, without the `dropped` rows and columns."""
        kept = np.ones(len(self.irreps), dtype=bool)
        kept[dropped] = False
        orders = np.bincount(self.irreps[kept])
        starts = np.cumsum([0, *svec_index(0, orders)])
        rank = np.zeros(len(kept), dtype=np.int64)
        for irrep, order in enumerate(orders):
            rank[kept & (self.irreps == irrep)] = np.arange(order)
        live = kept[self.row] & kept[self.column]
        row, column = self.row[live], self.column[live]
        places = starts[self.irreps[row]] + svec_index(rank[row], rank[column])
        values = self.value[live] * self.scales[row] * self.scales[column]
        values[row != column] *= SQRT2
        entries = sparse.csr_array(
            (values, (places, self.moment[live])), shape=(starts[-1], self.moment_count)
        )
        return [
            Block(int(order), entries[starts[k] : starts[k + 1]])
            for k, order in enumerate(orders)
            if order
        ]


class _Listed(NamedTuple):
    """The operators of one formula: their rows of the matrix, `orbitals[slot]` and irreps."""

    operators: Operators
    rows: Ints
    orbitals: Ints
    irreps: Ints


def gram_matrix(family: Family, sector: Sector, moments: Moments) -> Gram:
    lists: list[_Listed] = []
    for operators in family:
        lists.append(_list(operators, sector, first_row=sum(len(each.rows) for each in lists)))
    pieces = [
        piece
        for left, right in combinations_with_replacement(lists, 2)
        for piece in _terms(left, right, moments)
    ]
    row, column, moment, value = (np.concatenate(part) for part in zip(*pieces, strict=True))
    irreps = np.concatenate([each.irreps for each in lists])
    scales = np.repeat(
        [len(operators.formula.split("+")) ** -0.5 for operators in family],
        [len(each.rows) for each in lists],
    )
    return Gram(irreps, scales, row, column, moment, value, moments.size)


def _list(operators: Operators, sector: Sector, first_row: int) -> _Listed:
    n, slots = sector.orbitals, len(operators.formula.split("+")[0].split())
    orbitals = np.indices((n,) * slots, dtype=np.int32).reshape(slots, n**slots)
    if operators.where:
        orbitals = orbitals[:, operators.where(*orbitals)]
    irreps = np.bitwise_xor.reduce(np.array(sector.labels)[orbitals], axis=0)
    return _Listed(operators, first_row + np.arange(len(irreps), dtype=np.int32), orbitals, irreps)


def _terms(
    left: _Listed, right: _Listed, moments: Moments
) -> Iterator[tuple[Ints, Ints, Ints, Floats]]:
    """(row, column, moment, value) between two lists. Only pairs that meet a δ are ever formed."""
    anticommutator = left.operators.anticommutes and right.operators.anticommutes
    entry = expand_entry(left.operators.formula, right.operators.formula, anticommutator)
    by_deltas: dict[Deltas, dict[Term, float]] = defaultdict(dict)
    for term, value in moments.stored_terms(entry).items():
        by_deltas[term.deltas][term] = value
    for deltas, terms in by_deltas.items():
        left_key, right_key = left.irreps, right.irreps
        for left_slot, right_slot in deltas:
            left_key = left_key * moments.orbitals + left.orbitals[left_slot]
            right_key = right_key * moments.orbitals + right.orbitals[right_slot - RIGHT]
        i, j = _matches(left_key, right_key)
        upper = left.rows[i] <= right.rows[j]
        i, j = i[upper], j[upper]
        row, column = left.rows[i], right.rows[j]
        orbitals = dict(enumerate(left.orbitals[:, i])) | dict(
            enumerate(right.orbitals[:, j], RIGHT)
        )
        for term, value in terms.items():
            table = moments.tables[term.spins]
            element = tuple(orbitals[slot] for slot in term.indices)
            position = np.broadcast_to(table.position[element], row.shape)
            yield row, column, position, np.broadcast_to(value * table.sign[element], row.shape)


def _matches(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """All (i, j) with left[i] == right[j]."""
    order = np.argsort(right, kind="stable")
    first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    counts = last - first
    i = np.repeat(np.arange(len(left)), counts)
    return i, order[np.arange(len(i)) + np.repeat(last - np.cumsum(counts), counts)]
