"""Integrals over orthonormal orbitals, with the electrons that occupy them."""

import operator
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import ao2mo

from coneopt.arrays import Floats
from coneopt.errors import InputError, TooLargeError
from coneopt_rdm.densities import rotate
from coneopt_rdm.program.mixture import count_states
from coneopt_rdm.sector import Sector
from coneopt_rdm.symmetry import MAX_LABEL, detect_labels, symmetry_violation

MAX_ORBITALS = 64
_LARGEST_INTEGRAL = 1e30
_ASYMMETRY = 1e-7


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """H = constant + Σ one_body[p,q] p†q + ½ Σ two_body[p,q,r,s] p†r†sq, summed over spins.

    The integrals are real, and `two_body` is in chemists' order, whole or packed as by PySCF.
    With `spin` equal to `electrons` there is one spin only, so the orbitals are spin orbitals.
    """

    one_body: Floats = field(repr=False)
    two_body: Floats = field(repr=False)
    electrons: int
    spin: int = 0
    """2S. The states are those with this total spin and M = S."""
    constant: float = 0.0
    _: KW_ONLY
    orbsym: tuple[int, ...] | None = None
    """Each orbital's irrep, numbered from 0 so that products are XOR, as in PySCF.
    By default they are found from the integrals that vanish."""
    irrep: int | None = None
    """The irrep of the states, in the same numbering; by default any."""
    adapted_orbitals: Floats | None = field(default=None, repr=False)
    """In place of `orbsym`, an orthogonal matrix whose columns are orbitals that show the
    symmetry. The program is built in those; results are turned back."""
    notes: tuple[str, ...] = ()
    """Sentences for the user on how the input was read."""

    def __post_init__(self) -> None:
        one_body = _real_array("one_body", self.one_body)
        if one_body.ndim == 3:
            raise InputError(
                "one_body has a matrix for each spin: unrestricted integrals are refused"
            )
        if one_body.ndim != 2 or len(one_body) != one_body.shape[1]:
            raise InputError(f"one_body must be a square matrix, not of shape {one_body.shape}")
        n = len(one_body)
        check_filling(n, self.electrons, self.spin)
        two_body = _unpacked(_real_array("two_body", self.two_body), n)
        # The two electrons are alike, so only this part of the integrals has any effect.
        two_body = (two_body + two_body.transpose(2, 3, 0, 1)) / 2
        object.__setattr__(self, "one_body", _hermitian("one_body", one_body, (1, 0)))
        object.__setattr__(self, "two_body", _hermitian("two_body", two_body, (1, 0, 3, 2)))
        object.__setattr__(self, "constant", float(_real_array("constant", self.constant)))
        if self.adapted_orbitals is not None:
            if self.orbsym is not None:
                raise InputError("give orbsym or adapted_orbitals, not both")
            object.__setattr__(self, "adapted_orbitals", _orthogonal(self.adapted_orbitals, n))
        if self.orbsym is not None:
            object.__setattr__(self, "orbsym", _checked_labels(self.orbsym, n))
            if violation := symmetry_violation(self.one_body, self.two_body, self.sector.labels):
                raise InputError(f"orbsym does not fit the integrals: {violation}")
        if self.irrep is not None:
            if self.orbsym is None:
                raise InputError("a target irrep needs orbsym, which gives it its meaning")
            _checked_labels([self.irrep], 1)
            if not count_states(self.sector):
                raise InputError(
                    f"no state of {self.electrons} electrons with 2S = {self.spin} "
                    "has the irrep that was asked for in these orbitals"
                )

    @cached_property
    def sector(self) -> Sector:
        beta = int(self.electrons - self.spin) // 2
        labels = self.orbsym or detect_labels(self.one_body, self.two_body)
        irrep = None if self.irrep is None else int(self.irrep)
        return Sector(labels, int(self.electrons) - beta, beta, irrep)

    @property
    def has_real_orbitals(self) -> bool:
        """Whether (pq|rs) = (qp|rs), as for a Coulomb interaction between real orbitals."""
        return np.allclose(self.two_body, self.two_body.swapaxes(0, 1), rtol=0, atol=1e-12)

    def adapted(self) -> "Hamiltonian":
        """The same operator in `adapted_orbitals`, if there are any."""
        if self.adapted_orbitals is None:
            return self
        one_body, two_body = (
            rotate(integrals, self.adapted_orbitals) for integrals in (self.one_body, self.two_body)
        )
        return Hamiltonian(one_body, two_body, self.electrons, self.spin, self.constant)


