"""Optimal power flow: accuracy against references, speed beside Clarabel, and growth with size.

python -m benchmarks.grids [FOLDER] [--threads 2] [--only accuracy|speed|growth|order-2]...

Clarabel gets the same chordal program, its Hermitian blocks as real ones of twice the order and its
objective scaled to 1, which helps it. Both clocks cover the solve alone, and the best of three runs
counts. The exit code is 1 if a check fails.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import clarabel
from scipy import sparse

from benchmarks.harness import data_folder, markdown_row, markdown_table, run_coneopt
from coneopt import Cones, Problem, Settings, Status, solve
from coneopt.formats.embedding import Embedding
from coneopt_opf import relax, solve_opf

PGLIB = "pglib_opf_case"
# The bound by SDPA-GMP in multiple precision, and the AC cost of PGLib-OPF v23.07's baseline.
REFERENCES: dict[str, tuple[float | None, float | None]] = {
    f"{PGLIB}3_lmbd": (5789.9140, 5.8126e3),
    f"{PGLIB}5_pjm": (16635.7815, 1.7552e4),
    f"{PGLIB}14_ieee": (2178.0804, 2.1781e3),
    f"{PGLIB}14_ieee__sad": (2774.2849, 2.7768e3),
    f"{PGLIB}24_ieee_rts": (63352.2025, 6.3352e4),
    f"{PGLIB}30_ieee": (8208.5154, 8.2085e3),
    f"{PGLIB}30_as__api": (4925.8454, 4.9962e3),
    f"{PGLIB}57_ieee": (37588.3200, 3.7589e4),
    f"{PGLIB}89_pegase": (None, 1.0729e5),
    f"{PGLIB}118_ieee": (97143.7507, 9.7214e4),
    f"{PGLIB}162_ieee_dtc": (None, 1.0808e5),
    f"{PGLIB}300_ieee": (564545.0058, 5.6522e5),
    f"{PGLIB}500_goc": (None, 4.5495e5),
    f"{PGLIB}1354_pegase": (None, 1.2588e6),
    f"{PGLIB}2383wp_k": (None, 1.8682e6),
    f"{PGLIB}2869_pegase": (None, 2.4628e6),
    "case9": (5296.6862, None),
    "case14": (8081.5247, None),
    "case30": (576.8923, None),
    "case118": (129654.6264, None),
    "case33bw": (78.3535, None),
    "case141": (None, None),
    "case30pwl": (None, None),
    "case_RTS_GMLC": (None, None),
}
_AC_ROUNDING = 5e-5
"""The baseline gives five digits."""
_RUNS = 3

Rows = Iterator[tuple[list[object], bool]]


def accuracy(folder: Path, threads: int) -> Rows:
    for name, (bound, cost) in REFERENCES.items():
        result = solve_opf(folder / f"{name}.m", Settings(threads=threads))
        lower, upper, error = result.lower_bound, result.upper_bound, max(result.solution.dimacs)
        if lower is None or upper is None:
            yield [name, result.status, *[""] * 9], False
            continue
        passed = error <= 1e-6 and result.solution.dual_objective <= upper * (1 + 1e-6)
        if bound:
            passed &= result.status is Status.OPTIMAL and abs(lower / bound - 1) <= 1e-6
        if cost:
            passed &= lower <= cost * (1 + _AC_ROUNDING) and abs(upper / cost - 1) <= 1e-3
        cells = [name, result.status, result.solution.iterations, f"{error:.0e}", f"{lower:.9g}"]
        cells += [_off(lower, bound), _off(result.certified_bound, lower)]
        cells += [f"{upper:.9g}", _off(upper, cost), f"{result.gap_percent:.3f}"]
        yield [*cells, f"{result.solution.seconds:.2f}"], passed


def speed(folder: Path, threads: int) -> Rows:
    for name in ("89_pegase", "162_ieee_dtc", "300_ieee"):
        problem = relax(folder / f"{PGLIB}{name}.m").problem
        runs = [solve(problem, Settings(threads=threads)) for _ in range(_RUNS)]
        ours = min(runs, key=lambda solution: solution.seconds)
        theirs, status = min(_clarabel(problem, threads) for _ in range(_RUNS))
        ratio = ours.seconds / theirs
        cells = [PGLIB + name, f"{ours.seconds:.2f}", ours.status, f"{theirs:.2f}", status]
        yield [*cells, f"{ratio:.2f}"], ratio <= 0.5


def growth(folder: Path, threads: int) -> Rows:
    """Whole commands, Ipopt included."""
    runs = {
        name: run_coneopt(["opf", folder / f"{PGLIB}{name}.m"], threads)
        for name in ("300_ieee", "1354_pegase", "2869_pegase")
    }
    for name, run in runs.items():
        ratio = run.seconds / runs["300_ieee"].seconds
        cells = [PGLIB + name, f"{run.seconds:.1f}", f"{ratio:.1f}", f"{run.memory / 1e9:.2f}"]
        yield cells, ratio <= 40 and run.memory < 4e9


def second_order(folder: Path, threads: int) -> Rows:
    for name, cost in (("3_lmbd", 5812.64), ("5_pjm", 17551.89)):
        result = solve_opf(folder / f"{PGLIB}{name}.m", Settings(threads=threads), order=2)
        cells = [PGLIB + name, result.problem.m, f"{result.lower_bound:.3f}"]
        cells += [f"{result.upper_bound:.3f}", f"{result.solution.seconds:.2f}"]
        yield cells, result.exact and abs(result.lower_bound - cost) <= 0.01


def _off(value: float | None, reference: float | None) -> str:
    return f"{value / reference - 1:+.0e}" if value and reference else ""


def _clarabel(problem: Problem, threads: int) -> tuple[float, str]:
    cones = problem.cones
    blocks = Embedding(Cones(hermitian=cones.hermitian), complex_file=False).matrix()
    real = sparse.block_diag([sparse.eye_array(cones.matrix_starts[0]), blocks], format="csr")
    kinds = [clarabel.ZeroConeT(cones.free), clarabel.NonnegativeConeT(cones.nonnegative)]
    kinds += [clarabel.SecondOrderConeT(size) for size in cones.second_order]
    kinds += [clarabel.PSDTriangleConeT(2 * order) for order in cones.hermitian]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, threads
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-7
    settings.chordal_decomposition_enable = False
    P, A = sparse.csc_matrix((problem.m, problem.m)), sparse.csc_matrix(real @ problem.A.T)
    cost, constant = -problem.b / abs(problem.b).max(), real @ problem.c
    started = time.perf_counter()
    status = clarabel.DefaultSolver(P, cost, A, constant, kinds, settings).solve().status
    return time.perf_counter() - started, str(status)


_PARTS: dict[str, tuple[Callable[[Path, int], Rows], str]] = {
    "accuracy": (
        accuracy,
        "status,iterations,DIMACS,lower bound,vs reference,certified vs lower,"
        "feasible cost,vs baseline,gap %,solve s",
    ),
    "speed": (speed, "coneopt s,status,Clarabel s,status,ratio"),
    "growth": (growth, "total s,vs 300 buses,peak GB"),
    "order-2": (second_order, "moments,lower bound,feasible cost,solve s"),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=data_folder() / "matpower")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--only", action="append", choices=_PARTS)
    arguments = parser.parse_args()
    solve(relax(arguments.folder / f"{PGLIB}118_ieee.m").problem)  # Loads the compiled kernels.
    failures = 0
    for name in arguments.only or _PARTS:
        part, header = _PARTS[name]
        print(f"\n{markdown_table(['case', *header.split(','), 'check'])}")
        for cells, passed in part(arguments.folder, arguments.threads):
            print(markdown_row([*cells, "ok" if passed else "FAILED"]), flush=True)
            failures += not passed
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
