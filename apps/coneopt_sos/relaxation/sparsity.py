"""Smaller blocks from the way variables meet (correlative) and terms meet (term sparsity)."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from coneopt_sos.polynomial import Monomial, degree, times, variables_of
from coneopt_sos.program import Program
from coneopt_sos.relaxation.identity import Block, Shift

# A group this large is past the size limits, and listing its edges would only delay the refusal.
_LARGEST_GROUP = 1000


def variable_cliques(program: Program, order: int) -> list[list[int]]:
    """Groups of variables with the running intersection property (Waki and others, 2006).

    A constraint that only gets a constant multiplier at this order ties no more than its terms.
    """
    groups = set(program.objective)
    for spare, constraints in ((1, program.inequalities), (0, program.equalities)):
        for constraint in constraints:
            if degree(constraint) + spare >= 2 * order:
                groups.update(constraint)
            else:
                groups.add(tuple(variables_of(constraint)))
    distinct = {tuple(sorted(set(group))) for group in groups}
    if any(len(group) >= min(program.size, _LARGEST_GROUP) for group in distinct):
        return [list(range(program.size))]
    return _cliques(program.size, {edge for group in distinct for edge in combinations(group, 2)})


def split_by_terms(
    program: Program,
    support: Iterable[Monomial],
    blocks: Sequence[Block],
    shifts: Sequence[Shift],
    rounds: int,
) -> tuple[list[Block], list[Shift]]:
    """Keep the entries that meet the support, which grows with each round.

    This is the chordal TSSOS hierarchy of Wang, Magron and Lasserre (2021).
    """
    reached = {*support, *(m for constraint in program.constraints for m in constraint)}
    reached |= {times(m, m) for block in blocks if not block.factors for m in block.basis}
    for _ in range(rounds):
        parts = [part for block in blocks for part in _split(block, program, reached)]
        for part in parts:
            weight = program.weight(part.factors)
            reached |= {times(m, a + b) for m in weight for a in part.basis for b in part.basis}
        kept = [shift for shift in shifts if not reached.isdisjoint(_terms(shift, program))]
        reached |= {monomial for shift in kept for monomial in _terms(shift, program)}
    return parts, kept


def _terms(shift: Shift, program: Program) -> list[Monomial]:
    return [times(monomial, shift.monomial) for monomial in program.equalities[shift.equality]]


def _split(block: Block, program: Program, reached: set[Monomial]) -> list[Block]:
    weight, basis = program.weight(block.factors), block.basis
    edges = [
        (i, j)
        for i, j in combinations(range(len(basis)), 2)
        if any(times(monomial, basis[i] + basis[j]) in reached for monomial in weight)
    ]
    return [
        Block(block.factors, [basis[k] for k in clique]) for clique in _cliques(len(basis), edges)
    ]


def _cliques(size: int, edges: Iterable[tuple[int, int]]) -> list[list[int]]:
    rows, columns = np.array(sorted(edges), dtype=np.int64).reshape(-1, 2).T
    if len(rows) == size * (size - 1) // 2:
        return [list(range(size))]
    from coneopt.chordal import clique_tree

    return [clique.tolist() for clique in clique_tree(size, rows, columns).cliques]
