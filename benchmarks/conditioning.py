"""How far the trust figures can be trusted, and what they cost.

python -m benchmarks.conditioning [planted] [cost] [molecules] [--large] [--data FOLDER]
"""

import argparse
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import coneopt_rdm
from benchmarks.harness import data_folder, markdown_row, markdown_table
from coneopt import Cones, Problem, Settings, solve
from coneopt.analysis import Perturbation, certified_bound, check_perturbation, condition, polish
from coneopt.formats import read_problem
from coneopt.planted import MIXED, Kind, plant
from coneopt.solver import load

_PARTS = ("planted", "cost", "molecules")
_SHAPES = (
    MIXED,
    Cones(nonnegative=20),
    Cones(second_order=(3, 5, 8)),
    Cones(psd=(8,)),
    Cones(hermitian=(5,)),
    Cones(free=3, nonnegative=8, second_order=(6,), psd=(2, 7), hermitian=(2, 4)),
)
_FAILING = {
    Kind.NOT_STRICTLY_COMPLEMENTARY: "strictly_complementary",
    Kind.PRIMAL_DEGENERATE: "primal_nondegenerate",
    Kind.DUAL_DEGENERATE: "dual_nondegenerate",
}
_WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
_METHYLENE = "C 0 0 0; H 0 0.9911 0.6064; H 0 -0.9911 0.6064"


def _chain(count: int, distance: float) -> str:
    return "; ".join(f"H 0 0 {k * distance}" for k in range(count))


def _pair(first: str, second: str, distance: float) -> str:
    return f"{first} 0 0 0; {second} 0 0 {distance}"


def _molecule(atoms: str, basis: str = "sto-3g", **options: object) -> Callable[[], object]:
    return lambda: coneopt_rdm.molecule(atoms, basis, **options)


# With the full CI energy, where it is known.
_SYSTEMS = {
    "H2/6-31G": (_molecule(_chain(2, 0.74), "6-31g"), -1.15167254),
    "H4": (_molecule(_chain(4, 1.0)), -2.16638745),
    "H6": (_molecule(_chain(6, 1.5)), -2.99556543),
    "H8": (_molecule(_chain(8, 1.0)), -4.30757160),
    "H10": (_molecule(_chain(10, 1.0)), -5.37995475),
    "LiH": (_molecule(_pair("Li", "H", 1.5949)), -7.88240341),
    "BeH": (_molecule(_pair("Be", "H", 1.3426), spin=1), -14.95696939),
    "CH2": (_molecule(_METHYLENE, spin=2), -38.46964875),
    "H2O": (_molecule(_WATER), -75.01257824),
    "N2": (_molecule(_pair("N", "N", 1.0977)), -107.65282873),
    "N2/STO-6G": (_molecule(_pair("N", "N", 1.0977), "sto-6g"), -108.70053366),
    "N2 (6,6)": (_molecule(_pair("N", "N", 2.0), "cc-pvdz", cas=(6, 6)), -108.74113357),
    "CH/STO-6G": (_molecule(_pair("C", "H", 1.1199), "sto-6g", spin=1), -38.187129),
    "HF/STO-6G": (_molecule(_pair("H", "F", 0.9168), "sto-6g"), -99.52579025),
    "NH/STO-6G": (_molecule(_pair("N", "H", 1.0362), "sto-6g", spin=2), -54.81606506),
    "Hubbard 6": (lambda: coneopt_rdm.hubbard(6, 4.0), -3.66870618),
}
_LARGE_SYSTEMS = {
    "H2O/6-31G": (_molecule(_WATER, "6-31g"), -76.12087435),
    "N2/6-31G": (_molecule(_pair("N", "N", 1.0977), "6-31g"), None),
    "H14": (_molecule(_chain(14, 1.0)), None),
}


