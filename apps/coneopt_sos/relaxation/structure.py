"""Choose the blocks and the equality multipliers of a relaxation, within the size limits."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from coneopt import TooLargeError
from coneopt_sos.polynomial import Monomial, Polynomial, degree, monomials, variables_of
from coneopt_sos.program import MAX_DEGREE, Program
from coneopt_sos.relaxation.identity import Block, Shift
from coneopt_sos.relaxation.reduction import modulo_equalities, near_newton_polytope
from coneopt_sos.relaxation.sparsity import split_by_terms, variable_cliques
from coneopt_sos.relaxation.symmetry import SignSymmetry

MAX_MOMENTS = 20_000
_MAX_BASIS, _MAX_MONOMIALS = 40_000, 300_000
_MAX_ENTRIES = 3_000_000
# Up to here the dense relaxation costs next to nothing, and it is at least as tight.
_SMALL_DENSE = 250


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Which relaxation to build."""

    order: int
    correlative: bool | None = None
    """By default, unless the dense relaxation is tiny."""
    term_rounds: int = 0
    multiplier: int = 0
    bound_products: bool = False
    """Whether x ≥ a and x ≤ b also contribute (x - a)(b - x) ≥ 0."""
    max_moments: int = MAX_MOMENTS


class Structure(NamedTuple):
    cliques: list[list[int]]
    symmetry: SignSymmetry
    blocks: list[Block]
    shifts: list[Shift]


def choose_structure(stated: Program, plan: Plan) -> Structure:
    """The parts of a certificate for `stated`, whose objective includes the multiplier."""
    cliques = choose_cliques(stated, plan)
    symmetry, homes = SignSymmetry(stated), _Homes(cliques)
    equalities: list[list[int]] = [[] for _ in cliques]
    shifts = []
    for k, equality in enumerate(stated.equalities):
        places = homes.holding(equality) if degree(equality) else []
        for place in places:
            equalities[place].append(k)
        if equality:
            own = symmetry.class_of(next(iter(equality)))
            found = _multiples(equality, [cliques[place] for place in places], plan.order)
            shifts += [Shift(k, m) for m in found if symmetry.class_of(m) == own]
    _check(len(shifts) * max(map(len, stated.equalities), default=0), _MAX_ENTRIES, "entries", plan)

    def basis(place: int, most: int) -> list[Monomial]:
        full = list(monomials(cliques[place], most))
        if not stated.constraints:
            return near_newton_polytope(full, [(), *stated.objective], cliques[place], stated.size)
        _check(len(full) * len(equalities[place]), _MAX_MONOMIALS, "monomials", plan)
        binding = [stated.equalities[k] for k in equalities[place]]
        return modulo_equalities(full, binding, cliques[place])

    blocks: list[Block] = []
    for place, clique in enumerate(cliques):
        parts = symmetry.split(basis(place, plan.order))
        blocks += [Block((), part) for part in parts]
        if not plan.term_rounds:
            dense = math.comb(len(clique) + 2 * plan.order, len(clique)) // len(parts)
            entries = sum(math.comb(len(part) + 1, 2) for part in parts)
            _check(min(dense, entries), plan.max_moments, "moments", plan)
    for factors in _weights(stated, plan):
        weight = stated.weight(factors)
        most, places = (2 * plan.order - degree(weight)) // 2, homes.holding(weight)
        localising = basis(places[0], most) if places else [()]
        blocks += [Block(factors, part) for part in symmetry.split(localising)]
    entries = sum(math.comb(len(b.basis) + 1, 2) * len(stated.weight(b.factors)) for b in blocks)
    _check(entries, min(_MAX_ENTRIES, 300 * plan.max_moments), "entries", plan)
    if plan.term_rounds:
        blocks, shifts = split_by_terms(stated, stated.objective, blocks, shifts, plan.term_rounds)
    return Structure(cliques, symmetry, blocks, shifts)


def choose_cliques(program: Program, plan: Plan) -> list[list[int]]:
    """The groups of variables that get a moment matrix each. Too large an order is refused."""
    if 2 * plan.order > MAX_DEGREE:
        raise TooLargeError(f"order {plan.order} is above the limit of {MAX_DEGREE // 2}")
    tiny = math.comb(program.size + 2 * plan.order, 2 * plan.order) <= _SMALL_DENSE
    dense = plan.correlative is False or (plan.correlative is None and tiny)
    cliques = [list(range(program.size))] if dense else variable_cliques(program, plan.order)
    counts = [math.comb(len(clique) + plan.order, plan.order) for clique in cliques]
    _check(max(counts), _MAX_BASIS, "monomials in one basis", plan)
    _check(sum(counts), _MAX_MONOMIALS, "monomials", plan)
    return cliques


def _check(count: int, limit: int, what: str, plan: Plan) -> None:
    if count > limit:
        figure = f"about {count:,}" if count < 10**15 else f"about 1e{math.log10(count):.0f}"
        raise TooLargeError(
            f"the relaxation of order {plan.order} needs {figure} {what}; the limit is {limit:,}"
        )


class _Homes:
    """Finds the cliques that hold all the variables of a polynomial."""

    def __init__(self, cliques: Sequence[Sequence[int]]) -> None:
        self._cliques = cliques
        self._of: dict[int, set[int]] = defaultdict(set)
        for place, clique in enumerate(cliques):
            for variable in clique:
                self._of[variable].add(place)

    def holding(self, polynomial: Polynomial) -> list[int]:
        """Their numbers, the largest clique first."""
        places = [self._of[variable] for variable in variables_of(polynomial)]
        shared = set.intersection(*places) if places else set()
        return sorted(shared, key=lambda place: (-len(self._cliques[place]), place))


def _multiples(
    equality: Polynomial, cliques: Sequence[Sequence[int]], order: int
) -> list[Monomial]:
    most = 2 * order - degree(equality)
    if sum(math.comb(len(clique) + most, most) for clique in cliques) > _MAX_MONOMIALS:
        raise TooLargeError(f"at order {order} an equality has over {_MAX_MONOMIALS:,} multiples")
    return list(dict.fromkeys([(), *(m for clique in cliques for m in monomials(clique, most))]))


def _weights(program: Program, plan: Plan) -> list[tuple[int, ...]]:
    # A constant that is not negative says nothing, and zero would leave no interior.
    telling = [k for k, g in enumerate(program.inequalities) if degree(g) or g.get((), 0) < 0]
    return [*((k,) for k in telling), *(bound_pairs(program) if plan.bound_products else ())]


def bound_pairs(program: Program) -> list[tuple[int, int]]:
    """For each variable with both, the numbers of its tightest lower and upper bound."""
    lower: dict[int, int] = {}
    upper: dict[int, int] = {}
    simple = [
        (g.get((), 0) / abs(g[term]), k, term[0], g[term] > 0)
        for k, g in enumerate(program.inequalities)
        if degree(g) == 1 and len(variables_of(g)) == 1
        for term in g
        if term
    ]
    for _, k, variable, is_lower in sorted(simple):
        (lower if is_lower else upper).setdefault(variable, k)
    return [(lower[variable], upper[variable]) for variable in lower if variable in upper]
