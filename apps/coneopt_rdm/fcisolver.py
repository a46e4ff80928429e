"""The relaxation as the active-space solver of PySCF's CASCI and CASSCF."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import lib

import coneopt
from coneopt.arrays import Floats
from coneopt.errors import InputError
from coneopt.settings import Settings
from coneopt_rdm.hamiltonian import Hamiltonian
from coneopt_rdm.program.conditions import parse_conditions
from coneopt_rdm.relaxation import Relaxation, relax
from coneopt_rdm.result import RDMResult, interpret
from coneopt_rdm.symmetry import abelian_labels, irrep_label, symmetry_violation

# PySCF would replace None by the irrep of the Hartree-Fock determinant.
_ANY_IRREP = "any"
# Gradients are of first order in the error of the RDMs, which is larger than the energy's.
_AIMED_TOL = 1e-9
_ACCEPTED_TOL = 1e-7


class RDMSolver(lib.StreamObject):
    """Use as `mc.fcisolver = RDMSolver("DQGT2")`; gradients and scanners then work as usual.

    Set `wfnsym` for a target irrep: PySCF's number, or its name if `mol` is given. An `RDMResult`
    stands in for the CI vector, so `mc.ci.certified_bound` is there. Unless `settings` has a
    tolerance, an interior-point solve aims at 1e-9 and counts as `converged` from 1e-7.
    """

    def __init__(
        self, conditions: str = "DQG", settings: Settings | None = None, *, mol: Any = None
    ) -> None:
        parse_conditions(conditions)
        self.conditions = conditions
        self.settings = settings or Settings()
        self.mol = mol
        self.orbsym: Any = None
        self.wfnsym: int | str | None = _ANY_IRREP
        self.spin: int | None = None
        self.nroots = 1
        self.converged = False
        self._relaxation: Relaxation | None = None

    def kernel(
        self,
        h1e: Floats,
        eri: Floats,
        norb: int,
        nelec: Any,
        ci0: Any = None,
        ecore: float = 0.0,
        **_: Any,
    ) -> tuple[float, RDMResult]:
        """The energy and the state. The constraints are built once and kept for later calls."""
        if self.nroots != 1:
            raise InputError("the relaxation gives the lowest state only, so nroots must be 1")
        electrons = int(np.sum(nelec))
        spin = electrons % 2 if np.ndim(nelec) == 0 else int(nelec[0] - nelec[1])
        hamiltonian = Hamiltonian(
            h1e, eri, electrons, spin if self.spin is None else self.spin, ecore
        )
        relaxation = relax(self._labelled(hamiltonian), self.conditions, reuse=self._relaxation)
        self._relaxation = relaxation
        settings = self.settings
        if settings.tol is None and not settings.method.first_order:
            settings = replace(settings, tol=_AIMED_TOL)
        solution = coneopt.solve(relaxation, settings)
        self.converged = max(solution.dimacs) <= (
            self.settings.tol or max(solution.tol, _ACCEPTED_TOL)
        )
        return solution.objective, interpret(relaxation, solution)

    def _labelled(self, hamiltonian: Hamiltonian) -> Hamiltonian:
        """With PySCF's labels if they fit, or else those of the last call if they still do."""
        given = None if self.orbsym is None else tuple(abelian_labels(self.orbsym).tolist())
        if self.wfnsym is not None and self.wfnsym != _ANY_IRREP:
            return replace(hamiltonian, orbsym=given, irrep=self._target(self.wfnsym))
        last = self._relaxation.hamiltonian.sector.labels if self._relaxation else None
        one_body, two_body = hamiltonian.one_body, hamiltonian.two_body
        for labels in filter(None, (given, last)):
            if len(labels) == len(one_body) and not symmetry_violation(one_body, two_body, labels):
                return replace(hamiltonian, orbsym=labels)
        return hamiltonian

    def _target(self, wfnsym: int | str) -> int:
        if not isinstance(wfnsym, str):
            return int(abelian_labels(wfnsym))
        if self.mol is None:
            raise InputError(f"to find the irrep {wfnsym!r} by name, give RDMSolver(mol=mol)")
        return irrep_label(wfnsym, self.mol.groupname)

    def make_rdm1(self, state: RDMResult, *_: Any, **__: Any) -> Floats:
        return state.rdm1

    def make_rdm1s(self, state: RDMResult, *_: Any, **__: Any) -> tuple[Floats, ...]:
        return state.densities[:2]

    def make_rdm2(self, state: RDMResult, *_: Any, **__: Any) -> Floats:
        return state.rdm2

    def make_rdm12(self, state: RDMResult, *_: Any, **__: Any) -> tuple[Floats, Floats]:
        return state.rdm1, state.rdm2

    def make_rdm12s(self, state: RDMResult, *_: Any, **__: Any) -> tuple[tuple[Floats, ...], ...]:
        return state.densities[:2], state.densities[2:]

    def spin_square(self, state: RDMResult, *_: Any) -> tuple[float, float]:
        """⟨S²⟩ and the multiplicity."""
        square = state.spin_square
        return square, math.sqrt(max(4 * square + 1, 0.0))

    def dump_flags(self, verbose: Any = None) -> None:
        lib.logger.new_logger(self, verbose).info("2-RDM conditions = %s", self.conditions)
