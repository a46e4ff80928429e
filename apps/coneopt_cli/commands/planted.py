"""`coneopt model planted`: random problems with known solutions, for comparing methods."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

import coneopt
from coneopt.errors import InputError
from coneopt_cli.commands.solve import program_summary
from coneopt_cli.outcome import Context, Outcome
from coneopt_cli.parsing import unknown_name

if TYPE_CHECKING:
    from coneopt.planted import Planted


def planted(
    context: Context,
    size: Annotated[
        str,
        typer.Argument(
            metavar="SIZE",
            help="mixed (small, every cone); Nayakkankuppam's sqlp1 to sqlp4, sdp-M or qcqp-M, "
            "such as sdp-100; or Frimannslund's dense-MxN or sparse-MxN, such as dense-300x200.",
        ),
    ] = "mixed",
    kind: Annotated[
        str,
        typer.Option(
            metavar="KIND",
            help="nondegenerate, not-strictly-complementary, primal-degenerate, dual-degenerate, "
            "infeasible or unbounded.",
        ),
    ] = "nondegenerate",
    density: Annotated[float, typer.Option(help="The share of A that is filled.")] = 1.0,
    seed: Annotated[int, typer.Option(help="Picks the random problem.")] = 0,
) -> Outcome:
    """Solve a random problem whose solution is known, and compare the answer with it."""
    started = time.perf_counter()
    known = planted_problem(size, kind, density, seed)
    build_seconds = time.perf_counter() - started
    context.built(known.problem)
    solution = coneopt.solve(known.problem, context.settings, callback=context.callback)
    error = abs(solution.objective - known.objective) / (1 + abs(known.objective))
    comparison = f"{known.objective:.10g}, a relative error of {error:.1e}"
    return Outcome(
        problem=known.problem,
        solution=solution,
        build_seconds=build_seconds,
        summary=[
            *program_summary(known.problem, solution),
            ("Planted", known.status if known.status.infeasible else comparison),
        ],
        record={
            "planted_status": known.status,
            "planted_objective": known.objective,
            "objective_error": error,
        },
    )


def planted_problem(size: str, kind: str, density: float, seed: int) -> "Planted":
    """The problem that a command's options name."""
    from coneopt.planted import MIXED, SIZES, plant

    sizes = {"mixed": (MIXED, None), **SIZES}
    if size.lower() not in sizes:
        raise InputError(unknown_name("size", size, sizes))
    cones, m = sizes[size.lower()]
    return plant(cones, m, kind=kind.lower(), seed=seed, density=density)
