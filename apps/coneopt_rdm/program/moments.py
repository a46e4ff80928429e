"""The moments: one vector that holds the constant 1 and each distinct RDM element once."""

from collections import defaultdict
from functools import reduce
from typing import NamedTuple

import numpy as np

from coneopt.arrays import Array, Floats, Ints
from coneopt_rdm.densities import Densities
from coneopt_rdm.program.wick import Term
from coneopt_rdm.sector import Sector

_Axes = tuple[int, ...]
_Symmetries = list[tuple[_Axes, int]]

_SAME: _Axes = (0, 1, 2, 3)
_EXCHANGED: _Axes = (0, 3, 2, 1)
_REAL: _Symmetries = [(_SAME, 1), ((1, 0, 3, 2), 1)]
_PAIRED: _Symmetries = [*_REAL, ((2, 3, 0, 1), 1), ((3, 2, 1, 0), 1)]
_ANTISYMMETRIC: _Symmetries = _PAIRED + [
    (tuple(axes[k] for k in _EXCHANGED), -1) for axes, _ in _PAIRED
]
_SYMMETRIC: _Symmetries = [((0, 1), 1), ((1, 0), 1)]

_SYMMETRIES: dict[str, _Symmetries] = {
    "": [((), 1)],
    **dict.fromkeys(("a", "b", "rdm1"), _SYMMETRIC),
    **dict.fromkeys(("aa", "bb"), _ANTISYMMETRIC),
    "ab": _REAL,
    "rdm2": _PAIRED,
}

# A recipe gives a spin component as a sum of (coefficient, stored tensor, order of its axes).
_Recipes = dict[str, list[tuple[float, str, _Axes]]]
_ITSELF: _Recipes = {
    spins: [(1.0, spins, _SAME[: 2 * len(spins)])] for spins in ("", *Densities._fields)
}
_SPINLESS: _Recipes = {spins: [] if "b" in spins else _ITSELF[spins] for spins in _ITSELF}
_SINGLET: _Recipes = {
    "": _ITSELF[""],
    **{spins: [(1 / 2, "rdm1", (0, 1))] for spins in ("a", "b")},
    **{spins: [(1 / 6, "rdm2", _SAME), (-1 / 6, "rdm2", _EXCHANGED)] for spins in ("aa", "bb")},
    "ab": [(1 / 3, "rdm2", _SAME), (1 / 6, "rdm2", _EXCHANGED)],
}


class Table(NamedTuple):
    """A tensor as `sign * moments[position]`; the sign is zero where symmetry forbids a value."""

    position: Ints
    sign: Array
    representatives: Ints
    """For each of the tensor's moments in turn, the flat index of an element that equals it."""


class Moments:
    """The numbering of a sector's moments. A singlet needs only the RDMs summed over spin."""

    def __init__(self, sector: Sector) -> None:
        self.orbitals = sector.orbitals
        self._recipes = _SINGLET if sector.singlet else _SPINLESS if sector.spinless else _ITSELF
        stored = dict.fromkeys(name for recipe in self._recipes.values() for _, name, _ in recipe)
        self.tables: dict[str, Table] = {}
        self.size = 0
        for name in stored:
            self.tables[name] = _number(sector.labels, _SYMMETRIES[name], self.size)
            self.size += len(self.tables[name].representatives)

    def stored_terms(self, terms: dict[Term, float]) -> dict[Term, float]:
        """The same sum, with `spins` naming one of `tables` and equal terms merged."""
        total: dict[Term, float] = defaultdict(float)
        for term, value in terms.items():
            for coefficient, name, axes in self._recipes[term.spins]:
                indices, sign = min(
                    (tuple(term.indices[axes[k]] for k in image), sign)
                    for image, sign in _SYMMETRIES[name]
                )
                total[Term(term.deltas, name, indices)] += sign * coefficient * value
        return {term: value for term, value in total.items() if abs(value) > 1e-12}

    def expectation(self, one_body: Floats, two_body: Floats) -> Floats:
        """The vector whose product with the moments is ⟨one_body, rdm1⟩ + ½⟨two_body, rdm2⟩."""
        vector = np.zeros(self.size)
        weights = Densities(one_body, one_body, two_body / 2, two_body, two_body / 2)
        for spins, weight in weights._asdict().items():
            for coefficient, name, axes in self._recipes[spins]:
                position, sign, _ = self.tables[name]
                signed = sign * weight.transpose(axes)
                vector += coefficient * np.bincount(position.ravel(), signed.ravel(), self.size)
        return vector

    def pack(self, densities: Densities) -> Floats:
        """The moments of RDMs that have the sector's symmetry."""
        return np.concatenate(
            [
                getattr(densities, name).ravel()[table.representatives] if name else [1.0]
                for name, table in self.tables.items()
            ]
        )

    def unpack(self, moments: Floats) -> Densities:
        """The RDMs with these moments."""
        stored = {name: table.sign * moments[table.position] for name, table in self.tables.items()}

        def component(spins: str) -> Floats:
            recipe = self._recipes[spins]
            terms = (weight * stored[name].transpose(axes) for weight, name, axes in recipe)
            return sum(terms, start=np.zeros((self.orbitals,) * 2 * len(spins)))

        return Densities(*map(component, Densities._fields))

    def sizes(self, two_body_size: float) -> Floats:
        """Bounds on the moments, given one on the 2-RDM elements of spin orbitals."""
        largest = {"": 1.0, "a": 1.0, "b": 1.0, "rdm1": 2.0, "rdm2": 4 * two_body_size}
        return np.repeat(
            [largest.get(name, two_body_size) for name in self.tables],
            [len(table.representatives) for table in self.tables.values()],
        )


def _number(labels: tuple[int, ...], symmetries: _Symmetries, first: int) -> Table:
    """Give each set of symmetry-related elements one number, from `first` on."""
    rank = len(symmetries[0][0])
    irreps = reduce(np.bitwise_xor.outer, [np.array(labels, np.uint8)] * rank, np.zeros((), int))
    flat = np.arange(irreps.size, dtype=np.int32).reshape(irreps.shape)
    least, sign, allowed = flat, np.ones(flat.shape, np.int8), irreps == 0
    for axes, parity in symmetries[1:]:
        image = flat.transpose(axes)
        sign[image < least] = parity
        least = np.minimum(least, image)
        if parity < 0:
            allowed &= image != flat
    is_representative = np.ravel(allowed & (least == flat))
    numbers = np.cumsum(is_representative, dtype=np.int32) + (first - 1)
    return Table(
        np.where(allowed, numbers[least], 0), sign * allowed, np.flatnonzero(is_representative)
    )
