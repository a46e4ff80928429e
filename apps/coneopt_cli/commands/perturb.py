"""`coneopt perturb`: the predicted change of a solution beside the observed one."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import coneopt
from coneopt.errors import InputError
from coneopt_cli.commands.planted import planted_problem
from coneopt_cli.commands.solve import program_summary
from coneopt_cli.outcome import Context, Outcome

if TYPE_CHECKING:
    from coneopt.analysis import Condition
    from coneopt.analysis.empirical import Comparison

_SIZE_WITHOUT_THEOREM = 1e-6
_FIGURES = (
    "applies",
    "predicted",
    "first_order",
    "observed",
    "first_order_value",
    "observed_value",
)


def perturb(
    context: Context,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="SDPA, SeDuMi or CBF, gzipped or not.")
    ] = None,
    planted: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="In place of FILE: mixed, or a size of `model planted`."),
    ] = None,
    kind: Annotated[
        str, typer.Option(metavar="KIND", help="What is planted, as for `model planted`.")
    ] = "nondegenerate",
    size: Annotated[
        float | None,
        typer.Option(
            help="The change of each part relative to that part. By default, half of what the "
            "theorem covers."
        ),
    ] = None,
    parts: Annotated[str, typer.Option(help="Which of A, b and c to change, such as bc.")] = "Abc",
    seed: Annotated[int, typer.Option(help="Picks the perturbation and the planted problem.")] = 0,
) -> Outcome:
    """Perturb a problem at random, solve it again, and set the change beside its bound.

    Changes of the solution are Euclidean lengths of (Δx, Δy, Δz).
    """
    from coneopt.analysis import Perturbation, check_perturbation, condition, polish
    from coneopt.formats import read_problem

    started = time.perf_counter()
    if file is not None and planted is None:
        problem = read_problem(file)
    elif file is None and planted is not None:
        problem = planted_problem(planted, kind, 1.0, seed).problem
    else:
        raise InputError("give either a FILE or --planted SIZE, such as --planted mixed")
    # Drawn before the solve, so that bad options are refused at once.
    change = Perturbation.random(problem, 1.0 if size is None else size, seed, parts)
    build_seconds = time.perf_counter() - started
    context.built(problem)
    solution = coneopt.solve(problem, context.settings, callback=context.callback)
    lines = program_summary(problem, solution)
    record: dict[str, Any] = {"size": size, **dict.fromkeys(_FIGURES)}
    status = None
    if solution.status is coneopt.Status.OPTIMAL:
        figures = condition(problem, polish(problem, solution))
        if size is None:
            unit = figures.bound(change)
            size = unit.limit / (2 * unit.size) if unit.limit * unit.size else _SIZE_WITHOUT_THEOREM
            change = Perturbation.random(problem, size, seed, parts)
        context.say("Solving the perturbed problem")
        result = check_perturbation(figures, change, context.settings)
        lines += _summary(figures, result, size)
        record = _record(figures, result, size)
        status = None if result.solution.status.conclusive else result.solution.status
    else:
        lines.append(
            ("Perturbation", "not tried, since there is no optimal solution to compare with")
        )
    return Outcome(
        problem=problem,
        solution=solution,
        build_seconds=build_seconds,
        summary=lines,
        record=record,
        status=status,
    )


def _record(figures: Condition, result: Comparison, size: float) -> dict[str, Any]:
    return {
        "size": size,
        "epsilon0": result.bound.size,
        "largest_perturbation": result.bound.limit or None,
        "condition_number": figures.number,
        "applies": result.bound.applies,
        "predicted": result.bound.change,
        "first_order": result.first_order,
        "observed": result.observed,
        "first_order_value": result.first_order_value,
        "observed_value": result.observed_value,
        "perturbed_status": result.solution.status,
    }


def _summary(figures: Condition, result: Comparison, size: float) -> list[tuple[str, str]]:
    from coneopt.analysis.wording import failures

    bound = result.bound
    if bound.applies:
        theorem = f"applies, up to ε0 = {bound.limit:.3e}"
    elif figures.number is None:
        theorem = f"does not apply: {failures(figures)}"
    else:
        theorem = f"does not apply: it needs ε0 below {bound.limit:.3e}"
    point = {
        "observed": result.observed,
        "to first order": result.first_order,
        "at most": bound.change,
    }
    value = {"observed": result.observed_value, "to first order": result.first_order_value}
    return [
        ("Perturbation", f"relative size {size:.3g}, which makes ε0 = {bound.size:.3e}"),
        ("Theorem", theorem),
        ("Second solve", result.solution.status),
        ("Solution moves", _listed(point)),
        ("Value moves", _listed(value)),
    ]


def _listed(figures: dict[str, float | None]) -> str:
    known = [f"{name} {value:.4e}" for name, value in figures.items() if value is not None]
    return ", ".join(known) or "unknown"
