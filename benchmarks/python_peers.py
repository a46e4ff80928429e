"""coneopt beside QICS, Clarabel and CVXOPT on a folder of SDPA files.

python -m benchmarks.python_peers [FOLDER_OR_FILE ...] [--threads 2] [--factor 3]

A peer's clock covers its solve alone, after a warm-up and with the data already in its form; ours
is `seconds.total`, reading included. A peer is stopped after a minute, or with --factor once it
has taken that many times as long as we did. It runs in its own process, which is replaced then.
"""

import argparse
import math
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.harness import data_folder, markdown_row, markdown_table, run_coneopt, with_threads
from benchmarks.peers import sdpa_files
from coneopt import Cones, Problem, svec
from coneopt.formats import read_problem
from coneopt.memory import available_memory

_TOL = 1e-7
_LONGEST_SECONDS = 60.0
_COUNTED_SECONDS = 0.3

Solve = Callable[[], object]


def _to_whole_matrices(cones: Cones) -> sparse.csr_array:
    """The map from our coordinates to the scalars followed by each block's n² entries."""
    start, orders = cones.nonnegative, cones.matrix_orders
    coordinates = np.arange(start, cones.dimension)
    block, row, column, _ = cones.matrix_entries(coordinates)
    first, n = start + (np.cumsum(orders**2) - orders**2)[block], orders[block]
    weights = np.where(row == column, 0.5, math.sqrt(0.5))
    places = (
        np.concatenate([np.arange(start), first + row * n + column, first + column * n + row]),
        np.concatenate([np.arange(start), coordinates, coordinates]),
    )
    return sparse.csr_array((np.concatenate([np.ones(start), weights, weights]), places))


def _qics(problem: Problem) -> Solve:
    import qics

    whole, scalars = _to_whole_matrices(problem.cones), problem.cones.nonnegative
    cones = [qics.cones.NonNegOrthant(scalars)] if scalars else []
    cones += [qics.cones.PosSemidefinite(order) for order in problem.cones.psd]
    c, A = (whole @ problem.c)[:, None], sparse.csr_matrix(problem.A @ whole.T)

    def solve() -> object:
        model = qics.Model(c=c, A=A, b=problem.b[:, None], cones=cones)
        return qics.Solver(model, verbose=0, tol_gap=_TOL, tol_feas=_TOL).solve()

    return solve


def _clarabel(problem: Problem) -> Solve:
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOL
    cones = [clarabel.NonnegativeConeT(problem.cones.nonnegative)]
    cones += [clarabel.PSDTriangleConeT(order) for order in problem.cones.psd]
    P, A = sparse.csc_matrix((problem.m, problem.m)), sparse.csc_matrix(problem.A.T)
    return lambda: clarabel.DefaultSolver(P, -problem.b, A, problem.c, cones, settings).solve()


def _cvxopt(problem: Problem) -> Solve:
    from cvxopt import matrix, solvers, spmatrix

    whole = _to_whole_matrices(problem.cones)
    entries = (whole @ problem.A.T).tocoo()
    G = spmatrix(entries.data, entries.row.tolist(), entries.col.tolist(), entries.shape)
    sizes = {"l": problem.cones.nonnegative, "q": [], "s": list(problem.cones.psd)}
    options = {"show_progress": False, "abstol": _TOL, "reltol": _TOL, "feastol": _TOL}
    c, h = matrix(-problem.b), matrix(whole @ problem.c)
    return lambda: solvers.conelp(c, G, h, sizes, options=options)


_PEERS = {"QICS": _qics, "Clarabel": _clarabel, "CVXOPT": _cvxopt}


def _serve(name: str, pipe: Connection) -> None:
    """For each file sent: say when the clock starts, then send the seconds, or None on failure."""
    resource.setrlimit(resource.RLIMIT_AS, (int(0.8 * available_memory()),) * 2)
    rows = [svec(np.eye(3)), svec(np.eye(3, k=1))]
    _PEERS[name](Problem(rows, [1.0, 0.1], svec(np.ones((3, 3)) + np.eye(3)), Cones(psd=(3,))))()
    while True:
        solve = _PEERS[name](read_problem(pipe.recv()))
        pipe.send("started")
        started = time.perf_counter()
        try:
            solve()
        except (ArithmeticError, MemoryError, OverflowError, ValueError):
            pipe.send(None)
        else:
            pipe.send(time.perf_counter() - started)


class _Peer:
    def __init__(self, name: str) -> None:
        self._name, self._process = name, None

    def run(self, file: Path, limit: float) -> tuple[float, str]:
        """Its seconds, infinite if it was stopped or failed, and the same as text."""
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self._pipe, other = context.Pipe()
            self._process = context.Process(target=_serve, args=(self._name, other), daemon=True)
            self._process.start()
            other.close()
        text = "fails"
        try:
            self._pipe.send(file)
            self._pipe.recv()
            if not self._pipe.poll(limit):
                text = f"> {limit:.3g}"
            elif (seconds := self._pipe.recv()) is not None:
                return seconds, f"{seconds:.3g}"
        except EOFError:
            pass
        self._process.kill()
        self._process.join()
        self._process = None
        return math.inf, text


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=[data_folder() / "sdplib"])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--factor", type=float, default=math.inf)
    options = parser.parse_args()
    os.environ.update(with_threads(options.threads))

    peers, losses = {name: _Peer(name) for name in _PEERS}, []
    print(markdown_table(["problem", "coneopt, s", *(f"{name}, s" for name in peers)]))
    for name, file in sdpa_files(options.paths).items():
        ours = run_coneopt(["solve", file], options.threads).seconds
        limit = min(_LONGEST_SECONDS, max(options.factor * ours, 2.0))
        runs = {label: peer.run(file, limit) for label, peer in peers.items()}
        losses += [
            f"{label} on {name}"
            for label, (seconds, _) in runs.items()
            if _COUNTED_SECONDS <= seconds <= ours
        ]
        print(markdown_row([name, f"{ours:.3g}", *(text for _, text in runs.values())]), flush=True)
    print(
        f"\nAhead of us, among runs of {_COUNTED_SECONDS} s or more: {', '.join(losses) or 'none'}."
    )
    return bool(losses)


if __name__ == "__main__":
    sys.exit(main())
