"""The sign changes of the variables that leave a program as it is."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import reduce
from operator import xor

from coneopt_sos.polynomial import Monomial
from coneopt_sos.program import Program


class SignSymmetry:
    """Sorts monomials into classes that every such change multiplies by the same sign.

    Moments outside class 0 vanish, so each moment matrix splits into one block a class
    (Löfberg, Pre- and post-processing sum-of-squares programs in practice, 2009).
    """

    def __init__(self, program: Program) -> None:
        invariant = {_parity(m) for p in (program.objective, *program.inequalities) for m in p}
        for equality in program.equalities:
            # An equality may change its sign as a whole.
            parities = [_parity(monomial) for monomial in equality]
            invariant.update(parity ^ parities[0] for parity in parities)
        echelon: dict[int, int] = {}
        for row in sorted(invariant):
            while row.bit_length() in echelon:
                row ^= echelon[row.bit_length()]
            if row:
                echelon[row.bit_length()] = row
        self._classes: list[int] = []
        for variable in range(program.size):
            own = 1 << variable
            relation = echelon.get(variable + 1)
            self._classes.append(own if relation is None else self.class_of(_bits(relation ^ own)))

    def class_of(self, monomial: Iterable[int]) -> int:
        return reduce(xor, (self._classes[variable] for variable in monomial), 0)

    def split(self, basis: Iterable[Monomial]) -> list[list[Monomial]]:
        groups = defaultdict(list)
        for monomial in basis:
            groups[self.class_of(monomial)].append(monomial)
        return list(groups.values())

    def flips(self) -> list[list[int]]:
        """Sets of variables whose signs change together; they generate the symmetry."""
        generators = defaultdict(list)
        for variable, mask in enumerate(self._classes):
            for bit in _bits(mask):
                generators[bit].append(variable)
        return list(generators.values())


def _parity(monomial: Monomial) -> int:
    return reduce(xor, (1 << variable for variable in monomial), 0)


def _bits(mask: int) -> Iterator[int]:
    while mask:
        highest = mask.bit_length() - 1
        yield highest
        mask ^= 1 << highest
