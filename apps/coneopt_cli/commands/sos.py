"""`coneopt sos`: the global minimum of a polynomial."""

from __future__ import annotations

import os
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coneopt.errors import InputError
from coneopt_cli.outcome import Context, Outcome

if TYPE_CHECKING:
    from coneopt_sos import Certificate, Program, Result

_FILE_NAME = re.compile(r".*\.[A-Za-z]{2,4}")
_SHOWN_POINTS, _SHOWN_VARIABLES = 24, 12
_ANSWERS = {
    "attained": "the global minimum is {upper:.10g}",
    "bounded": "a lower bound, which no point that was found attains",
    "empty": "the feasible set is empty: no point satisfies the constraints",
    "unbounded": "the objective is unbounded below",
    "no_bound": "no bound at order {order}",
}


def sos(
    context: Context,
    objective: Annotated[
        str | None,
        typer.Argument(
            metavar="OBJECTIVE", help='A polynomial such as "x^4 + y^4 - x*y", or a text file.'
        ),
    ] = None,
    subject_to: Annotated[
        list[str] | None,
        typer.Option(help='A constraint such as "x^2 + y^2 <= 1" or "0 <= x <= 2"; repeatable.'),
    ] = None,
    file: Annotated[
        Path | None, typer.Option(help="A text file with the objective and then the constraints.")
    ] = None,
    order: Annotated[
        int | None,
        typer.Option(min=1, help="Solve this order only. By default it rises until it is exact."),
    ] = None,
    exact: Annotated[
        bool, typer.Option("--exact", help="Prove a slightly lower bound in rational arithmetic.")
    ] = False,
    certificate: Annotated[
        bool, typer.Option("--certificate", help="Show the sums of squares.")
    ] = False,
    multiplier: Annotated[
        int, typer.Option(min=0, help="Multiply by this power of 1 + Σx², as Motzkin's needs.")
    ] = 0,
    term_sparsity: Annotated[
        bool,
        typer.Option("--term-sparsity", help="Smaller blocks, for a bound that may be weaker."),
    ] = False,
    correlative_sparsity: Annotated[
        bool | None,
        typer.Option(help="A block for each group of coupled variables; by default unless tiny."),
    ] = None,
    max_moments: Annotated[
        int, typer.Option(min=1, help="The size at which the order stops rising.")
    ] = 3000,
    variables: Annotated[
        str | None, typer.Option(help='The names in order, such as "a,b,ab"; by default all.')
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(writable=True, help="Draw one or two variables into a PNG, SVG or PDF file."),
    ] = None,
) -> Outcome:
    """Find a lower bound, the global minimisers and a certificate for a polynomial."""
    import coneopt_sos
    from coneopt_sos.plotting import check_plot

    started = time.perf_counter()
    program = _program(objective, file, subject_to or [], variables)
    if plot:
        check_plot(program, plot)
    result = coneopt_sos.minimize(
        program,
        order=order,
        exact=exact,
        multiplier=multiplier,
        term_sparsity=term_sparsity,
        correlative_sparsity=correlative_sparsity,
        max_moments=max_moments,
        settings=context.settings,
        callback=context.callback,
        on_step=lambda step: context.say(str(step)),
        on_problem=context.built,
    )
    build_seconds = time.perf_counter() - started - result.solution.seconds
    if len(result.steps) > 1:
        # The step with the best bound need not be the last, and it is the one to export.
        context.built(result.problem)
    if plot:
        coneopt_sos.plot(result, plot)
    summary, record = _summary(result), result.record() | {"objective": result.lower_bound}
    attachments: dict[str, Any] = {}
    if exact:
        proof = result.certificate if result.certificate and result.certificate.rational else None
        record["rational_bound"] = None if not proof or proof.bound is None else str(proof.bound)
        if proof:
            summary.append(("Proved exactly", proof.claim()))
            attachments["sos_certificate"] = proof.to_record()
    if certificate and result.certificate:
        record["certificate"] = text = _identity_text(result.certificate)
        summary.append(("Certificate", text))
    return Outcome(
        problem=result.problem,
        solution=result.solution,
        build_seconds=max(build_seconds, 0.0),
        summary=summary,
        record=record,
        status=result.status,
        attachments=attachments,
    )


def _program(
    objective: str | None, file: Path | None, constraints: list[str], variables: str | None
) -> Program:
    from coneopt_sos import parse_program, read_program

    if (objective is None) == (file is None):
        raise InputError("give a polynomial or a file, but not both")
    # No polynomial ends like a file name, and a bare name is a variable whatever files exist.
    if objective is not None and not (
        _FILE_NAME.fullmatch(objective) or ("/" in objective and os.path.isfile(objective))
    ):
        return parse_program(objective, constraints, variables)
    return read_program(file or str(objective), constraints, variables)


def _summary(result: Result) -> list[tuple[str, str]]:
    lines = [
        ("Answer", _ANSWERS[result.verdict].format(upper=result.upper_bound, order=result.order))
    ]
    if result.curve:
        lines.append(("Along", f"{result.curve}, as t grows"))
    if result.lower_bound is not None:
        kind = "exact: a checked point attains it" if result.exact else "not known to be exact"
        lines.append(("Lower bound", f"{result.lower_bound:.10g} ({kind})"))
    if result.certified_bound is not None:
        lines.append(("Certified bound", repr(result.certified_bound)))
    if result.minimizers:
        count = len(result.minimizers)
        label = "Best point" if not result.exact else "Minimiser" + "s" * (count > 1)
        texts = [_point_text(point) for point in result.minimizers[:_SHOWN_POINTS]]
        texts += [f"and {count - _SHOWN_POINTS} more; --json lists them"] * (count > _SHOWN_POINTS)
        lines.append((label, "\n".join(texts)))
        if not result.exact:
            lines.append(("Its value", f"{result.upper_bound:.10g}"))
    if result.gap is not None and not result.exact:
        lines.append(("Gap", f"{result.gap:.3g}"))
    return [
        *lines,
        ("Relaxation" + "s" * (len(result.steps) > 1), "\n".join(map(str, result.steps))),
    ]


def _point_text(point: dict[str, float]) -> str:
    parts = [f"{name} = {value:.10g}" for name, value in point.items()]
    return ", ".join(parts[:_SHOWN_VARIABLES]) + ", ..." * (len(parts) > _SHOWN_VARIABLES)


def _identity_text(certificate: Certificate) -> str:
    terms = [
        f"{factor}" if constraint == 1 else f"({constraint}) * ({factor})"
        for constraint, factor in certificate.terms
        if factor != 0
    ]
    return f"{certificate.lhs}\n= " + ("\n+ ".join(terms) or "0")
