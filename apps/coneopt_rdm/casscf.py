"""Orbitals that make the relaxation's energy in an active space stationary."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from pyscf import mcscf

from coneopt.errors import InputError
from coneopt.settings import Settings
from coneopt.solution import Status, StopReason
from coneopt_rdm.fcisolver import RDMSolver
from coneopt_rdm.inputs.molecule import MolecularHamiltonian, in_orbitals

_MAX_MACRO_ITERATIONS = 100


class OptimisedOrbitals(NamedTuple):
    hamiltonian: MolecularHamiltonian
    converged: bool
    iterations: int


class _LimitReached(Exception):
    """Leaves PySCF's loop, which has no other way out."""


class _LimitedSolver(RDMSolver):
    """The engine turns a limit or Ctrl-C into a status, on which PySCF would simply go on."""

    deadline = math.inf

    def kernel(self, *arguments: Any, **options: Any) -> Any:
        energy, state = super().kernel(*arguments, **options)
        interrupted = state.solution.stop_reason is StopReason.INTERRUPTED
        cut_short = state.status is Status.LIMIT and not self.converged
        if interrupted or cut_short or time.perf_counter() > self.deadline:
            raise _LimitReached
        return energy, state


def optimise_orbitals(
    start: MolecularHamiltonian,
    conditions: str = "DQG",
    settings: Settings | None = None,
    *,
    report: Callable[[int, float], None] | None = None,
) -> OptimisedOrbitals:
    """Run PySCF's CASSCF on the relaxation; `report` gets each macro-iteration and its energy.

    A limit of `settings`, or Ctrl-C, ends it with the orbitals of the last macro-iteration.
    """
    size = len(start.one_body)
    if size == start.mo_coeff.shape[1]:
        raise InputError("orbital optimisation needs an active space or a frozen core")
    solver = _LimitedSolver(conditions, settings)
    solver.deadline = time.perf_counter() + (solver.settings.time_limit or math.inf)
    if start.irrep is not None:
        solver.wfnsym = start.irrep
    driver = mcscf.CASSCF(start.mean_field, size, start.electrons)
    driver.set(fcisolver=solver, max_cycle_macro=_MAX_MACRO_ITERATIONS, chkfile=None)
    orbitals, iterations = start.mo_coeff, 0

    def keep(state: dict[str, Any]) -> None:
        nonlocal orbitals, iterations
        # PySCF also calls this within a macro-iteration, while its rotation is still open.
        if state["rota"] is None:
            orbitals, iterations = state["mo"], state["imacro"]
            if report:
                report(iterations, state["e_tot"])

    with suppress(_LimitReached, KeyboardInterrupt):
        driver.kernel(start.mo_coeff, callback=keep)
    final = in_orbitals(start.mean_field, orbitals, start.core, size, start.irrep)
    return OptimisedOrbitals(final, bool(driver.converged), iterations)