def planted(count: int) -> bool:
    """The worst case of each check, over nondegenerate problems and planted failures."""
    worst = np.max([_nondegenerate_errors(seed) for seed in range(count)], axis=0)
    names = ("observed change / bound", "error of the derivative", "error of an estimate")
    limits = (1.0, 1e-4, 0.1)
    rows = [
        (f"{name}, the largest of {count}", f"{value:.3g}", f"≤ {limit:g}", value <= limit)
        for name, value, limit in zip(names, worst, limits, strict=True)
    ]
    seeds = range(count // 4)
    for kind, key in _FAILING.items():
        named = sum(_names_only(kind, key, seed) for seed in seeds)
        rows.append((f"{kind}, named alone", named, len(seeds), named == len(seeds)))
    print(markdown_table(("check", "found", "wanted", "met"), rows), end="\n\n")
    return all(row[-1] for row in rows)


def _nondegenerate_errors(seed: int) -> tuple[float, float, float]:
    rng = np.random.default_rng(seed)
    problem = plant(_SHAPES[seed % len(_SHAPES)], seed=seed, density=rng.choice([1, 0.3])).problem
    solution = solve(problem)
    exact, estimate = (condition(problem, solution, exact=choice) for choice in (True, False))
    norms = ("beta0", "beta1", "norm_l", "number")
    estimate_error = max(abs(getattr(estimate, name) / getattr(exact, name) - 1) for name in norms)
    ratios = []
    for parts, share in (("Abc", 0.99), ("bc", 0.99), ("Abc", rng.uniform(0.001, 0.5))):
        unit = exact.bound(Perturbation.random(problem, 1.0, seed, parts))
        change = Perturbation.random(problem, share * unit.limit / unit.size, seed, parts)
        result = check_perturbation(exact, change)
        ratios.append(result.observed / result.bound.change)
    step = min(1e-6, 0.01 * unit.limit / unit.size)
    change = Perturbation.random(problem, step, seed)
    moved = [
        Perturbation(*(sign * part for part in (change.A, change.b, change.c))) for sign in (1, -1)
    ]
    ahead, behind = (_polished_point(end.applied_to(problem)) for end in moved)
    difference = (ahead - behind) / 2
    derivative_error = np.linalg.norm(np.hstack(exact.derivative(change)) - difference)
    return max(ratios), derivative_error / np.linalg.norm(difference), estimate_error


def _polished_point(problem: Problem) -> np.ndarray:
    return np.hstack(polish(problem, solve(problem)).point)


def _names_only(kind: Kind, key: str, seed: int) -> bool:
    # A linear program cannot lack strict complementarity alone.
    shapes = [cones for cones in _SHAPES if cones.dimension > cones.nonnegative]
    problem = plant(shapes[seed % len(shapes)], kind=kind, seed=seed).problem
    solution = solve(problem)
    records = [condition(problem, solution, exact=choice).record() for choice in (True, False)]
    return all([name for name in found["margins"] if not found[name]] == [key] for found in records)


def cost(data: Path, repeats: int = 3) -> bool:
    """The time of `condition` and `certified_bound`, as shares of the solve in the same run."""
    problems = {
        name: read_problem(data / "sdplib" / f"{name}.dat-s.gz") for name in ("theta4", "mcp500-1")
    }
    problems["H10"] = coneopt_rdm.relax(_SYSTEMS["H10"][0]())
    print(markdown_table(("problem", "condition / solve", "bound / iteration", "finding")))
    shares = []
    for name, problem in problems.items():
        runs = []
        for _ in range(repeats):
            solution, started = solve(problem), time.perf_counter()
            figures, middle = condition(problem, solution), time.perf_counter()
            certified_bound(problem, solution.point)
            seconds = middle - started, (time.perf_counter() - middle) * solution.iterations
            runs.append([part / solution.seconds for part in seconds])
        share, bound_share = map(statistics.median, zip(*runs, strict=True))
        print(markdown_row((name, f"{share:.2f}", f"{bound_share:.2f}", figures.summary()[0][1])))
        shares.append(share)
    print()
    return max(shares) <= 0.5


def molecules(large: bool) -> bool:
    """DQG bounds in hartree. Where full CI is not known, the DQG energy stands in for it."""
    header = ("system", "energy - bound", "full CI - bound", "the same after 5 iterations")
    print(markdown_table(header))
    met = True
    for name, (build, full_ci) in (_SYSTEMS | (_LARGE_SYSTEMS if large else {})).items():
        problem = coneopt_rdm.relax(build())
        solution, early = solve(problem), solve(problem, Settings(max_iter=5))
        ceiling = solution.objective if full_ci is None else full_ci
        gaps = [ceiling - result.certified_bound for result in (solution, early)]
        loss = solution.objective - solution.certified_bound
        met &= abs(loss) <= 1e-5 and min(gaps) > 0
        print(markdown_row((name, *(f"{gap:.1e}" for gap in (loss, *gaps)))), flush=True)
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=_PARTS, help=", ".join(_PARTS))
    parser.add_argument("--count", type=int, default=200, help="planted problems")
    parser.add_argument("--large", action="store_true", help="add the three largest molecules")
    parser.add_argument("--data", type=Path, default=data_folder(), help="public test problems")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(_PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    load()
    runs = {
        "planted": lambda: planted(options.count),
        "cost": lambda: cost(options.data),
        "molecules": lambda: molecules(options.large),
    }
    if missed := [part for part in options.parts if not runs[part]()]:
        sys.exit(f"targets missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
