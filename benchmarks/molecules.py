"""The 2-RDM relaxations: reference values, the order of the conditions, CASSCF and speed.

    python -m benchmarks.molecules [PART ...] [--data FOLDER] [--threads 2]

All parts run by default but `large`, which is H2O/6-31G with T1 and T2. Exit code 1 if one misses.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyscf import gto, lib, mcscf, scf
from pyscf.data.nist import BOHR

from benchmarks.harness import (
    PEERS,
    data_folder,
    markdown_row,
    markdown_table,
    run_coneopt,
    run_peer,
)
from benchmarks.molecule_set import (
    CASSCF_ENERGY,
    FCIDUMP_FULL_CI,
    NITROGEN,
    SYSTEMS,
    WATER,
    named_problem,
)
from coneopt import Settings, Status, solve
from coneopt.formats import write_problem
from coneopt.solver import load
from coneopt.threads import using_threads
from coneopt_rdm import RDMSolver, Relaxation, full_ci, lower_bound, read_fcidump, relax
from coneopt_rdm.exact import full_ci_is_cheap

ENERGY_TOL = 1e-6
REFERENCE_ROUNDING = 5e-9
LADDER = ("DQG", "DQGT1", "DQGT1T2", "DQGT1T2p")
LADDER_ORBITALS = 7

Rows = Iterator[tuple[list[object], bool]]
"""The cells of each row, and whether it meets its target."""


def references(options: argparse.Namespace) -> Rows:
    for name, system in SYSTEMS.items():
        hamiltonian = system.hamiltonian()
        for conditions, expected in system.bounds.items():
            result = lower_bound(hamiltonian, conditions, Settings(threads=options.threads))
            solution, certified = result.solution, result.certified_bound or -np.inf
            ceiling = expected if system.full_ci is None else system.full_ci
            m, error = len(solution.y), result.energy - expected
            cells = [name, conditions, result.status, f"{result.energy:.8f}", f"{error:.0e}"]
            cells += [f"{expected - certified:.0e}", m, system.m or "", solution.iterations]
            met = result.status is Status.OPTIMAL and abs(error) <= ENERGY_TOL
            met &= m <= (system.m or m) and -np.inf < certified <= ceiling + REFERENCE_ROUNDING
            yield [*cells, f"{solution.seconds:.2f}"], met


def ladder(options: argparse.Namespace) -> Rows:
    """Each condition raises the bound, and the RDMs of full CI satisfy them all."""
    for name, system in SYSTEMS.items():
        hamiltonian = system.hamiltonian()
        if system.full_ci is None or not full_ci_is_cheap(hamiltonian):
            continue
        exact = full_ci(hamiltonian)
        tightest = relax(hamiltonian, LADDER[-1])
        lowest = _lowest_eigenvalue(tightest, tightest.unknowns(exact.densities()))
        steps = LADDER if hamiltonian.sector.orbitals <= LADDER_ORBITALS else ()
        results = [
            lower_bound(hamiltonian, step, Settings(threads=options.threads)) for step in steps
        ]
        energies = [result.energy for result in results]
        errors = [f"{1000 * (energy - exact.energy):z.4f}" for energy in energies]
        met = all(low <= high + ENERGY_TOL for low, high in pairwise([*energies, exact.energy]))
        met &= all(result.status is Status.OPTIMAL for result in results)
        met &= abs(exact.energy - system.full_ci) <= ENERGY_TOL and lowest > -1e-7
        yield [name, f"{exact.energy:.8f}", f"{lowest:.0e}", *(errors or [""] * len(LADDER))], met


def _lowest_eigenvalue(relaxation: Relaxation, y: np.ndarray) -> float:
    parts = relaxation.cones.split(relaxation.c - y @ relaxation.A)
    return float(min([*parts.nonnegative, *(np.linalg.eigvalsh(block)[0] for block in parts.psd)]))


def fcidump(options: argparse.Namespace) -> Rows:
    for name, expected in FCIDUMP_FULL_CI.items():
        path = options.data / "fcidump" / f"{name}.fcidump"
        if not path.exists():
            print(f"{path} is missing; give --data or CONEOPT_DATA", file=sys.stderr)
            continue
        hamiltonian = read_fcidump(path)
        exact = full_ci(hamiltonian).energy
        result = lower_bound(hamiltonian, "DQG", Settings(threads=options.threads))
        met = abs(exact - expected) <= ENERGY_TOL and result.energy <= exact + ENERGY_TOL
        cells = [name, f"{exact:.8f}", f"{exact - expected:.0e}", f"{result.energy:.8f}"]
        yield [*cells, len(result.solution.y)], met and result.status is Status.OPTIMAL


def casscf(options: argparse.Namespace) -> Rows:
    """Through PySCF's own calls only."""

    def nitrogen(distance: float) -> gto.Mole:
        atoms = f"N 0 0 0; N 0 0 {distance}"
        return gto.M(atom=atoms, basis="cc-pvdz", symmetry="D2h", verbose=0)

    method = mcscf.CASSCF(scf.RHF(nitrogen(1.1)).run(), 6, 6).set(conv_tol=1e-9)
    method.fcisolver = RDMSolver("DQGT2", Settings(threads=options.threads))
    energy = method.kernel()[0]
    gradient = method.nuc_grad_method().kernel()[1, 2]
    scanner, step = method.as_scanner(), 1e-3
    slope = (scanner(nitrogen(1.1 + step)) - scanner(nitrogen(1.1 - step))) / (2 * step) * BOHR
    for label, found, expected, tol in (
        ("energy", energy, CASSCF_ENERGY, 1e-4),
        ("gradient, against central differences", gradient, slope, 1e-5),
    ):
        cells = [label, f"{found:.7f}", f"{expected:.7f}", f"{found - expected:.0e}"]
        yield [*cells], bool(method.converged) and abs(found - expected) <= tol


