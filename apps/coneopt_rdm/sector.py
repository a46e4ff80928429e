"""The states that a bound is about: orbitals, electrons, spin and symmetry."""

from dataclasses import dataclass
from math import comb


@dataclass(frozen=True)
class Sector:
    """States of `alpha` ≥ `beta` electrons with total spin S = M = (alpha - beta) / 2.

    `labels` holds each orbital's irrep, numbered so that the product of two is their XOR. `irrep`
    is that of the states, or None for all of them. Hamiltonians of one sector share a program.
    """

    labels: tuple[int, ...]
    alpha: int
    beta: int
    irrep: int | None = None

    @property
    def orbitals(self) -> int:
        return len(self.labels)

    @property
    def electrons(self) -> int:
        return self.alpha + self.beta

    @property
    def spin(self) -> float:
        return (self.alpha - self.beta) / 2

    @property
    def singlet(self) -> bool:
        return self.alpha == self.beta > 0

    @property
    def spinless(self) -> bool:
        """Without β electrons the β orbitals play no part."""
        return self.beta == 0

    @property
    def holes(self) -> int:
        return self.orbitals * (1 if self.spinless else 2) - self.electrons

    @property
    def group_order(self) -> int:
        """The least power of two above every label."""
        return 1 << max(*self.labels, self.irrep or 0).bit_length()

    @property
    def determinants(self) -> int:
        return comb(self.orbitals, self.alpha) * comb(self.orbitals, self.beta)
