"""Lower bounds on electronic energies from the two-electron reduced density matrix.

A `Hamiltonian` goes through `relax`, `coneopt.solve` and `interpret`; `lower_bound` does all three.
"""

from coneopt_rdm.casscf import optimise_orbitals
from coneopt_rdm.exact import full_ci
from coneopt_rdm.export import save_rdms, write_molden
from coneopt_rdm.fcisolver import RDMSolver
from coneopt_rdm.hamiltonian import Hamiltonian
from coneopt_rdm.inputs.fcidump import read_fcidump
from coneopt_rdm.inputs.models import hubbard, random_hamiltonian
from coneopt_rdm.inputs.molecule import from_mean_field, molecule
from coneopt_rdm.mean_field import ccsd_t_energy, hartree_fock_energy
from coneopt_rdm.relaxation import Relaxation, relax
from coneopt_rdm.result import RDMResult, interpret, lower_bound

__all__ = [
    "Hamiltonian",
    "RDMResult",
    "RDMSolver",
    "Relaxation",
    "ccsd_t_energy",
    "from_mean_field",
    "full_ci",
    "hartree_fock_energy",
    "hubbard",
    "interpret",
    "lower_bound",
    "molecule",
    "optimise_orbitals",
    "random_hamiltonian",
    "read_fcidump",
    "relax",
    "save_rdms",
    "write_molden",
]
