"""Sparse problems: chordal decomposition beside CSDP and SDPA, and cone programs beside Clarabel.

python -m benchmarks.sparsity [FOLDER] [--threads 2] [--large]

The folder is by default CONEOPT_DATA. `--large` adds maxG32, on which the peers take minutes.
The exit code is 1 if an answer is not optimal or misses its reference value.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import clarabel
from scipy import sparse

from benchmarks.harness import PEERS, data_folder, markdown_row, markdown_table, run_peer
from coneopt import Problem, Settings, Solution, Status, solve
from coneopt.files import read_bytes
from coneopt.formats import read_problem

# The optimal values of SDPLIB, the seventh DIMACS challenge and CBLIB.
DECOMPOSABLE = {
    "mcp500-1": 598.1485,
    "maxG11": 629.1648,
    "qpG11": 2448.659,
    "thetaG11": 400.0,
    "maxG32": 1567.640,
}
SECOND_ORDER = {
    "sedumi/nql30.mat.gz": -0.946028,
    "sedumi/qssp30.mat.gz": -6.496675,
    "sedumi/sched_50_50_scaled.mat.gz": 7.8520384,
    "cbf/chainsing_1000_1.cbf.gz": 30.1801575,
}


def _best_of_three(run: Callable[[], Any]) -> tuple[float, Any]:
    times = []
    for _ in range(3):
        started = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - started)
    return min(times), result


def _cells(name: str, solution: Solution, reference: float) -> list[str]:
    agrees = abs(solution.objective - reference) <= 2e-6 * abs(reference)
    verdict = "ok" if agrees and solution.status is Status.OPTIMAL else "FAILS"
    error = f"{max(solution.dimacs):.0e}"
    return [name, verdict, f"{solution.objective:.8g}", error, str(solution.iterations)]


def _decomposed_row(file: Path, reference: float, threads: int) -> list[str]:
    """Every clock includes reading the file."""
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "problem.dat-s")
        plain.write_bytes(read_bytes(file))
        seconds, solution = _best_of_three(
            lambda: solve(read_problem(plain), Settings(threads=threads))
        )
        ratios = [f"{seconds / run_peer(peer, plain, threads).seconds:.3f}" for peer in PEERS]
    return [*_cells(file.name.split(".")[0], solution, reference), f"{seconds:.2f}", *ratios]


def _second_order_row(file: Path, reference: float, threads: int) -> list[str]:
    problem = read_problem(file)
    seconds, solution = _best_of_three(lambda: solve(problem, Settings(threads=threads)))
    peer_seconds, peer = _best_of_three(lambda: _clarabel(problem, threads))
    cells = _cells(file.name.split(".")[0], solution, reference)
    return [*cells, f"{seconds:.2f}", f"{seconds / peer_seconds:.2f}", str(peer.status)]


def _clarabel(problem: Problem, threads: int) -> Any:
    settings, cones = clarabel.DefaultSettings(), problem.cones
    settings.verbose, settings.max_threads = False, threads
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-7
    parts = [clarabel.ZeroConeT(cones.free), clarabel.NonnegativeConeT(cones.nonnegative)]
    parts += map(clarabel.SecondOrderConeT, cones.second_order)
    P, A = sparse.csc_matrix((problem.m, problem.m)), sparse.csc_matrix(problem.A.T)
    return clarabel.DefaultSolver(P, -problem.b, A, problem.c, parts, settings).solve()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=data_folder())
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--large", action="store_true")
    arguments = parser.parse_args()
    blocks = {
        f"sdplib/{name}.dat-s.gz": value
        for name, value in DECOMPOSABLE.items()
        if arguments.large or name != "maxG32"
    }
    for name in (*blocks, *SECOND_ORDER):
        if not (arguments.folder / name).is_file():
            sys.exit(f"{arguments.folder / name} is missing; give a folder or set CONEOPT_DATA")
    header = ["problem", "check", "objective", "DIMACS error", "iterations", "seconds"]
    tables = (
        (blocks, _decomposed_row, [f"time over {peer}'s" for peer in PEERS]),
        (SECOND_ORDER, _second_order_row, ["time over Clarabel's", "Clarabel's status"]),
    )
    failed = False
    for problems, measure, columns in tables:
        print(f"\n{markdown_table([*header, *columns])}")
        for name, reference in problems.items():
            row = measure(arguments.folder / name, reference, arguments.threads)
            print(markdown_row(row), flush=True)
            failed |= "FAILS" in row
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
