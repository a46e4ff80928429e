"""Hartree-Fock and CCSD(T) through PySCF, for comparison with a bound."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from pyscf import ao2mo, cc, gto, scf

from coneopt.errors import InputError
from coneopt_rdm.determinant import lowest_determinant
from coneopt_rdm.hamiltonian import Hamiltonian

_MAX_CYCLES = 100
_MAX_SADDLES = 8
_BREAKDOWNS = (np.linalg.LinAlgError, RuntimeError)


def converge(mean_field: Any, start: Any = None, to_minimum: bool = False) -> Any | None:
    """The calculation after DIIS, as in PySCF, or else after Newton's method; None if both fail.

    With `to_minimum`, Newton's method also follows a converged DIIS, to leave a saddle point.
    """
    # Energies in an active space are of first order in the error of the orbitals.
    mean_field.set(conv_tol=1e-10, conv_tol_grad=1e-7, max_cycle=_MAX_CYCLES, chkfile=None)
    # PySCF looks for this option, and to find a missing one it imports all of its modules.
    mean_field.gcp = False
    with warnings.catch_warnings(action="ignore"):
        with suppress(*_BREAKDOWNS):
            mean_field.kernel(start)
        if to_minimum or not mean_field.converged:
            with suppress(*_BREAKDOWNS):
                descended = _descend(mean_field, start)
                mean_field = descended if descended.converged else mean_field
    return mean_field if mean_field.converged else None


def _descend(mean_field: Any, start: Any) -> Any:
    """Newton's method, started again downhill from each saddle point."""
    if mean_field.mo_occ is None:
        # DIIS broke down and left no orbitals.
        mean_field.run(start, diis=False)
    if len(set(mean_field.mo_occ)) == 1:
        return mean_field
    newton = mean_field.newton().set(conv_tol_grad=1e-5)
    orbitals, occupations = mean_field.mo_coeff, mean_field.mo_occ
    for _ in range(_MAX_SADDLES):
        newton.kernel(orbitals, occupations)
        orbitals, _, stable, _ = newton.stability(return_status=True)
        occupations = newton.mo_occ
        if stable:
            break
    return newton.undo_soscf()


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
    sector = hamiltonian.sector
    if sector.determinants == 1 or min(sector.electrons, sector.holes) < 2:
        return hartree_fock_energy(hamiltonian)
    mean_field = _solve_mean_field(hamiltonian, padded=sector.alpha == sector.orbitals)
    if mean_field is None:
        return None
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


def _solve_mean_field(hamiltonian: Hamiltonian, padded: bool = False) -> Any | None:
    """`padded` adds an inert empty orbital, because PySCF's triples fail without one per spin."""
    adapted = hamiltonian.adapted()
    one_body, two_body = (np.pad(v, (0, int(padded))) for v in (adapted.one_body, adapted.two_body))
    n = len(one_body)
    if padded:
        one_body[-1, -1] = 1 + np.abs(one_body).sum() + np.abs(two_body).sum()
    mole = gto.M(verbose=0, parse_arg=False)
    mole.nelectron, mole.spin, mole.nao = adapted.electrons, adapted.spin, n
    mole.incore_anyway = True
    mean_field = scf.rohf.ROHF(mole) if adapted.spin else scf.hf.RHF(mole)
    mean_field.get_hcore = lambda *_: one_body
    mean_field.get_ovlp = lambda *_: np.eye(n)
    mean_field.energy_nuc = lambda *_: adapted.constant
    mean_field._eri = ao2mo.restore(8, two_body, n) if adapted.has_real_orbitals else two_body
    start = lowest_determinant(adapted)[:, :, None] * np.eye(len(adapted.one_body))
    start = np.pad(start, [(0, 0), (0, int(padded)), (0, int(padded))])
    # A molecule's orbitals stay those of its own calculation, with their symmetry.
    to_minimum = adapted.has_real_orbitals and not hasattr(hamiltonian, "mean_field")
    return converge(mean_field, start if adapted.spin else start.sum(axis=0), to_minimum)
