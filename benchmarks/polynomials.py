"""Polynomial minimisation: speed against ncpol2sdpa, growth along a chain, and soundness.

python -m benchmarks.polynomials [speed] [growth] [soundness] [--threads N]
"""

import argparse
import itertools
import math
import re
import sys
import tempfile
import time
import tracemalloc
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy
from scipy import optimize

import coneopt_sos
from benchmarks.harness import PEERS, Run, markdown_table, run_coneopt, run_peer

_RANDOM_PROBLEMS, _STARTS = 200, 12


class Case(NamedTuple):
    """An objective, and polynomials that must be at least 0 and equal to 0."""

    objective: str
    inequalities: tuple[str, ...] = ()
    equalities: tuple[str, ...] = ()

    @property
    def constraints(self) -> list[str]:
        return [f"{g} >= 0" for g in self.inequalities] + [f"{h} = 0" for h in self.equalities]


def random_polynomial(random: np.random.Generator, size: int, top: int, density: float) -> str:
    monomials = (
        "*".join(f"x{k}" for k in variables)
        for degree in range(1, top + 1)
        for variables in itertools.combinations_with_replacement(range(size), degree)
    )
    terms = [f"{random.normal():+.4f}*{m}" for m in monomials if random.random() < density]
    return " ".join(terms) or "x0"


def power_sum(size: int, exponent: int) -> str:
    return "(" + " + ".join(f"x{k}**{exponent}" for k in range(size)) + ")"


def quartic_on_ball(size: int) -> Case:
    objective = random_polynomial(np.random.default_rng(0), size, 4, 1.0)
    return Case(objective, (f"1 - {power_sum(size, 2)}",))


def rosenbrock(size: int) -> Case:
    return Case(" + ".join(f"100*(x{k + 1} - x{k}**2)**2 + (1 - x{k})**2" for k in range(size - 1)))


