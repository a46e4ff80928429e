"""The result of `coneopt rdm` beside other methods, as a summary and as JSON."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyscf import symm

import coneopt_rdm
from coneopt.solution import Status, StopReason
from coneopt_cli.outcome import Outcome
from coneopt_rdm import Hamiltonian, RDMResult, Relaxation
from coneopt_rdm.casscf import OptimisedOrbitals
from coneopt_rdm.exact import full_ci_is_cheap
from coneopt_rdm.inputs.molecule import MolecularHamiltonian

_MOST_OCCUPATIONS = 20
_LEAST_CORRELATION = 1e-6
_IRREP_NOTE = (
    "A 2-RDM cannot fully express an irrep. The bound holds for this one, but may lie as low as "
    "a state of another irrep."
)

_Line = tuple[str, str]


@dataclass
class Comparisons:
    """Total energies by other methods; None where one was skipped or failed."""

    hf: float | None = None
    fci: float | None = None
    ccsd_t: float | None = None
    notes: list[str] = field(default_factory=list)


def compare(
    result: RDMResult, fci: bool | None, ccsd_t: bool, say: Callable[[str], None]
) -> Comparisons:
    """Run the other methods. The bound is already there, so nothing that fails here loses it."""
    hamiltonian, found = result.hamiltonian, Comparisons()
    stopped = result.solution.stop_reason is StopReason.INTERRUPTED
    cheap = full_ci_is_cheap(hamiltonian)
    methods = [
        ("hf", "Hartree-Fock", coneopt_rdm.hartree_fock_energy, True),
        ("fci", "Full CI", _full_ci_energy, (cheap if fci is None else fci) and not stopped),
        ("ccsd_t", "CCSD(T)", coneopt_rdm.ccsd_t_energy, ccsd_t and not stopped),
    ]
    if fci is None and not cheap:
        count = hamiltonian.sector.determinants
        found.notes.append(f"Full CI, over {count:,} determinants, runs only with --fci.")
    for key, name, method, wanted in methods:
        if not wanted:
            continue
        if key != "hf" and not cheap:
            say(f"Running {name}")
        try:
            setattr(found, key, method(hamiltonian))
        except KeyboardInterrupt:
            found.notes.append(f"{name} was interrupted.")
            break
        if getattr(found, key) is None:
            found.notes.append(f"{name} did not converge.")
    return found


def _full_ci_energy(hamiltonian: Hamiltonian) -> float | None:
    state = coneopt_rdm.full_ci(hamiltonian)
    return state.energy if state.converged else None


def outcome(
    relaxation: Relaxation,
    result: RDMResult,
    others: Comparisons,
    orbitals: OptimisedOrbitals | None,
    build_seconds: float,
) -> Outcome:
    hamiltonian = result.hamiltonian
    notes = [*hamiltonian.notes, *others.notes, *result.solution.notes]
    if hamiltonian.irrep is not None:
        notes.append(_IRREP_NOTE)
    record: dict[str, Any] = {
        "energy": result.energy,
        "hf_energy": others.hf,
        "fci_energy": others.fci,
        "ccsd_t_energy": others.ccsd_t,
        "correlation_percent": _correlation_percent(result, others),
        "conditions": result.conditions,
        "orbitals": hamiltonian.sector.orbitals,
        "electrons": hamiltonian.electrons,
        "spin_square": result.spin_square,
        "natural_occupations": result.natural_occupations,
        "dipole": result.dipole,
        "notes": notes,
    }
    summary = [("System", _system(hamiltonian)), *_energies(result, others), *_properties(result)]
    status = None
    if orbitals is not None:
        record["casscf"] = {"converged": orbitals.converged, "iterations": orbitals.iterations}
        state = "optimised in" if orbitals.converged else "not converged after"
        summary.append(("Orbitals", f"{state} {orbitals.iterations} CASSCF steps"))
        if not orbitals.converged and result.status is Status.OPTIMAL:
            status = Status.LIMIT
    return Outcome(
        problem=relaxation,
        solution=result.solution,
        build_seconds=build_seconds,
        summary=[*summary, ("Program", _size(relaxation))],
        record=record,
        status=status,
    )


def _system(hamiltonian: Hamiltonian) -> str:
    parts = [
        f"{hamiltonian.electrons} electrons in {hamiltonian.sector.orbitals} orbitals",
        f"2S = {hamiltonian.spin}",
    ]
    if isinstance(hamiltonian, MolecularHamiltonian):
        mole = hamiltonian.mean_field.mol
        if hamiltonian.core:
            parts[0] += f" above {hamiltonian.core} doubly occupied"
        if mole.symmetry:
            parts.append(mole.groupname)
        if hamiltonian.irrep is not None:
            parts.append(symm.irrep_id2name(mole.groupname, hamiltonian.irrep))
    return ", ".join(parts)


def _energies(result: RDMResult, others: Comparisons) -> Iterator[_Line]:
    molecular = isinstance(result.hamiltonian, MolecularHamiltonian)
    unit = " hartree" if molecular else ""
    # Short of the optimum, the energy of the current RDMs bounds nothing.
    kind = "bound" if result.status is Status.OPTIMAL else "estimate"
    for label, energy in (
        ("Hartree-Fock", others.hf),
        ("CCSD(T)", others.ccsd_t),
        ("Full CI", others.fci),
        (f"{result.conditions} {kind}", result.energy),
    ):
        if energy is not None:
            yield label, f"{energy:.8f}{unit}"
    if result.certified_bound is not None:
        rounded_down = math.floor(result.certified_bound * 1e8) / 1e8
        yield "Certified bound", f"{rounded_down:.8f}{unit}"
    if others.fci is not None:
        error = result.energy - others.fci
        text = f"{1000 * error:z.3f} millihartree" if molecular else f"{error:z.6f}"
        if (share := _correlation_percent(result, others)) is not None:
            text += f"; {share:.2f}% of the correlation energy"
        yield "Error", text


def _correlation_percent(result: RDMResult, others: Comparisons) -> float | None:
    if others.hf is None or others.fci is None or result.hamiltonian.irrep is not None:
        return None
    correlation = others.hf - others.fci
    return (
        100 * (others.hf - result.energy) / correlation
        if correlation > _LEAST_CORRELATION
        else None
    )


def _properties(result: RDMResult) -> Iterator[_Line]:
    occupations = [f"{value:z.4f}" for value in result.natural_occupations]
    if len(occupations) > _MOST_OCCUPATIONS:
        occupations[_MOST_OCCUPATIONS:] = ["..."]
    yield "Occupations", " ".join(occupations)
    yield "<S^2>", f"{result.spin_square:z.6f}"
    if (dipole := result.dipole) is not None:
        vector = ", ".join(f"{value:z.4f}" for value in dipole)
        yield "Dipole", f"{np.linalg.norm(dipole):.4f} debye ({vector})"


def _size(relaxation: Relaxation) -> str:
    cones = relaxation.cones
    largest = max(cones.psd, default=1)
    return f"m = {relaxation.m:,}, {cones.block_count} blocks of order up to {largest:,}"
