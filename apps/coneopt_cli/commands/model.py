"""`coneopt model`: the classic models."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import coneopt
from coneopt.errors import InputError
from coneopt_cli.outcome import Context, Outcome

if TYPE_CHECKING:
    from coneopt import Solution
    from coneopt.arrays import Array

Lines = list[tuple[str, str]]
Report = tuple[Lines, dict[str, Any]]

_MOST_SHOWN = 20
_MATRIX_FILES = "Matrix Market, NumPy (.npy, .npz) or rows of numbers."

GraphFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="An edge list, or G-set, DIMACS or Matrix Market.")
]
GraphFormat = Annotated[
    str, typer.Option(help="edges, gset, dimacs or mtx; by default told from the content.")
]
MatrixFiles = Annotated[list[Path], typer.Argument(metavar="FILE...", help=_MATRIX_FILES)]


def maxcut(
    context: Context,
    file: GraphFile,
    format: GraphFormat = "auto",
    rounds: Annotated[int, typer.Option(help="How many random hyperplanes to try.")] = 256,
    seed: Annotated[int, typer.Option(help="For the random hyperplanes.")] = 0,
) -> Outcome:
    """Bound the maximum cut of a graph, and find a cut by Goemans-Williamson rounding."""
    from coneopt_models import MaxCut, MaxCutResult, read_graph

    def report(model: MaxCut, result: MaxCutResult, solution: Solution) -> Report:
        bound = result.upper_bound
        standing = " (certified)" if bound == solution.certified_bound else _caveat(solution)
        share = f" ({result.cut / bound:.2%} of the bound)" if 0 < result.cut <= bound else ""
        lines = [
            ("Upper bound", f"{bound:.10g}{standing}"),
            ("Cut", f"{result.cut:.10g}{share}"),
            ("One side", _listed([str(vertex) for vertex in result.side])),
            ("Graph", _graph_size(model.graph)),
        ]
        return lines, {"upper_bound": bound, "cut": result.cut, "side": list(result.side)}

    keys = ("upper_bound", "cut", "side")
    return _run(context, lambda: MaxCut(read_graph(file, format), rounds, seed), report, keys)


def theta(context: Context, file: GraphFile, format: GraphFormat = "auto") -> Outcome:
    """Compute the Lovász number of a graph, which bounds its independent sets."""
    from coneopt_models import Theta, ThetaResult, read_graph

    def report(model: Theta, result: ThetaResult, solution: Solution) -> Report:
        lines = [("Lovász number", f"{result.theta:.8g}{_caveat(solution)}")]
        lines += _bound_line("most", solution.certified_bound)
        if result.independence_bound is not None:
            lines.append(("Independent sets", f"at most {result.independence_bound:,} vertices"))
        return [*lines, ("Graph", _graph_size(model.graph))], vars(result)

    keys = ("theta", "independence_bound")
    return _run(context, lambda: Theta(read_graph(file, format)), report, keys)


def qcqp(
    context: Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="JSON or TOML.")],
    rounds: Annotated[int, typer.Option(help="How many random vectors to round.")] = 32,
    seed: Annotated[int, typer.Option(help="For the random vectors.")] = 0,
) -> Outcome:
    """Bound a real or complex quadratically constrained program, and find a feasible point.

    The file has `minimize` or `maximize`, `constraints`, and perhaps `lower` and `upper`. Each
    function has `quadratic`, `linear` and `constant`; a constraint adds `sense` and `b`.
    """
    from coneopt_models import QCQP, QCQPResult, read_qcqp

    def build() -> QCQP:
        return replace(read_qcqp(file), rounds=rounds, seed=seed)

    def report(model: QCQP, result: QCQPResult, solution: Solution) -> Report:
        bound, value, x = result.bound, result.value, result.x
        lower, upper = (value, bound) if model.maximise else (bound, value)
        record = vars(result) | {"lower_bound": lower, "upper_bound": upper}
        lines = []
        if bound is not None:
            text = f"{bound:.10g}{' (certified)' * (bound == solution.certified_bound)}"
            lines.append(("Upper bound" if model.maximise else "Lower bound", text))
        if x is None:
            lines.append(("Best point", "none was found that meets the constraints"))
        else:
            verdict = "a global optimum" if result.exact else "feasible, not proven optimal"
            lines += [("Best point", f"{value:.10g} ({verdict})"), ("x", _numbers(x))]
            record["x"] = _pairs(x) if x.dtype.kind == "c" else x.tolist()
        lines.append(("Rank ratio", f"{result.rank_ratio:.1e} (second eigenvalue over first)"))
        return lines, {key: record[key] for key in keys}

    keys = ("lower_bound", "upper_bound", "x", "exact", "rank_ratio")
    outcome = _run(context, build, report, keys)
    if outcome.solution.status is coneopt.Status.DUAL_INFEASIBLE:
        advice = "none: the relaxation is unbounded, though the program may not be; bound x"
        return replace(outcome, summary=[("Bound", advice)])
    return outcome


def norm(
    context: Context,
    files: MatrixFiles,
    real: Annotated[bool, typer.Option("--real", help="Keep x real for complex data.")] = False,
) -> Outcome:
    """Minimise the spectral norm of A0 + x1 A1 + x2 A2 + ..., given the matrices in that order."""
    from coneopt_models import MinNorm

    def build() -> MinNorm:
        constant, *matrices = _read_all(files)
        return MinNorm(constant, matrices, real)

    return _run(context, build, _norm_report, ("norm", "coefficients"))


def chebyshev(
    context: Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help=_MATRIX_FILES)],
    degree: Annotated[int, typer.Option(help="The degree of the polynomial.")],
) -> Outcome:
    """Find the monic polynomial p of a given degree with the smallest norm of p(A).

    The coefficients are listed from the leading 1 down.
    """
    from coneopt_models import Chebyshev, ChebyshevResult

    def report(model: Chebyshev, result: ChebyshevResult, solution: Solution) -> Report:
        lines, record = _norm_report(model, result, solution)
        lines.append(("Roots", _numbers(result.roots)))
        return lines, record | {"roots": _pairs(result.roots)}

    keys = ("norm", "coefficients", "roots")
    return _run(context, lambda: Chebyshev(_read_one(file), degree), report, keys)


def min_eig(
    context: Context,
    files: MatrixFiles,
    constant: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The matrix A0; by default zero.")
    ] = None,
    weights: Annotated[
        str, typer.Option(help="simplex (nonnegative, with sum 1), nonnegative or free.")
    ] = "simplex",
) -> Outcome:
    """Maximise the smallest eigenvalue of A0 + w1 A1 + w2 A2 + ..., given A1, A2, ..."""
    from coneopt_models import MinEig, MinEigResult

    def build() -> MinEig:
        return MinEig(_read_all(files), _read_one(constant) if constant else None, weights)

    def report(model: MinEig, result: MinEigResult, solution: Solution) -> Report:
        lines = [
            ("Smallest eigenvalue", f"{result.eigenvalue:.8g}{_caveat(solution)}"),
            *_bound_line("most", solution.certified_bound),
            ("Weights", _numbers(result.weights)),
        ]
        return lines, {"eigenvalue": result.eigenvalue, "weights": result.weights.tolist()}

    return _run(context, build, report, ("eigenvalue", "weights"))


def robust_lp(
    context: Context, file: Annotated[Path, typer.Argument(metavar="FILE", help="JSON or TOML.")]
) -> Outcome:
    """Solve a linear program whose constraints must hold for all data in an ellipsoid.

    The file has `minimize` or `maximize` (the costs), `constraints`, and perhaps `lower` and
    `upper`. A constraint has `a`, `sense` (<=, >= or =), `b`, and perhaps `radius` or `P`.
    """
    from coneopt_models import RobustLP, RobustLPResult, read_robust_lp

    def report(model: RobustLP, result: RobustLPResult, solution: Solution) -> Report:
        lines = [
            ("Objective", f"{result.objective:.8g}{_caveat(solution)}"),
            *_bound_line("most" if model.maximise else "least", solution.certified_bound),
            ("x", _numbers(result.x)),
            ("Worst-case slacks", _numbers(result.worst_slacks)),
        ]
        return lines, {"x": result.x.tolist(), "worst_slacks": result.worst_slacks.tolist()}

    return _run(context, lambda: read_robust_lp(file), report, ("x", "worst_slacks"))


def _run(
    context: Context, build: Callable[[], Any], report: Callable[..., Report], keys: Iterable[str]
) -> Outcome:
    """Build, solve and report a model. Its JSON `keys` are null when there is no point to read."""
    started = time.perf_counter()
    model = build()
    problem = model.relax()
    build_seconds = time.perf_counter() - started
    context.built(problem)
    solution = coneopt.solve(problem, context.settings, callback=context.callback)
    summary: Lines = []
    record = dict.fromkeys(keys)
    if not solution.status.infeasible:
        summary, record = report(model, model.interpret(solution), solution)
    return Outcome(
        problem=problem,
        solution=solution,
        build_seconds=build_seconds,
        summary=summary,
        record=record,
    )


def _read_all(files: list[Path]) -> list[Array]:
    from coneopt_models import read_matrices

    found = [(file, matrix) for file in files for matrix in read_matrices(file)]
    if not found:
        raise InputError("at least one matrix file is needed")
    first_file, first = found[0]
    for file, matrix in found:
        if matrix.shape != first.shape:
            raise InputError(f"{file}: shape {matrix.shape}, but {first_file} has {first.shape}")
    return [matrix for _, matrix in found]


def _read_one(file: Path) -> Array:
    matrix, *others = _read_all([file])
    if others:
        raise InputError(f"{file}: holds {1 + len(others)} matrices, but one is needed")
    return matrix


def _norm_report(model: Any, result: Any, solution: Solution) -> Report:
    lines = [
        ("Norm", f"{result.norm:.9g}{_caveat(solution)}"),
        *_bound_line("least", result.lower_bound),
        ("Coefficients", _numbers(result.coefficients)),
    ]
    coefficients = result.coefficients
    is_complex = coefficients.dtype.kind == "c"
    return lines, {
        "objective": solution.objective * model.unit,
        "certified_bound": result.lower_bound,
        "norm": result.norm,
        "coefficients": _pairs(coefficients) if is_complex else coefficients.tolist(),
    }


def _caveat(solution: Solution) -> str:
    return "" if solution.status == "optimal" else " (an estimate: the solve did not converge)"


def _bound_line(side: str, bound: float | None) -> Lines:
    return [] if bound is None else [("Certified bound", f"at {side} {bound!r}")]


def _graph_size(graph: Any) -> str:
    return f"{graph.order:,} vertices, {len(graph.weights):,} edges"


def _pairs(values: Array) -> list[list[float]]:
    return [[value.real, value.imag] for value in values.tolist()]


def _numbers(values: Array) -> str:
    return _listed([f"{value if value.imag else value.real:.7g}" for value in values.tolist()])


def _listed(texts: list[str]) -> str:
    rest = len(texts) - _MOST_SHOWN
    more = f" and {rest:,} more (--json lists all)" if rest > 0 else ""
    return (", ".join(texts[:_MOST_SHOWN]) or "none") + more
