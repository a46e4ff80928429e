"""The Hamiltonian of a molecule in an active space of its Hartree-Fock orbitals."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np
from pyscf import ao2mo, gto, mcscf, scf
from pyscf.data import elements

from coneopt.arrays import Floats
from coneopt.errors import InputError
from coneopt_rdm.hamiltonian import Hamiltonian, check_filling
from coneopt_rdm.inputs.geometry import parse_atoms, read_xyz
from coneopt_rdm.inputs.mole import build_mole
from coneopt_rdm.mean_field import converge
from coneopt_rdm.symmetry import abelian_labels, forbidden_elements, irrep_label


@dataclass(frozen=True, eq=False, kw_only=True)
class MolecularHamiltonian(Hamiltonian):
    """A Hamiltonian that knows its molecule, and so has a dipole moment and real-space orbitals."""

    mean_field: Any = field(repr=False)
    """PySCF's converged RHF or ROHF calculation."""
    mo_coeff: Floats = field(repr=False)
    """All orbitals over the atomic ones: the core, the active ones and the rest."""
    core: int
    """The number of orbitals that are held doubly occupied."""

    @property
    def active(self) -> slice:
        """The columns of `mo_coeff` that the integrals are over."""
        return slice(self.core, self.core + len(self.one_body))


def molecule(
    atoms: str | PathLike[str],
    basis: str,
    *,
    charge: int = 0,
    spin: int = 0,
    cas: tuple[int, int] | None = None,
    active: Sequence[int] | None = None,
    frozen_core: bool | int = False,
    irrep: str | None = None,
    symmetry: bool = True,
    unit: str = "angstrom",
) -> MolecularHamiltonian:
    """Run Hartree-Fock on an atom string, or on the .xyz file at a `Path`. `spin` is 2S.

    `cas` is (orbitals, electrons) around the Fermi level, unless `active` numbers those orbitals
    from 1. `frozen_core` is True for the noble-gas cores, or a number of orbitals.
    """
    geometry = parse_atoms(atoms, unit) if isinstance(atoms, str) else read_xyz(atoms, unit)
    mole = build_mole(geometry, basis, charge, spin, symmetry)
    # What is wrong with the request is said before the time for Hartree-Fock is spent.
    _partition(mole, mole.nao, cas, active, frozen_core)
    _target(mole, irrep)
    mean_field = converge(scf.RHF(mole))
    if mean_field is None:
        raise InputError(
            "Hartree-Fock did not converge, by DIIS or by Newton's method: "
            "check the geometry, its unit, the charge and the spin"
        )
    return from_mean_field(mean_field, cas=cas, active=active, frozen_core=frozen_core, irrep=irrep)


def from_mean_field(
    mean_field: Any,
    *,
    cas: tuple[int, int] | None = None,
    active: Sequence[int] | None = None,
    frozen_core: bool | int = False,
    irrep: str | None = None,
) -> MolecularHamiltonian:
    """As `molecule`, from a finished restricted calculation of PySCF."""
    if not isinstance(mean_field, scf.hf.RHF):
        raise InputError(f"RHF or ROHF orbitals are needed, not {type(mean_field).__name__}")
    if mean_field.mo_coeff is None:
        raise InputError("the mean-field calculation has not been run")
    mole, mo_coeff = mean_field.mol, mean_field.mo_coeff
    core, orbitals = _partition(mole, mo_coeff.shape[1], cas, active, frozen_core)
    if active is not None:
        chosen = [k - 1 for k in active]
        others = [k for k in range(mo_coeff.shape[1]) if k not in chosen]
        mo_coeff = mo_coeff[:, others[:core] + chosen + others[core:]]
    return in_orbitals(mean_field, mo_coeff, core, orbitals, _target(mole, irrep))


def in_orbitals(
    mean_field: Any, mo_coeff: Floats, core: int, orbitals: int, irrep: int | None
) -> MolecularHamiltonian:
    """The Hamiltonian over `orbitals` columns of `mo_coeff`, in the field of the `core` before."""
    mole, mo_coeff = mean_field.mol, np.asarray(mo_coeff)
    electrons = mole.nelectron - 2 * core
    space = mcscf.CASCI(mean_field, orbitals, electrons)
    one_body, constant = space.get_h1eff(mo_coeff)
    two_body = ao2mo.restore(1, space.get_h2eff(mo_coeff), orbitals)
    labels = np.zeros(orbitals, dtype=np.uint8)
    if mole.symmetry:
        labels[:] = abelian_labels(
            scf.hf_symm.get_orbsym(mole, mo_coeff[:, core : core + orbitals])
        )
        # A geometry that is symmetric only within PySCF's tolerance is taken to be exactly so.
        for integrals in (one_body, two_body):
            integrals[forbidden_elements(labels, integrals.ndim)] = 0.0
    return MolecularHamiltonian(
        one_body,
        two_body,
        electrons,
        abs(mole.spin),
        constant,
        orbsym=tuple(labels.tolist()),
        irrep=irrep,
        mean_field=mean_field,
        mo_coeff=mo_coeff,
        core=core,
    )


def _target(mole: gto.Mole, irrep: str | None) -> int | None:
    if irrep is not None and not mole.symmetry:
        raise InputError("a target irrep needs the point group, which is not in use")
    return None if irrep is None else irrep_label(irrep, mole.groupname)


def _partition(
    mole: gto.Mole,
    total: int,
    cas: tuple[int, int] | None,
    active: Sequence[int] | None,
    frozen_core: bool | int,
) -> tuple[int, int]:
    """The numbers of core and of active orbitals."""
    if cas is None:
        if active is not None:
            raise InputError("a list of active orbitals needs the size of the active space (cas)")
        core = elements.chemcore(mole) if frozen_core is True else int(frozen_core)
        if not 0 <= core <= min(mole.nelec):
            raise InputError(
                f"cannot freeze {core} orbitals: {min(mole.nelec)} are doubly occupied"
            )
        check_filling(total - core, mole.nelectron - 2 * core, abs(mole.spin))
        return core, total - core
    if frozen_core:
        raise InputError("an active space already freezes the core: give only one of the two")
    orbitals, electrons = cas
    core, unpaired = divmod(mole.nelectron - electrons, 2)
    if core < 0 or unpaired:
        raise InputError(
            f"an active space of {electrons} electrons must leave whole pairs of the molecule's "
            f"{mole.nelectron}; the order is orbitals, electrons"
        )
    if core + orbitals > total:
        raise InputError(
            f"{core} core and {orbitals} active orbitals are more than the {total} of this basis"
        )
    check_filling(orbitals, electrons, abs(mole.spin))
    if active is not None and not (
        len(active) == len(set(active) & set(range(1, total + 1))) == orbitals
    ):
        raise InputError(f"the active orbitals must be {orbitals} different ones from 1 to {total}")
    return core, orbitals
