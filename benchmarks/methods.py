"""The interior-point family: right answers, the choice of default, and the hybrid's gain.

python -m benchmarks.methods [combinations] [defaults] [hybrid] [--threads 2]

The SDPLIB problems are read from CONEOPT_DATA.
"""

import argparse
import itertools
import sys
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from benchmarks.harness import data_folder, geometric_mean, markdown_row, markdown_table
from coneopt import Cones, InputError, Problem, Settings, Solution, solve, svec
from coneopt.formats import read_problem
from coneopt.layout import svec_index
from coneopt.planted import MIXED, SIZES, plant

_CHOICES = {
    "method": ("ipm", "mty", "short-step"),
    "direction": ("nt", "hkm", "aho"),
    "corrector": ("auto", "mehrotra", "hoc", "mcc", "hoc+mcc"),
    "safeguard": (False, True),
    "start": ("embedding", "infeasible", "big-m"),
    "schur": ("direct", "hybrid", "hybrid-projected"),
}
_VALUES = {"theta1": 23.0, "control1": 17.784627, "truss5": -132.63568}
_ALTERNATIVES = (
    {},
    {"direction": "nt"},
    {"direction": "hkm"},
    {"start": "infeasible"},
    {"start": "big-m"},
    {"corrector": "mehrotra"},
    {"corrector": "hoc"},
    {"corrector": "mcc"},
    {"corrector": "hoc+mcc"},
    {"safeguard": True},
    {"schur": "direct"},
    {"schur": "hybrid"},
    {"method": "mty"},
)
_SAMPLE = ("arch0", "control4", "gpp124-4", "mcp250-4", "ss30", "theta3", "truss8")
_HYBRID_TARGET = 0.69


def _sdplib(name: str) -> Problem:
    return read_problem(data_folder() / "sdplib" / f"{name}.dat-s.gz")


def _fastest(problem: Problem, every: list[Settings]) -> list[Solution]:
    """The best of two solves for each. They take turns, so that slow spells fall on all."""
    rounds = [[solve(problem, settings) for settings in every] for _ in range(2)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]


def _valid_choices() -> Iterator[dict[str, object]]:
    for values in itertools.product(*_CHOICES.values()):
        choices = dict(zip(_CHOICES, values, strict=True))
        try:
            Settings(**choices)
        except InputError:
            continue
        if choices["method"] != "ipm" or choices["corrector"] != "auto":
            yield choices


def combinations(threads: int) -> bool:
    """Every valid combination of choices must find the right value."""
    planted = plant(MIXED)
    problems = {"mixed cones": (planted.problem, planted.objective)}
    problems |= {name: (_sdplib(name), value) for name, value in _VALUES.items()}
    faults, valid = [], list(_valid_choices())
    print(markdown_table(["problem", "combinations", "right"]))
    for name, (problem, value) in problems.items():
        before = len(faults)
        for choices in valid:
            solution = solve(problem, Settings(threads=threads, certify=False, **choices))
            if solution.status != "optimal" or abs(solution.objective / value - 1) > 2e-6:
                faults.append(f"{name}, {choices}: {solution.status}, {solution.objective}")
        print(markdown_row([name, len(valid), len(valid) - len(faults) + before]), flush=True)
    print(*faults, sep="\n")
    return not faults


def defaults(threads: int) -> bool:
    """Each choice beside `auto`: iterations on each problem, and the mean ratio of times."""
    every = [Settings(threads=threads, **choices) for choices in _ALTERNATIVES]
    by_choice = list(zip(*(_fastest(_sdplib(name), every) for name in _SAMPLE), strict=True))
    automatic = by_choice[0]
    print(markdown_table(["choice", *_SAMPLE, "time against `auto`"]))
    for choices, runs in zip(_ALTERNATIVES, by_choice, strict=True):
        ratio = geometric_mean(a.seconds / b.seconds for a, b in zip(runs, automatic, strict=True))
        label = ", ".join(f"{name} {value}" for name, value in choices.items()) or "auto"
        cells = [f"{run.iterations}{'' if run.status == 'optimal' else ' (fails)'}" for run in runs]
        print(markdown_row([label, *cells, f"{ratio:.2f}"]), flush=True)
    return all(run.status == "optimal" for run in automatic)


def random_theta(order: int, edges: int) -> Problem:
    """The Lovász number of a random graph, in the form of SDPLIB's theta problems."""
    pairs = np.transpose(np.triu_indices(order, 1))
    rows, columns = np.random.default_rng(0).permutation(pairs)[:edges].T
    trace = svec(np.eye(order))
    places = (np.arange(edges), svec_index(rows, columns))
    A = sparse.vstack(
        [trace[None], sparse.csr_array((np.ones(edges), places), (edges, len(trace)))]
    )
    b, c = np.eye(1, edges + 1), -svec(np.ones((order, order)))
    return Problem(A, b, c, Cones(psd=(order,)), sign=-1.0)


def hybrid(threads: int) -> bool:
    """Against our own direct solve. Without theta5's file, a random graph of its size stands in."""
    has_theta5 = (data_folder() / "sdplib" / "theta5.dat-s.gz").exists()
    makers = {
        "theta5" if has_theta5 else "a graph of theta5's size": (
            lambda: _sdplib("theta5") if has_theta5 else random_theta(250, 3027)
        ),
        "theta6": lambda: _sdplib("theta6"),
        "dense, m = 500, n = 300": lambda: plant(*SIZES["dense-500x300"]).problem,
    }
    print(markdown_table(["problem", "direct, s", "hybrid", "hybrid-projected"]))
    holds = True
    for name, make in makers.items():
        every = [Settings(threads=threads, schur=schur) for schur in _CHOICES["schur"]]
        direct, *hybrids = _fastest(make(), every)
        ratios = [run.seconds / direct.seconds for run in hybrids]
        holds &= ratios[0] <= _HYBRID_TARGET and all(run.status == "optimal" for run in hybrids)
        print(markdown_row([name, f"{direct.seconds:.2f}", *(f"{r:.0%}" for r in ratios)]))
    return holds


def main() -> int:
    parts = {part.__name__: part for part in (combinations, defaults, hybrid)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    return not all([parts[name](options.threads) for name in options.parts])  # noqa: C419


if __name__ == "__main__":
    sys.exit(main())
