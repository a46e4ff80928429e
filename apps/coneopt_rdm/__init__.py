"""Lower bounds on electronic energies from the two-electron reduced density matrix."""

from coneopt_rdm.hamiltonian import Hamiltonian
from coneopt_rdm.relaxation import Relaxation, relax

__all__ = ["Hamiltonian", "Relaxation", "relax"]
