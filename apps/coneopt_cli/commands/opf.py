"""`coneopt opf`"""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from coneopt.errors import InputError
from coneopt_cli.outcome import Context, Outcome

if TYPE_CHECKING:
    from coneopt import Problem
    from coneopt_opf import OpfResult

_MOST_LISTED = 5


def opf(
    context: Context,
    case: Annotated[
        str,
        typer.Argument(
            help="A MATPOWER .m or .mat file, or the name of an installed case: example, "
            "case118, pglib_opf_case300_ieee."
        ),
    ],
    objective: Annotated[
        Literal["cost", "losses"], typer.Option(help="What to minimise.", case_sensitive=False)
    ] = "cost",
    order: Annotated[
        int, typer.Option(help="2 tightens the bound of a small case whose order 1 leaves a gap.")
    ] = 1,
    load_scale: Annotated[
        float, typer.Option(help="Multiply every fixed load by this.", metavar="FACTOR")
    ] = 1.0,
    csv: Annotated[
        Path | None,
        typer.Option(
            help="Write tables of buses, generators, branches and limits into this folder.",
            metavar="FOLDER",
            writable=True,
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            help="Draw voltages, prices and loading (.png, .svg or .pdf).",
            metavar="FILE",
            writable=True,
        ),
    ] = None,
) -> Outcome:
    """Bound the cost of an AC optimal power flow from below, and find a feasible point."""
    import coneopt_opf
    from coneopt_opf.drawing import plot_format

    if plot:
        plot_format(plot)
    if csv and csv.exists() and not csv.is_dir():
        raise InputError(f"--csv {csv}: that is a file, but the tables need a folder")
    started = time.perf_counter()
    built_at: list[float] = []

    def built(problem: Problem) -> None:
        built_at.append(time.perf_counter())
        if len(built_at) > 1:
            context.say(f"Order 1 leaves a gap; order 2 has {problem.m:,} moments")
        context.built(problem)

    result = coneopt_opf.solve_opf(
        coneopt_opf.read_case(case).with_load_scale(load_scale),
        context.settings,
        objective=objective,
        order=order,
        callback=context.callback,
        built=built,
    )
    if csv:
        coneopt_opf.write_csv(result.tables, csv)
    if plot:
        coneopt_opf.plot(result, plot)
    return Outcome(
        problem=result.problem,
        solution=result.solution,
        status=None if result.status is result.solution.status else result.status,
        build_seconds=built_at[0] - started,
        summary=list(_summary(result)),
        record=_record(result),
        attachments={"tables": result.tables},
    )


def _record(result: OpfResult) -> dict[str, Any]:
    figures = (
        *("lower_bound", "certified_bound", "upper_bound", "gap_percent", "exact", "unit"),
        *("order", "rank_ratio", "mismatch_mva", "losses_mw"),
    )
    record = {key: getattr(result, key) for key in figures}
    weights = result.infeasibility
    return record | {
        "prices": dict(zip(("min", "max"), _span(result, "price_per_mw"), strict=True)),
        "binding_limits": [limit._asdict() for limit in result.binding_limits],
        "infeasibility": weights
        and {
            "buses": [{"bus": bus, "weight": w} for bus, w in weights.buses.items()],
            "limits": [{"limit": limit, "weight": w} for limit, w in weights.limits.items()],
        },
        "notes": (*result.notes, *result.solution.notes),
    }


def _span(result: OpfResult, column: str) -> tuple[float, float]:
    """The least and the greatest value among the buses in service; NaN if unknown."""
    buses = result.tables["buses"]
    values = buses[column][buses["in_service"]]
    return values.min(), values.max()


def _summary(result: OpfResult) -> Iterator[tuple[str, str]]:
    kinds = ("buses", "generators", "branches", "dc_lines")
    counts = {kind: result.tables[kind]["in_service"].sum() for kind in kinds}
    sizes = [f"{kind.replace('dc_', 'DC ')} {count:,}" for kind, count in counts.items() if count]
    yield "Case", f"{result.case.name} ({', '.join(sizes)})"
    if weights := result.infeasibility:
        yield "Infeasible", "no operating point meets all loads and limits; these weigh most"
        yield from _listed("Loads", (f"{w:5.1%}  bus {bus}" for bus, w in weights.buses.items()))
        yield from _listed("Limits", (f"{w:5.1%}  {name}" for name, w in weights.limits.items()))
    elif result.status.infeasible:
        yield "Unbounded", "the relaxed cost has no lower bound; check the infinite limits"
    else:
        yield from _bounds(result)
    if result.upper_bound is not None:
        yield from _operating_point(result)


def _bounds(result: OpfResult) -> Iterator[tuple[str, str]]:
    def amount(value: float | None) -> str:
        return "none found" if value is None else f"{value:,.9g} {result.unit}"

    yield "Lower bound", f"{amount(result.lower_bound)} (order {result.order})"
    yield "Certified bound", amount(result.certified_bound)
    yield "Feasible point", amount(result.upper_bound)
    if result.gap_percent is not None:
        verdict = ": the point is globally optimal" if result.exact else ""
        yield "Gap", f"{result.gap_percent:.4f}%{verdict}"
    if result.rank_ratio is not None:
        yield "Rank ratio", f"{result.rank_ratio:.1e} (the largest λ₂/λ₁ in W)"


def _operating_point(result: OpfResult) -> Iterator[tuple[str, str]]:
    yield "Mismatch", f"{result.mismatch_mva:.1e} MVA at the worst bus"
    yield "Losses", f"{result.losses_mw:,.6g} MW"
    yield "Voltages", "{:.4f} to {:.4f} p.u.".format(*_span(result, "voltage_pu"))
    lowest, highest = _span(result, "price_per_mw")
    if lowest <= highest:
        yield "Prices", f"{lowest:.5g} to {highest:.5g} {result.unit} per MW"
    yield from _listed(
        "Binding limits",
        (
            limit + ("" if price is None else f" ({price:.4g} {result.unit} per {unit})")
            for limit, price, unit in result.binding_limits
        ),
    )


def _listed(label: str, lines: Iterable[str]) -> Iterator[tuple[str, str]]:
    lines = iter(lines)
    for k, line in enumerate(islice(lines, _MOST_LISTED)):
        yield "" if k else label, line
    if more := sum(1 for _ in lines):
        yield "", f"and {more:,} more (--csv lists them)"
