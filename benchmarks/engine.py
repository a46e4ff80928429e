"""The engine at its extremes: exported relaxations, tiny problems, peak speed, and growth.

python -m benchmarks.engine [export FOLDER] [tiny] [peak] [growth] [--threads 2]

`export` only writes the 2-RDM programs that `benchmarks.peers FOLDER` then times.
"""

import argparse
import math
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from threadpoolctl import threadpool_limits

from benchmarks.harness import data_folder, markdown_row, markdown_table, run_coneopt, run_peer
from benchmarks.methods import random_theta
from benchmarks.molecule_set import named_problem
from coneopt import Cones, Problem, Settings, solve, svec
from coneopt.files import read_bytes
from coneopt.formats import read_problem, write_problem

_RELAXATIONS = (
    ("H10", "DQG"),
    ("H2O/6-31G", "DQG"),
    ("N2/6-31G", "DQG"),
    ("H2O/STO-3G", "DQGT1T2"),
    ("N2/STO-6G", "DQGT1T2"),
)
_REPEATS = 31


def export(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, conditions in _RELAXATIONS:
        file = folder / f"{name.replace('/', '_')}_{conditions}.dat-s"
        write_problem(named_problem(name, conditions), file)


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def tiny(threads: int) -> None:
    """Reading and solving with the library loaded, against CSDP's whole process; medians."""
    print(markdown_table(["problem", "coneopt, ms", "CSDP, ms", "ratio"]))
    for name in ("truss1", "control1"):
        with tempfile.TemporaryDirectory() as folder:
            file, settings = Path(folder, f"{name}.dat-s"), Settings(threads=threads)
            file.write_bytes(read_bytes(data_folder() / "sdplib" / f"{name}.dat-s.gz"))
            # In turns, so that a slow spell of the machine falls on both.
            pairs = [
                (
                    _seconds(lambda f=file, s=settings: solve(read_problem(f), s)),
                    run_peer("csdp", file, threads).seconds,
                )
                for _ in range(_REPEATS)
            ]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        print(
            markdown_row([name, f"{1e3 * ours:.1f}", f"{1e3 * theirs:.1f}", f"{ours / theirs:.2f}"])
        )


def peak(threads: int) -> None:
    """Only the flops that the method cannot avoid are counted, with a direct double solve.

    They are m³/3 for the Schur factor and, for HKM on a sparse block, 16n³/3 for two factors, an
    inverse and two products.
    """
    matrix = np.asfortranarray(np.random.default_rng(0).random((3000, 3000)))
    with threadpool_limits(threads):
        best = min(_seconds(lambda: blas.dgemm(1.0, matrix, matrix)) for _ in range(3))
    speed = 2 * len(matrix) ** 3 / best
    print(f"dgemm runs at {speed / 1e9:.0f} GFlop/s.\n")
    print(markdown_table(["problem", "m", "order", "seconds", "share of dgemm's speed"]))
    settings = Settings(threads=threads, schur="direct", direction="hkm", presolve=False)
    for name in ("theta6", "thetaG51", "maxG51", "maxG32"):
        problem = read_problem(data_folder() / "sdplib" / f"{name}.dat-s.gz")
        solution, order = solve(problem, settings), max(problem.cones.psd)
        share = solution.iterations * (problem.m**3 + 16 * order**3) / 3 / solution.seconds / speed
        print(markdown_row([name, problem.m, order, f"{solution.seconds:.1f}", f"{share:.0%}"]))


def _max_cut(order: int) -> Problem:
    """On a random graph with a mean degree of 20, which is too dense to decompose."""
    edges = np.triu(np.random.default_rng(0).random((order, order)) < 20 / order, 1)
    cones, weights = Cones(psd=(order,)), (edges + edges.T) / 4
    places = (np.arange(order), cones.diagonal_coordinates)
    A = sparse.csr_array((np.ones(order), places), shape=(order, cones.dimension))
    return Problem(A, np.ones(order), svec(weights - np.diag(weights.sum(0))), cones, sign=-1.0)


def growth(threads: int) -> None:
    families = {
        "max-cut, order n": (_max_cut, (250, 500, 1000, 2000)),
        "Lovász number, m = 15n": (lambda m: random_theta(m // 15, m), (1500, 3000, 6000, 12000)),
    }
    print(markdown_table(["family", "m", "iterations", "seconds", "exponent", "peak MB"]))
    for name, (make, sizes) in families.items():
        previous = math.nan
        for size in sizes:
            with tempfile.TemporaryDirectory() as folder:
                write_problem(make(size), file := Path(folder, "problem.dat-s"))
                run = run_coneopt(["solve", file], threads)
            exponent = "" if math.isnan(previous) else f"{math.log2(run.seconds / previous):.1f}"
            cells = [name, size, run.iterations, f"{run.seconds:.2f}", exponent]
            print(markdown_row([*cells, f"{run.memory / 1e6:.0f}"]), flush=True)
            previous = run.seconds


def main() -> None:
    parts = {part.__name__: part for part in (tiny, peak, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    if options.parts[0] == "export" and len(options.parts) == 2:
        return export(Path(options.parts[1]))
    if unknown := set(options.parts) - set(parts):
        sys.exit(f"there is no part {unknown.pop()}")
    for name in options.parts:
        parts[name](options.threads)
        print()


if __name__ == "__main__":
    main()
