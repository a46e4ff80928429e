"""`coneopt rdm`: a lower bound on a ground-state energy."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Annotated, Any

import typer

from coneopt_cli.outcome import Context, Outcome


def _option(panel: str, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **more)


_MOLECULE, _MODEL, _STATE = "Molecules", "Models", "The state and the relaxation"
_RESULTS = "Comparisons and files"


def rdm(
    context: Context,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="An .xyz geometry or an FCIDUMP file.")
    ] = None,
    conditions: Annotated[
        str, _option(_STATE, "Any of D, Q, G, T1, T2 and T2p, joined as in DQGT1T2.")
    ] = "DQG",
    spin: Annotated[
        int | None,
        _option(_STATE, "2S. By default 0 for a molecule, a file's MS2, a lattice's lowest."),
    ] = None,
    electrons: Annotated[
        int | None, _option(_STATE, "In place of half filling, or of a file's NELEC.")
    ] = None,
    irrep: Annotated[
        str | None,
        _option(_STATE, "The state's irrep, such as B1; for FCIDUMP, a number as in ORBSYM."),
    ] = None,
    atom: Annotated[
        str | None, _option(_MOLECULE, 'The geometry, as "N 0 0 0; N 0 0 1.1" or a Z-matrix.')
    ] = None,
    basis: Annotated[str | None, _option(_MOLECULE, "A name such as sto-3g or cc-pvdz.")] = None,
    charge: Annotated[int | None, _option(_MOLECULE, "By default 0.")] = None,
    unit: Annotated[str | None, _option(_MOLECULE, "angstrom (the default) or bohr.")] = None,
    cas: Annotated[
        str | None, _option(_MOLECULE, "The size of the active space.", metavar="NORB,NELEC")
    ] = None,
    active: Annotated[
        str | None,
        _option(_MOLECULE, "Which orbitals are in --cas, counted from 1.", metavar="I,J,..."),
    ] = None,
    frozen_core: Annotated[
        bool, _option(_MOLECULE, "Keep the atomic cores doubly occupied.", "--frozen-core")
    ] = False,
    frozen: Annotated[
        int | None, _option(_MOLECULE, "Keep this many of the lowest orbitals doubly occupied.")
    ] = None,
    casscf: Annotated[bool, _option(_MOLECULE, "Optimise the orbitals.", "--casscf")] = False,
    symmetry: Annotated[
        bool, _option(_MOLECULE, "Use the point group of a molecule or a lattice.")
    ] = True,
    hubbard: Annotated[
        str | None, _option(_MODEL, "A Hubbard model of 6 or 2x4 sites, say.", metavar="SITES")
    ] = None,
    u: Annotated[float | None, _option(_MODEL, "The repulsion on a site.", "--u")] = None,
    t: Annotated[float | None, _option(_MODEL, "The hopping; by default 1.", "--t")] = None,
    periodic: Annotated[
        bool, _option(_MODEL, "A ring or a torus, or else open ends.", "--periodic/--open")
    ] = True,
    random: Annotated[
        str | None, _option(_MODEL, "Random integrals over spin orbitals.", metavar="NORB,NELEC")
    ] = None,
    seed: Annotated[int | None, _option(_MODEL, "For --random; by default 0.")] = None,
    fci: Annotated[
        bool | None,
        _option(_RESULTS, "Compare with full CI; by default when it is cheap.", "--fci/--no-fci"),
    ] = None,
    ccsd_t: Annotated[bool, _option(_RESULTS, "Compare with CCSD(T).", "--ccsd-t")] = False,
    save_rdms: Annotated[
        Path | None, _option(_RESULTS, "Write RDMs and orbitals to .h5 or .npz.", writable=True)
    ] = None,
    molden: Annotated[
        Path | None, _option(_RESULTS, "Write the natural orbitals for Molden.", writable=True)
    ] = None,
) -> Outcome:
    """Bound a ground-state energy from below, by the two-electron reduced density matrix.

    Give one of FILE, --atom, --hubbard and --random. For example:

    coneopt rdm --atom "N 0 0 0; N 0 0 1.0977" --basis sto-3g
    """
    arguments = dict(locals())

    import coneopt_rdm
    from coneopt_cli.commands import rdm_input, rdm_report
    from coneopt_rdm import exact, export, mean_field
    from coneopt_rdm.program.conditions import parse_conditions
    from coneopt_rdm.result import solve_to_microhartree

    started = time.perf_counter()
    parse_conditions(conditions)
    if save_rdms:
        export.check_rdm_path(save_rdms)
    with rdm_input.one_thread_pool(context.settings):
        hamiltonian = rdm_input.read_hamiltonian(arguments)
        if molden:
            export.molden_source(hamiltonian)
        if fci:
            exact.require_room_for_full_ci(hamiltonian)
        if ccsd_t:
            mean_field.require_real_orbitals(hamiltonian)
        orbitals = None
        if casscf:
            orbitals = rdm_input.optimised(hamiltonian, conditions, context)
            hamiltonian = orbitals.hamiltonian
        relaxation = coneopt_rdm.relax(hamiltonian, conditions)
    build_seconds = time.perf_counter() - started

    context.built(relaxation)
    solution = solve_to_microhartree(relaxation, context.settings, context.callback)
    result = coneopt_rdm.interpret(relaxation, solution)
    if save_rdms:
        coneopt_rdm.save_rdms(result, save_rdms)
    if molden:
        coneopt_rdm.write_molden(result, molden)
    with rdm_input.one_thread_pool(context.settings):
        comparisons = rdm_report.compare(result, fci, ccsd_t, context.say)
    return rdm_report.outcome(relaxation, result, comparisons, orbitals, build_seconds)
