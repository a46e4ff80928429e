"""What a solved relaxation says about the electrons."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from pyscf import scf

import coneopt
from coneopt.arrays import Floats
from coneopt.settings import Settings
from coneopt.solution import Progress, Solution, Status
from coneopt_rdm.densities import Densities
from coneopt_rdm.hamiltonian import Hamiltonian
from coneopt_rdm.inputs.molecule import MolecularHamiltonian
from coneopt_rdm.relaxation import Relaxation, relax

_LARGEST_GAP = 1e-6
_TIGHTEST_TOL = 1e-11


@dataclass(frozen=True, eq=False, kw_only=True)
class RDMResult:
    """The RDMs of least energy under the conditions, over the Hamiltonian's orbitals."""

    energy: float
    """The total energy of the RDMs: a lower bound on the ground state's if `status` is optimal."""
    certified_bound: float | None
    """A lower bound that holds whatever the status, despite rounding and residuals."""
    status: Status
    conditions: str
    densities: Densities = field(repr=False)
    """The RDMs by spin."""
    hamiltonian: Hamiltonian = field(repr=False)
    solution: Solution = field(repr=False)

    @cached_property
    def rdm1(self) -> Floats:
        """⟨p†q⟩ summed over spin, as in PySCF."""
        return self.densities.rdm1

    @cached_property
    def rdm2(self) -> Floats:
        """⟨p†r†sq⟩ at [p,q,r,s], summed over spins, as in PySCF's `make_rdm12`."""
        return self.densities.rdm2

    @property
    def spin_square(self) -> float:
        return self.densities.spin_square

    @property
    def natural_occupations(self) -> Floats:
        """In descending order."""
        return self._natural[0]

    @property
    def natural_orbitals(self) -> Floats:
        """One column for each occupation, over the Hamiltonian's orbitals."""
        return self._natural[1]

    @property
    def dipole(self) -> Floats | None:
        """A molecule's dipole moment in debye, in the axes and about the origin of the input."""
        molecule = self.hamiltonian
        if not isinstance(molecule, MolecularHamiltonian):
            return None
        core, active = molecule.mo_coeff[:, : molecule.core], molecule.mo_coeff[:, molecule.active]
        density = 2 * core @ core.T + active @ self.rdm1 @ active.T
        return np.asarray(scf.hf.dip_moment(molecule.mean_field.mol, density, "Debye", verbose=0))

    @cached_property
    def _natural(self) -> tuple[Floats, Floats]:
        # Irrep by irrep, or orbitals of equal occupation would be mixed.
        labels = np.array(self.hamiltonian.sector.labels)
        occupations, orbitals = np.zeros(len(labels)), np.zeros_like(self.rdm1)
        for label in np.unique(labels):
            block = np.ix_(labels == label, labels == label)
            occupations[labels == label], orbitals[block] = np.linalg.eigh(self.rdm1[block])
        order = np.argsort(-occupations, kind="stable")
        return occupations[order], orbitals[:, order]


def interpret(relaxation: Relaxation, solution: Solution) -> RDMResult:
    """Read a solution of `relaxation` as RDMs."""
    return RDMResult(
        energy=solution.objective,
        certified_bound=solution.certified_bound,
        status=solution.status,
        conditions=relaxation.conditions,
        densities=relaxation.densities(solution.y),
        hamiltonian=relaxation.hamiltonian,
        solution=solution,
    )


def solve_to_microhartree(
    relaxation: Relaxation, settings: Settings, callback: Callable[[Progress], None] | None
) -> Solution:
    """Solve, and go on with a tighter tolerance if the default one has left a gap above 1e-6.

    That happens where the reference determinant is far off, as under strong repulsion.
    """
    first = coneopt.solve(relaxation, settings, callback=callback)
    gap = abs(first.objective - first.dual_objective)
    limits = (settings.tol, settings.max_iter, settings.time_limit)
    by_default = limits == (None, None, None) and not first.method.first_order
    if not by_default or first.status is not Status.OPTIMAL or gap <= _LARGEST_GAP:
        return first
    tol = max(first.dimacs.gap * _LARGEST_GAP / gap / 2, _TIGHTEST_TOL)
    second = coneopt.solve(relaxation, replace(settings, tol=tol), callback=callback, start=first)
    return replace(
        second if second.status is Status.OPTIMAL else first,
        iterations=first.iterations + second.iterations,
        seconds=first.seconds + second.seconds,
    )


def lower_bound(
    hamiltonian: Hamiltonian,
    conditions: str = "DQG",
    settings: Settings | None = None,
    *,
    callback: Callable[[Progress], None] | None = None,
) -> RDMResult:
    """`relax`, `solve` and `interpret` in one call."""
    relaxation = relax(hamiltonian, conditions)
    return interpret(
        relaxation, solve_to_microhartree(relaxation, settings or Settings(), callback)
    )
