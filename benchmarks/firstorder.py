"""The methods without a Schur matrix, against reference values and SCS.

python -m benchmarks.firstorder [scs] [bundle] [molecules] [--data FOLDER] [--threads 2]

The exit code is 1 if a target is missed.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from scipy import sparse

from benchmarks.harness import data_folder, markdown_row, markdown_table
from coneopt import Problem, Progress, Settings, solve
from coneopt.formats import read_problem
from coneopt.layout import svec_index
from coneopt_rdm import full_ci, molecule, random_hamiltonian, relax

_TOL = 1e-5
_HAMMING = {"hamming_8_3_4": -25.6, "hamming_9_5_6": -256 / 3}
_MAX_CUT = {"mcp500-1": 598.1485, "maxG11": 629.1648, "maxG32": 1567.640}
_CHAINS = {10: -5.40340493, 14: -7.56682691, 20: None}
_HAMILTONIAN_ITERATIONS = 100

Rows = Iterator[tuple[object, ...]]
"""Cells of a table; the last says whether the target is met."""


def beside_scs(data: Path, threads: int) -> Rows:
    yield "problem", "iterations", "error", "seconds", "SCS iterations", "SCS error", "ratio", "met"
    settings = Settings(method="admm", tol=_TOL, threads=threads)
    for name, optimum in _HAMMING.items():
        problem = read_problem(data / "sedumi" / f"{name}.mat.gz")
        solve(problem, replace(settings, max_iter=1))  # loads the compiled loops
        started = time.perf_counter()
        ours = solve(problem, settings)
        seconds = time.perf_counter() - started
        iterations, objective, peer_seconds = _scs(problem)
        error, peer_error = (abs(value / optimum - 1) for value in (ours.objective, objective))
        met = ours.status == "optimal" and error <= _TOL and seconds <= peer_seconds
        cells = f"{error:.0e}", f"{seconds:.2f}", iterations, f"{peer_error:.0e}"
        yield name, ours.iterations, *cells, f"{seconds / peer_seconds:.2f}", met


def _scs(problem: Problem) -> tuple[int, float, float]:
    """Iterations, objective and seconds on a problem of one real block."""
    import scs

    (order,) = problem.cones.psd
    by_rows = svec_index(*np.triu_indices(order))
    A = sparse.csc_matrix(problem.A[:, by_rows].T)
    data = {"A": A, "b": problem.c[by_rows], "c": -problem.b}
    started = time.perf_counter()
    info = scs.SCS(data, {"s": [order]}, eps_abs=_TOL, eps_rel=_TOL, verbose=False).solve()["info"]
    return info["iter"], problem.stated_value(-info["dobj"]), time.perf_counter() - started


def bundle(data: Path, threads: int) -> Rows:
    yield "problem", "iterations", "bound", "reference", "relative distance", "seconds", "met"
    for name, optimum in _MAX_CUT.items():

        def stop_when_close(progress: Progress, optimum: float = optimum) -> None:
            if progress.objective < optimum * (1 + 0.9e-4):
                raise KeyboardInterrupt

        problem = read_problem(data / "sdplib" / f"{name}.dat-s.gz")
        found = solve(problem, Settings(method="bundle", threads=threads), callback=stop_when_close)
        distance = found.objective / optimum - 1
        met = abs(distance) <= 1e-4 and found.dimacs.dual_cone <= _TOL
        cells = f"{found.objective:.4f}", optimum, f"{distance:.1e}", f"{found.seconds:.1f}"
        yield name, found.iterations, *cells, met

    hamiltonian = random_hamiltonian(15, 3)
    settings = Settings(method="bundle", max_iter=_HAMILTONIAN_ITERATIONS, threads=threads)
    found = solve(relax(hamiltonian), settings)
    bound, exact = found.certified_bound, full_ci(hamiltonian).energy
    cells = f"{bound:.4f}", f"{exact:.4f}", f"{bound / exact - 1:.1e}", f"{found.seconds:.1f}"
    yield "15 spin orbitals, 3 particles", found.iterations, *cells, bound <= exact


def molecules(data: Path, threads: int) -> Rows:
    yield "chain", "m", "iterations", "energy", "error", "above its bound", "seconds", "GB", "met"
    process = psutil.Process()
    for atoms, reference in _CHAINS.items():
        problem = relax(molecule("; ".join(f"H 0 0 {k}" for k in range(atoms)), "sto-3g"))
        sizes: list[int] = []
        found = solve(
            problem,
            Settings(method="admm", threads=threads),
            callback=lambda _, sizes=sizes: sizes.append(process.memory_info().rss),
        )
        error = abs(found.objective - reference) if reference else 0.0
        margin, gigabytes = found.objective - found.certified_bound, max(sizes) / 1e9
        met = found.status == "optimal" and error <= 1e-4 and abs(margin) <= 1e-3 and gigabytes < 4
        cells = f"{found.objective:.6f}", f"{error:.0e}" if reference else "", f"{margin:.0e}"
        work = f"{found.seconds:.1f}", f"{gigabytes:.2f}"
        yield f"H{atoms}", problem.m, found.iterations, *cells, *work, met


_PARTS = {"molecules": molecules, "scs": beside_scs, "bundle": bundle}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(_PARTS)}; by default all")
    parser.add_argument("--data", type=Path, default=data_folder())
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    if not set(options.parts) <= set(_PARTS):
        parser.error(f"the parts are {', '.join(_PARTS)}")
    missed = False
    for part in options.parts or _PARTS:
        rows = _PARTS[part](options.data, options.threads)
        print("\n" + markdown_table([str(name) for name in next(rows)]))
        for *cells, met in rows:
            print(markdown_row([*cells, "yes" if met else "no"]), flush=True)
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
