"""RDMs and orbitals as files for other programs."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pyscf.tools import molden

from coneopt.errors import InputError
from coneopt.files import PathLike, atomic_path
from coneopt_rdm.hamiltonian import Hamiltonian
from coneopt_rdm.inputs.molecule import MolecularHamiltonian
from coneopt_rdm.result import RDMResult

_FORMAT_VERSION = 1
_HDF5_ENDINGS = (".h5", ".hdf5")
_MOLDEN_HIGHEST_ANGULAR_MOMENTUM = 4


def check_rdm_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".npz", *_HDF5_ENDINGS):
        raise InputError(f"{path}: RDMs are saved to a name that ends in .h5, .hdf5 or .npz")


def save_rdms(result: RDMResult, path: PathLike) -> None:
    """Write the RDMs with their integrals and orbitals, as HDF5 or .npz by the name's ending."""
    check_rdm_path(path)
    contents = _contents(result)
    with atomic_path(path) as scratch, open(scratch, "w+b") as file:
        if Path(path).suffix.lower() in _HDF5_ENDINGS:
            with h5py.File(file, "w") as store:
                store.update(contents)
        else:
            np.savez_compressed(file, **contents)


def _contents(result: RDMResult) -> dict[str, Any]:
    hamiltonian, densities = result.hamiltonian, result.densities
    contents = {
        "format_version": _FORMAT_VERSION,
        "status": str(result.status),
        "conditions": result.conditions,
        "energy": result.energy,
        "nelec": (hamiltonian.sector.alpha, hamiltonian.sector.beta),
        "orbsym": hamiltonian.sector.labels,
        "constant": hamiltonian.constant,
        "one_body": hamiltonian.one_body,
        "two_body": hamiltonian.two_body,
        "rdm1": result.rdm1,
        "rdm2": result.rdm2,
        "rdm1s": np.array([densities.a, densities.b]),
        "rdm2s": np.array([densities.aa, densities.ab, densities.bb]),
        "natural_occupations": result.natural_occupations,
        "natural_orbitals": result.natural_orbitals,
    }
    if isinstance(hamiltonian, MolecularHamiltonian):
        mole = hamiltonian.mean_field.mol
        contents |= {
            "mo_coeff": hamiltonian.mo_coeff,
            "ncore": hamiltonian.core,
            "mol": mole.dumps(),
        }
    return contents


def molden_source(hamiltonian: Hamiltonian) -> MolecularHamiltonian:
    """The same Hamiltonian, if Molden's format can hold its orbitals."""
    if not isinstance(hamiltonian, MolecularHamiltonian):
        raise InputError("a Molden file needs a molecule with its basis, and not only integrals")
    mole = hamiltonian.mean_field.mol
    if max(map(mole.bas_angular, range(mole.nbas))) > _MOLDEN_HIGHEST_ANGULAR_MOMENTUM:
        raise InputError("Molden's format has no basis functions beyond g, which this basis has")
    return hamiltonian


def write_molden(result: RDMResult, path: PathLike) -> None:
    """Write the core, the natural orbitals and the empty orbitals, with their occupations."""
    molecule = molden_source(result.hamiltonian)
    orbitals = molecule.mo_coeff.copy()
    orbitals[:, molecule.active] = orbitals[:, molecule.active] @ result.natural_orbitals
    occupations = np.zeros(orbitals.shape[1])
    occupations[: molecule.core] = 2.0
    occupations[molecule.active] = result.natural_occupations
    with atomic_path(path) as scratch:
        molden.from_mo(
            molecule.mean_field.mol,
            str(scratch),
            orbitals,
            ene=np.zeros_like(occupations),
            occ=occupations,
        )