def run_ours(case: Case, threads: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.txt")
        path.write_text("\n".join([case.objective, *case.constraints]))
        return run_coneopt(["sos", path], threads)


def run_ncpol2sdpa(case: Case, threads: int, chordal: bool) -> tuple[float, dict[str, Run]]:
    """The seconds from text to an SDPA file at order 2, and each solver's run on that file."""
    import ncpol2sdpa

    started = time.perf_counter()
    # With symbols that are not real, ncpol2sdpa would relax a complex problem.
    names = sorted(set(re.findall(r"x[0-9]+", case.objective)), key=lambda name: int(name[1:]))
    symbols = {name: sympy.Symbol(name, real=True) for name in names}
    # One term at a time, since Python's compiler cannot nest a sum of thousands.
    terms = case.objective.split(" + " if chordal else " ")
    objective = sympy.expand(sympy.Add(*(sympy.sympify(term, symbols) for term in terms)))
    relaxation = ncpol2sdpa.SdpRelaxation(list(symbols.values()))
    inequalities = [sympy.sympify(g, symbols) for g in case.inequalities]
    relaxation.get_relaxation(2, objective, inequalities, chordal_extension=chordal)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.dat-s")
        relaxation.write_to_file(str(path))
        seconds = time.perf_counter() - started
        runs = {name: run_peer(name, path, threads) for name in PEERS}
    offset = float(relaxation.constant_term)
    return seconds, {name: r._replace(objective=r.objective + offset) for name, r in runs.items()}


def speed(threads: int) -> bool:
    """Neither side's imports are timed. Only ours also finds and checks the minimisers."""
    rows, ratios = [], []
    for name, case in (("quartic, 12", quartic_on_ball(12)), ("Rosenbrock, 100", rosenbrock(100))):
        ours = min((run_ours(case, threads) for _ in range(2)), key=lambda run: run.seconds)
        building, runs = run_ncpol2sdpa(case, threads, chordal=not case.inequalities)
        fastest = min(runs.values(), key=lambda run: run.seconds)
        ratios.append(ours.seconds / (building + fastest.seconds))
        times = [ours.seconds, building, *(run.seconds for run in runs.values()), ratios[-1]]
        bounds = [f"{run.objective:.8g}" for run in (ours, fastest)]
        rows.append([name, *(f"{value:.2f}" for value in times), *bounds])
    header = ["problem, variables", "coneopt s", "ncpol2sdpa s", *(f"{name} s" for name in PEERS)]
    print(markdown_table([*header, "ratio", "our bound", "their bound"], rows))
    return max(ratios) <= 1 / 3


def growth(threads: int) -> bool:
    figures = []
    coneopt_sos.minimize(rosenbrock(100).objective)
    for size in (100, 1000):
        run = min((run_ours(rosenbrock(size), threads) for _ in range(2)), key=lambda r: r.seconds)
        tracemalloc.start()
        exact = coneopt_sos.minimize(rosenbrock(size).objective).exact
        allocated = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        figures.append([run.seconds if exact else math.nan, run.memory / 1e6, allocated / 1e6])
    ratios = np.divide(figures[1], figures[0])
    labelled = zip(("100", "1,000", "ratio"), [*figures, ratios], strict=True)
    rows = [[label, *(f"{value:.2f}" for value in row)] for label, row in labelled]
    print(markdown_table(["Rosenbrock variables", "s", "process MB", "allocated MB"], rows))
    return bool((ratios <= 15).all())


def random_case(seed: int) -> Case:
    """On the whole space, a ball, a box, a sphere, the orthant or a cut ball, at varied scales."""
    random = np.random.default_rng(seed)
    size, top = int(random.integers(1, 5)), int(random.integers(2, 5))
    objective = random_polynomial(random, size, top, random.choice([0.4, 1.0]))
    weight, radius = 10.0 ** random.integers(-3, 4), random.choice([0.1, 1, 1, 3, 20])
    ball = f"{radius**2:g} - {power_sum(size, 2)}"
    growing = f"{objective} + {random.choice([0.05, 1])}*{power_sum(size, top + top % 2)}"
    box = [side for k in range(size) for side in (f"x{k} + {radius / 2}", f"{radius} - x{k}")]
    case = [
        Case(growing),
        Case(objective, (ball,)),
        Case(objective, tuple(box)),
        Case(objective, (), (ball,)),
        Case(growing, tuple(f"x{k}" for k in range(size))),
        Case(objective, (ball, random_polynomial(random, size, 2, 1.0) + " + 0.1")),
        Case(objective, (ball,), (random_polynomial(random, size, 2, 1.0),)),
    ][seed % 7]
    return case._replace(objective=f"{weight:g}*({case.objective})")


def local_minimum(case: Case, seed: int) -> float:
    """The lowest value that SLSQP finds, within 1e-10 of feasible, as SymPy reads the text."""
    texts = (case.objective, *case.inequalities, *case.equalities)
    expressions = [sympy.sympify(text) for text in texts]
    symbols = sorted(set().union(*(e.free_symbols for e in expressions)), key=str)
    objective, *others = (sympy.lambdify([symbols], e) for e in expressions)
    kinds = ["ineq"] * len(case.inequalities) + ["eq"] * len(case.equalities)
    constraints = [{"type": kind, "fun": f} for kind, f in zip(kinds, others, strict=True)]
    random, best = np.random.default_rng(seed), math.inf
    for spread in np.resize([0.1, 1.0, 10.0], _STARTS):
        start = spread * random.normal(size=len(symbols))
        unit = abs(objective(start)) or 1.0
        with np.errstate(all="ignore"):
            x = optimize.minimize(
                lambda x, unit=unit: objective(x) / unit,
                start,
                method="SLSQP",
                constraints=constraints,
                tol=1e-14,
            ).x
            misses = [
                -f(x) if k == "ineq" else abs(f(x)) for k, f in zip(kinds, others, strict=True)
            ]
            if all(miss <= 1e-10 for miss in misses) and objective(x) < best:
                best = objective(x)
    return best


def soundness(_threads: int) -> bool:
    """No bound may exceed a feasible value by more than that point's infeasibility explains."""
    verdicts, wrong, worst = Counter[str](), [], -math.inf
    for seed in range(_RANDOM_PROBLEMS):
        case = random_case(seed)
        result = coneopt_sos.minimize(case.objective, case.constraints, max_moments=500)
        verdicts[result.verdict] += 1
        feasible = local_minimum(case, seed)
        bound = math.inf if result.verdict == "empty" else result.lower_bound
        if bound is not None and feasible < math.inf:
            excess = (bound - feasible) / max(1.0, abs(feasible))
            worst = max(worst, excess)
            wrong += [seed] * bool(excess > 1e-7)
    header = [
        "random problems",
        *verdicts,
        "bounds above a local search",
        "largest relative excess",
    ]
    row = [_RANDOM_PROBLEMS, *verdicts.values(), wrong or 0, f"{worst:.1e}"]
    print(markdown_table(header, [row]))
    return not wrong


def main() -> None:
    parts: dict[str, Callable[[int], bool]] = {f.__name__: f for f in (speed, growth, soundness)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part is called {unknown.pop()}")
    missed = []
    for name in arguments.parts or parts:
        missed += [name] * (not parts[name](arguments.threads))
        print()
    if missed:
        sys.exit(f"targets missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
