"""`coneopt solve`: any cone program from a file."""

from __future__ import annotations

import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import coneopt
from coneopt_cli.outcome import Context, Outcome

if TYPE_CHECKING:
    from coneopt import Point, Problem, Solution


def solve(
    context: Context,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="SDPA, SeDuMi or CBF, gzipped or not.")
    ],
    solution_file: Annotated[
        Path | None,
        typer.Option(
            "--solution",
            metavar="FILE",
            help="Write the point as a CSDP solution file.",
            writable=True,
            dir_okay=False,
        ),
    ] = None,
    warm_start: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Start from a CSDP solution file or a saved result."),
    ] = None,
) -> Outcome:
    """Solve the cone program in a file.

    The objective is in the file's own sign and sense; for SDPA files, that of SDPLIB.
    """
    from coneopt.formats import read_problem, write_solution

    started = time.perf_counter()
    problem = read_problem(file)
    start = _read_start(problem, warm_start) if warm_start else None
    build_seconds = time.perf_counter() - started
    context.built(problem)
    solution = coneopt.solve(problem, context.settings, callback=context.callback, start=start)
    if solution_file:
        write_solution(problem, solution, solution_file)
    return Outcome(
        problem=problem,
        solution=solution,
        build_seconds=build_seconds,
        summary=program_summary(problem, solution),
    )


def _read_start(problem: Problem, path: Path) -> Point:
    import zipfile

    from coneopt.formats import read_solution
    from coneopt.formats.saved import load_result

    if zipfile.is_zipfile(path):
        return load_result(path).solution.point
    return read_solution(problem, path)


def program_summary(problem: Problem, solution: Solution) -> list[tuple[str, str]]:
    """The objective, the certified bound and the size of a plain cone program."""
    lines = []
    if not solution.status.infeasible:
        sense = "minimised" if problem.minimises else "maximised"
        lines.append(("Objective", f"{solution.objective:.10g} ({sense})"))
        lines.append(("Dual objective", f"{solution.dual_objective:.10g}"))
    if solution.certified_bound is not None:
        side = "least" if problem.minimises else "most"
        lines.append(("Certified bound", f"the optimum is at {side} {solution.certified_bound!r}"))
    return [*lines, ("Problem", _size(problem))]


def _size(problem: Problem) -> str:
    cones = problem.cones
    parts = [f"m = {problem.m:,}"]
    for count, kind in ((cones.free, "free"), (cones.nonnegative, "nonnegative")):
        if count:
            parts.append(f"{count:,} {kind}")
    for sizes, kind in (
        (cones.second_order, "second-order"),
        (cones.psd, "PSD"),
        (cones.hermitian, "Hermitian"),
    ):
        if sizes:
            parts.append(f"{kind} {_sizes(sizes)}")
    return "; ".join(parts)


def _sizes(sizes: tuple[int, ...]) -> str:
    counts = sorted(Counter(sizes).items(), reverse=True)
    if len(counts) > 4:
        return f"{len(sizes):,} blocks of sizes {min(sizes):,} to {max(sizes):,}"
    return ", ".join(
        f"{count:,} × {size:,}" if count > 1 else f"{size:,}" for size, count in counts
    )
