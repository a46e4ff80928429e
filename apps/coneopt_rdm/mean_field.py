"""Hartree-Fock and CCSD(T) through PySCF, for comparison with a bound."""

import warnings
from typing import Any

import numpy as np
from pyscf import ao2mo, cc, gto, scf

from coneopt.errors import InputError
from coneopt_rdm.determinant import lowest_determinant
from coneopt_rdm.hamiltonian import Hamiltonian

_MAX_CYCLES = 100


def converge(mean_field: Any, start: Any = None) -> Any | None:
    """The calculation after DIIS and, if that fails, Newton's method; None if both fail."""
    # Energies in an active space are of first order in the error of the orbitals.
    mean_field.set(conv_tol=1e-10, conv_tol_grad=1e-7, max_cycle=_MAX_CYCLES, chkfile=None)
    try:
        with warnings.catch_warnings(action="ignore"):
            mean_field.kernel(start)
            if not mean_field.converged:
                second_order = mean_field.newton().set(conv_tol_grad=1e-5)
                second_order.kernel(mean_field.mo_coeff, mean_field.mo_occ)
                mean_field = second_order.undo_soscf()
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    return mean_field if mean_field.converged else None


def hartree_fock_energy(hamiltonian: Hamiltonian) -> float | None:
    """The restricted (open-shell) Hartree-Fock energy, or None if that does not converge."""
    mean_field = getattr(hamiltonian, "mean_field", None) or _solve_mean_field(hamiltonian)
    return None if mean_field is None else float(mean_field.e_tot)


def require_real_orbitals(hamiltonian: Hamiltonian) -> None:
    if not hamiltonian.has_real_orbitals:
        raise InputError("CCSD(T) needs (pq|rs) = (qp|rs), which these integrals do not have")


def ccsd_t_energy(hamiltonian: Hamiltonian) -> float | None:
    """The CCSD(T) energy over the Hamiltonian's orbitals, or None if that does not converge."""
    require_real_orbitals(hamiltonian)
    mean_field = _solve_mean_field(hamiltonian)
    if mean_field is None:
        return None
    sector = hamiltonian.sector
    if min(sector.electrons, sector.holes) < 2:
        return float(mean_field.e_tot)
    with warnings.catch_warnings(action="ignore"):
        try:
            coupled = cc.CCSD(mean_field).run(conv_tol=1e-9, max_cycle=2 * _MAX_CYCLES)
        except np.linalg.LinAlgError:
            return None
        if not coupled.converged:
            return None
        has_triples = min(sector.electrons, sector.holes) > 2
        energy = coupled.e_tot + (coupled.ccsd_t() if has_triples else 0.0)
    return float(energy) if np.isfinite(energy) else None


def _solve_mean_field(hamiltonian: Hamiltonian) -> Any | None:
    hamiltonian = hamiltonian.adapted()
    n = len(hamiltonian.one_body)
    mole = gto.M(verbose=0, parse_arg=False)
    mole.nelectron, mole.spin, mole.nao = hamiltonian.electrons, hamiltonian.spin, n
    mole.incore_anyway = True
    mean_field = scf.rohf.ROHF(mole) if hamiltonian.spin else scf.hf.RHF(mole)
    mean_field.get_hcore = lambda *_: hamiltonian.one_body
    mean_field.get_ovlp = lambda *_: np.eye(n)
    mean_field.energy_nuc = lambda *_: hamiltonian.constant
    mean_field._eri = hamiltonian.two_body
    if hamiltonian.has_real_orbitals:
        mean_field._eri = ao2mo.restore(8, hamiltonian.two_body, n)
    start = np.array([np.diag(occupied) for occupied in lowest_determinant(hamiltonian)])
    return converge(mean_field, start if hamiltonian.spin else start.sum(axis=0))
