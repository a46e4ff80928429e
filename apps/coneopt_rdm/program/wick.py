"""Symbolic normal ordering: an entry of a condition's matrix as a sum of RDM elements."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

RIGHT = 3
"""The indices p, q, r are numbered from 0 in the row's operator and from here in the column's."""

Deltas = tuple[tuple[int, int], ...]


class Term(NamedTuple):
    """The RDM element `spins`[`indices`], where the two indices in each of `deltas` are equal.

    `spins` names a field of `Densities`, or is empty for the constant 1.
    """

    deltas: Deltas
    spins: str
    indices: tuple[int, ...]


class _Factor(NamedTuple):
    spin: str
    slot: int
    creates: bool


_Product = tuple[_Factor, ...]


@cache
def expand_entry(row: str, column: str, anticommutator: bool) -> dict[Term, float]:
    """⟨A†B⟩, or ⟨A†B + BA†⟩, for two formulas of `Operators`."""
    total: Counter[Term] = Counter()
    for left, right in product(_parse(row, 0), _parse(column, RIGHT)):
        adjoint = tuple(factor._replace(creates=not factor.creates) for factor in reversed(left))
        for word in [adjoint + right, right + adjoint][: 1 + anticommutator]:
            for sign, deltas, ordered in _normal_order(word):
                parity, spins, indices = _as_element(ordered)
                total[Term(tuple(sorted(deltas)), spins, indices)] += sign * parity
    return {term: count for term, count in total.items() if count}


def _parse(formula: str, first_slot: int) -> list[_Product]:
    return [
        tuple(
            _Factor(spin, first_slot + "pqr".index(letter.lower()), letter.isupper())
            for letter, spin in map(tuple, term.split())
        )
        for term in formula.split("+")
    ]


def _normal_order(word: _Product) -> Iterator[tuple[int, Deltas, _Product]]:
    """Move creators to the left by a b† = δ - b† a."""
    for k in range(len(word) - 1):
        first, second = word[k : k + 2]
        if second.creates and not first.creates:
            before, after = word[:k], word[k + 2 :]
            for sign, deltas, rest in _normal_order((*before, second, first, *after)):
                yield -sign, deltas, rest
            if first.spin == second.spin:
                delta = (min(first.slot, second.slot), max(first.slot, second.slot))
                for sign, deltas, rest in _normal_order(before + after):
                    yield sign, (*deltas, delta), rest
            return
    yield 1, (), word


def _as_element(word: _Product) -> tuple[int, str, tuple[int, ...]]:
    """A normal-ordered product as (sign, spins, indices), with p†r†sq indexed [p,q,r,s]."""
    creators = [factor for factor in word if factor.creates]
    annihilators = [factor for factor in reversed(word) if not factor.creates]
    swaps = sum(a > b for side in (creators, annihilators) for a, b in combinations(side, 2))
    pairs = list(zip(sorted(creators), sorted(annihilators), strict=True))
    spins = "".join(creator.spin for creator, _ in pairs)
    return (-1) ** swaps, spins, tuple(factor.slot for pair in pairs for factor in pair)