def check_filling(orbitals: int, electrons: int, spin: int) -> None:
    """Raise unless so many electrons with this 2S fit so many orbitals, within the size limit."""
    for name, value in (("orbitals", orbitals), ("electrons", electrons), ("spin", spin)):
        least = int(name == "orbitals")
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
    if orbitals > MAX_ORBITALS:
        raise TooLargeError(
            f"{orbitals} orbitals are more than the limit of {MAX_ORBITALS}; "
            "choose an active space or a smaller system"
        )
    if electrons > 2 * orbitals:
        raise InputError(f"{electrons} electrons do not fit in {orbitals} orbitals")
    highest = min(electrons, 2 * orbitals - electrons)
    if spin > highest or (electrons - spin) % 2:
        raise InputError(
            f"spin 2S = {spin} is impossible for {electrons} electrons in {orbitals} orbitals: "
            f"it must be {'odd' if electrons % 2 else 'even'} and at most {highest}"
        )


def _real_array(name: str, values: Any) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} is not a rectangular array") from None
    if array.dtype.kind == "c":
        if array.imag.any():
            raise InputError(f"{name} is complex; only real integrals are supported")
        array = array.real
    if array.dtype.kind not in "biuf" or not (np.abs(array) < _LARGEST_INTEGRAL).all():
        raise InputError(
            f"{name} must hold finite real numbers, below {_LARGEST_INTEGRAL:g} in size"
        )
    return np.asarray(array, dtype=np.float64)


def _unpacked(two_body: Floats, n: int) -> Floats:
    pairs = n * (n + 1) // 2
    if two_body.shape in ((n,) * 4, (n * n, n * n)):
        return two_body.reshape((n,) * 4)
    if two_body.shape in ((pairs, pairs), (pairs * (pairs + 1) // 2,)):
        return np.asarray(ao2mo.restore(1, np.ascontiguousarray(two_body), n))
    raise InputError(f"two_body has shape {two_body.shape}, but there are {n} orbitals")


def _hermitian(name: str, integrals: Floats, adjoint: tuple[int, ...]) -> Floats:
    difference = np.abs(integrals - integrals.transpose(adjoint))
    if difference.max() > _ASYMMETRY * max(1.0, np.abs(integrals).max()):
        place = [int(k) for k in np.unravel_index(difference.argmax(), difference.shape)]
        mirror = [place[k] for k in adjoint]
        raise InputError(f"H is not Hermitian: {name}{place} differs from {name}{mirror}")
    return (integrals + integrals.transpose(adjoint)) / 2


def _orthogonal(values: Any, n: int) -> Floats:
    matrix = _real_array("adapted_orbitals", values)
    if matrix.shape != (n, n) or np.abs(matrix.T @ matrix - np.eye(n)).max() > 1e-10:
        raise InputError(f"adapted_orbitals must be an orthogonal matrix of order {n}")
    return matrix


def _checked_labels(values: Any, count: int) -> tuple[int, ...]:
    try:
        labels = tuple(operator.index(label) for label in values)
    except TypeError:
        labels = (-1,)
    if not all(0 <= label <= MAX_LABEL for label in labels):
        raise InputError(f"irreps must be whole numbers from 0 to {MAX_LABEL}, not {values!r}")
    if len(labels) != count:
        raise InputError(f"orbsym has {len(labels)} labels, but there are {count} orbitals")
    return labels