def build(options: argparse.Namespace) -> Rows:
    """From the geometry to the program, Hartree-Fock included."""
    started = time.perf_counter()
    problem = named_problem("N2/6-31G")
    seconds = time.perf_counter() - started
    history = solve(problem, Settings(max_iter=5, threads=options.threads)).history
    three = history[4].seconds - history[1].seconds
    yield ["N2/6-31G", f"{seconds:.2f}", f"{three:.2f}", f"{seconds / three:.2f}"], seconds < three


def peers(options: argparse.Namespace) -> Rows:
    """Our whole command, full CI included, against the peers on the exported program alone."""
    command = ["rdm", "--atom", NITROGEN, "--basis", "sto-6g", "--conditions", "DQGT1T2"]
    runs = {"coneopt": run_coneopt(command, options.threads)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "n2.dat-s")
        write_problem(named_problem("N2/STO-6G", "DQGT1T2"), path)
        runs |= {name: run_peer(name, path, options.threads) for name in PEERS}
    fastest = min(runs[name].seconds for name in PEERS)
    for name, run in runs.items():
        ratio = run.seconds / fastest
        cells = [name, f"{run.seconds:.2f}", f"{ratio:.2f}", run.iterations, f"{run.error:.0e}"]
        met = name in PEERS or (run.status == "optimal" and ratio <= 0.5 and run.memory < 2e9)
        yield [*cells, f"{run.memory / 1e6:.0f}"], met


def large(options: argparse.Namespace) -> Rows:
    command = ["rdm", "--atom", WATER, "--basis", "6-31g", "--conditions", "DQGT1T2"]
    run, system = run_coneopt(command, options.threads), SYSTEMS["H2O/6-31G"]
    assert system.full_ci is not None
    cells = [run.status, f"{run.objective:.8f}", f"{1000 * (run.objective - system.full_ci):.3f}"]
    met = run.status == "optimal" and system.bounds["DQG"] < run.objective < system.full_ci
    yield [*cells, run.iterations, f"{run.seconds:.0f}", f"{run.memory / 1e6:.0f}"], met


class Part(NamedTuple):
    rows: Callable[[argparse.Namespace], Rows]
    title: str
    header: str


PARTS = {
    "references": Part(
        references,
        "Reference values",
        "system, conditions, status, energy, less reference, reference less certified, m, "
        "reference m, iterations, seconds",
    ),
    "ladder": Part(
        ladder,
        "Bounds less full CI, in millihartree",
        "system, full CI, lowest eigenvalue at its RDMs, " + ", ".join(LADDER),
    ),
    "fcidump": Part(fcidump, "FCIDUMP files", "file, full CI, less reference, DQG, m"),
    "casscf": Part(
        casscf, "N2/cc-pVDZ, CASSCF(6,6) with DQGT2", "quantity, ours, reference, error"
    ),
    "build": Part(build, "Seconds to build", "system, build, three iterations, ratio"),
    "peers": Part(
        peers,
        "N2/STO-6G with DQGT1T2",
        "solver, seconds, over the faster peer, iterations, DIMACS, MB",
    ),
    "large": Part(
        large,
        "H2O/6-31G with DQGT1T2",
        "status, energy, less full CI (millihartree), iterations, seconds, MB",
    ),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--data", type=Path, default=data_folder())
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    load()
    missed = False
    with using_threads(options.threads), lib.with_omp_threads(options.threads):
        for name in options.parts or [name for name in PARTS if name != "large"]:
            part = PARTS[name]
            print(f"\n## {part.title}\n\n{markdown_table([*part.header.split(', '), 'met'])}")
            for cells, met in part.rows(options):
                print(markdown_row([*cells, "yes" if met else "NO"]), flush=True)
                missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
