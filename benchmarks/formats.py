"""Other people's cone programs: python -m benchmarks.formats [PART...]

files     every SeDuMi and CBF problem against its published answer, then through every format
cvxpy     a matrix variable of order 300 with 300 equations, through CVXPY and from a file
interior  SDPLIB's gpp, qap and hinf, which have no interior, against CSDP's accuracy
planted   random disguised problems, none of which may get a wrong conclusive status

The exit code is 1 if any check fails.
"""

import argparse
import csv
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

import coneopt
from benchmarks.harness import data_folder, markdown_row, markdown_table
from coneopt import Cones, Form, Problem, Solution, Status
from coneopt.formats import read_problem, write_problem
from coneopt.planted import Kind, plant
from tests.disguises import rescaled, with_repeated_rows

# The optimum, or None for an infeasible problem, and the relative accuracy to which it is known.
# They are those of the 7th DIMACS challenge, SeDuMi's examples and CBLIB; sambal's is Clarabel's.
ANSWERS = {
    "sedumi/nb.mat.gz": (-0.05070309, 1e-6),
    "sedumi/nb_L2_bessel.mat.gz": (-0.102569511, 1e-6),
    "sedumi/nql30.mat.gz": (-0.946028, 1e-5),
    "sedumi/qssp30.mat.gz": (-6.496675, 1e-5),
    "sedumi/sched_50_50_scaled.mat.gz": (7.8520384, 1e-6),
    "sedumi/filter48_socp.mat.gz": (1.41612901, 1e-4),
    "sedumi/filtinf1.mat.gz": (None, 0.0),
    "sedumi/copo14.mat.gz": (0.0, 1e-6),
    "sedumi/hamming_7_5_6.mat.gz": (-128 / 3, 1e-6),
    "sedumi/quantum.mat": (-0.75395345, 1e-6),
    "cbf/qssp30.cbf.gz": (-6.496675, 1e-5),
    "cbf/chainsing_1000_1.cbf.gz": (30.1801575, 1e-6),
    "cbf/sambal.cbf.gz": (3.9682204, 1e-6),
}
ENDINGS = (".dat-s", ".dat-c", ".mat", ".cbf")
QAP_ERROR = 1e-6


def check_files() -> Iterator[bool]:
    print(markdown_table(["file", "published", "as given", "seconds", *ENDINGS]))
    for name, (optimum, tolerance) in ANSWERS.items():
        problem = read_problem(data_folder() / name)
        solutions = [coneopt.solve(problem)]
        solutions += [coneopt.solve(through(problem, ending)) for ending in ENDINGS]
        right = [gives(solution, optimum, tolerance) for solution in solutions]
        first, *rest = solutions
        cells = [f"{first.status} {first.objective:.9g}", *(str(other.status) for other in rest)]
        cells = [
            cell if ok else f"**wrong**: {cell}" for cell, ok in zip(cells, right, strict=True)
        ]
        published = "infeasible" if optimum is None else f"{optimum:.9g}"
        print(markdown_row([name, published, cells[0], f"{first.seconds:.2f}", *cells[1:]]))
        yield all(right)


def through(problem: Problem, ending: str) -> Problem:
    with tempfile.TemporaryDirectory() as folder:
        write_problem(problem, Path(folder, f"problem{ending}"))
        return read_problem(Path(folder, f"problem{ending}"))


def gives(solution: Solution, optimum: float | None, tolerance: float) -> bool:
    if optimum is None:
        return solution.status is Status.PRIMAL_INFEASIBLE
    close = abs(solution.objective - optimum) <= tolerance * max(1, abs(optimum))
    return close and solution.status in (Status.OPTIMAL, Status.INACCURATE)


def check_cvxpy(order: int = 300) -> Iterator[bool]:
    import cvxpy as cp

    weights = np.random.default_rng(0).normal(size=(order, order))
    C, X = weights + weights.T, cp.Variable((order, order), PSD=True)
    model = cp.Problem(cp.Minimize(cp.sum(cp.multiply(C, X))), [cp.diag(X) == 1])
    A = [coneopt.svec(np.diag(unit)) for unit in np.eye(order)]
    problem = through(Problem(A, np.ones(order), coneopt.svec(C), Cones(psd=(order,))), ".dat-s")
    direct = min((coneopt.solve(problem) for _ in range(2)), key=lambda run: run.seconds)
    rows = [["a file", direct.iterations, f"{direct.seconds:.2f}", "1", ""]]
    for label, options in (("CVXPY, tol=1e-7", {"tol": 1e-7}), ("CVXPY", {})):
        started = time.perf_counter()
        model.solve(solver=coneopt.ConeOpt(**options), warm_start=False)
        whole, stats = time.perf_counter() - started, model.solver_stats
        ratio = stats.solve_time / direct.seconds
        rows.append(
            [label, stats.num_iters, f"{stats.solve_time:.2f}", f"{ratio:.2f}", f"{whole:.2f}"]
        )
        yield abs(model.value - direct.objective) <= 1e-6 * abs(direct.objective)
    print(markdown_table(["from", "iterations", "seconds", "ratio", "with CVXPY's own work"], rows))


def check_interior() -> Iterator[bool]:
    print(markdown_table(["problem", "status", "iterations", "largest error", "CSDP's", "met"]))
    with open(data_folder() / "sdplib" / "reference.csv", newline="") as file:
        references = [
            row for row in csv.DictReader(file) if row["name"][:3] in ("gpp", "qap", "hin")
        ]
    for row in references:
        name, theirs = row["name"], float(row["csdp_dimacs_error"])
        solution = coneopt.solve(read_problem(data_folder() / "sdplib" / f"{name}.dat-s.gz"))
        error = max(solution.dimacs)
        met = error <= {"gpp": solution.tol, "qap": QAP_ERROR, "hin": theirs}[name[:3]]
        cells = [name, solution.status, solution.iterations, f"{error:.1e}", f"{theirs:.0e}"]
        print(markdown_row([*cells, "yes" if met else "**no**"]))
        yield met


def check_planted(seeds: int = 25) -> Iterator[bool]:
    print(markdown_table(["scaled by up to", "problems", "right", "inconclusive", "wrong"]))
    for decades in (0, 2, 5, 8):
        counts: Counter[str] = Counter()
        for seed, kind, form in product(range(seeds), Kind, Form):
            planted, random = plant(kind=kind, seed=seed, form=form), np.random.default_rng(seed)
            problem = with_repeated_rows(planted.problem, random, 3 * (seed % 2))
            solution = coneopt.solve(rescaled(problem, random, decades))
            miss = abs(solution.objective - planted.objective) / (1 + abs(planted.objective))
            right = solution.status is planted.status and not miss > 1e-4
            counts["right" if right else "wrong" if solution.status.conclusive else "open"] += 1
        cells = [counts.total(), counts["right"], counts["open"], counts["wrong"]]
        print(markdown_row([f"1e{decades}", *cells]))
        yield not counts["wrong"]


PARTS = {
    "files": check_files,
    "cvxpy": check_cvxpy,
    "interior": check_interior,
    "planted": check_planted,
}


def main() -> int:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parts = parser.parse_args().parts
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}")
    results = []
    for part in parts:
        results += PARTS[part]()
        print(flush=True)
    print(f"{sum(results)} of {len(results)} checks passed")
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
