"""One- and two-electron reduced density matrices, by spin."""

from typing import NamedTuple

import numpy as np

from coneopt.arrays import Floats


class Densities(NamedTuple):
    """RDMs as in PySCF's `make_rdm12s`, where a is α and b is β.

    `a[p,q]` is ⟨p†q⟩ and `ab[p,q,r,s]` is ⟨p†r†sq⟩, with p and q of the first spin.
    """

    a: Floats
    b: Floats
    aa: Floats
    ab: Floats
    bb: Floats

    @property
    def rdm1(self) -> Floats:
        """The 1-RDM summed over spin."""
        return self.a + self.b

    @property
    def rdm2(self) -> Floats:
        """The 2-RDM summed over spin, as in PySCF's `make_rdm12`."""
        return self.aa + self.bb + self.ab + self.ab.transpose(2, 3, 0, 1)

    @property
    def spin_square(self) -> float:
        """⟨S²⟩ = ⟨S₋S₊⟩ + M(M + 1)."""
        projection = np.trace(self.a - self.b) / 2
        return float(np.trace(self.b) - np.einsum("pqqp", self.ab) + projection * (projection + 1))

    def rotated(self, orbitals: Floats) -> "Densities":
        """The RDMs in the orbitals that are the columns of an orthogonal matrix."""
        return Densities(*(rotate(tensor, orbitals) for tensor in self))


def rotate(tensor: Floats, orbitals: Floats) -> Floats:
    """Transform every index to the orbitals that are the columns of `orbitals`."""
    for _ in range(tensor.ndim):
        tensor = np.tensordot(tensor, orbitals, axes=(0, 0))
    return tensor


def diagonal_densities(occupied: Floats, together: Floats, flips: Floats) -> Densities:
    """The RDMs of a mixture of states, each with definite numbers in every spatial orbital.

    `occupied[σ,p]` is ⟨n_pσ⟩, `together[σ,τ,p,q]` is ⟨n_pσ n_qτ⟩, and `flips[p,q]` is ⟨S₊ᵖ S₋ᑫ⟩
    for p ≠ q and zero for p = q.
    """
    n = occupied.shape[1]
    p, q = np.indices((n, n))

    def two_body(direct: Floats, exchange: Floats) -> Floats:
        tensor = np.zeros((n,) * 4)
        tensor[p, p, q, q] = direct
        tensor[p, q, q, p] -= exchange
        return tensor

    return Densities(
        np.diag(occupied[0]),
        np.diag(occupied[1]),
        two_body(together[0, 0], together[0, 0]),
        two_body(together[0, 1], flips),
        two_body(together[1, 1], together[1, 1]),
    )


def determinant_densities(occupied: Floats) -> Densities:
    """The RDMs of the determinant with `occupied[σ,p]` of zero or one."""
    n = occupied.shape[1]
    together = np.einsum("sp,tq->stpq", occupied, occupied)
    return diagonal_densities(occupied, together, np.zeros((n, n)))
