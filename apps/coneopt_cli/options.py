"""The options that every solving command takes, on the command line and in configs alike."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from coneopt.settings import Aggregation, Corrector, Direction, Method, Schur, Settings, Start

_FILE_TO_WRITE: dict[str, Any] = {"metavar": "FILE", "writable": True, "dir_okay": False}


def _limit(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Accuracy and limits")


def _algorithm(text: str, *flags: str, **details: Any) -> Any:
    details |= {"case_sensitive": False, "show_default": False}
    return typer.Option(*flags, help=text, rich_help_panel="Algorithm", **details)


def _output(text: str, *flags: str, **details: Any) -> Any:
    return typer.Option(*flags, help=text, rich_help_panel="Output", **details)


def solver_settings(
    tol: Annotated[
        float | None,
        _limit(
            "The largest DIMACS error of an optimal answer: 1e-7, or 1e-5 for first-order "
            "methods, unless the command needs more digits.",
            "ERROR",
        ),
    ] = None,
    max_iter: Annotated[int | None, _limit("Stop after this many iterations.", "N")] = None,
    time_limit: Annotated[float | None, _limit("Stop a solve after this long.", "SECONDS")] = None,
    threads: Annotated[
        int | None, _limit("By default OMP_NUM_THREADS, or else every core.", "N")
    ] = None,
    memory_limit: Annotated[
        float | None, _limit("By default what the machine has available.", "GB")
    ] = None,
    method: Annotated[Method, _algorithm("The family of methods.")] = Method.AUTO,
    direction: Annotated[Direction, _algorithm("The search direction.")] = Direction.AUTO,
    corrector: Annotated[
        Corrector, _algorithm("Mehrotra's, higher-order or multiple centrality corrections.")
    ] = Corrector.AUTO,
    safeguard: Annotated[bool, _algorithm("Use safeguarded centering.", "--safeguard")] = False,
    start: Annotated[Start, _algorithm("How to start without a feasible point.")] = Start.AUTO,
    schur: Annotated[Schur, _algorithm("How the Schur equation is solved.")] = Schur.AUTO,
    aggregation: Annotated[
        Aggregation, _algorithm("What the bundle method keeps of old eigenvectors.")
    ] = Aggregation.SEMIDEFINITE,
    vectors: Annotated[
        int | None, _algorithm("The eigenvectors of bundle (30) or eigen-subspace (20).")
    ] = None,
    checkpoint: Annotated[
        Path | None,
        _algorithm("Use ADMM, keep its state in this file, and resume from it.", **_FILE_TO_WRITE),
    ] = None,
    checkpoint_seconds: Annotated[float, _algorithm("The time between checkpoints: 30.")] = 30.0,
    presolve: Annotated[bool, _algorithm("Simplify the problem first; on by default.")] = True,
    certify: Annotated[bool, _algorithm("Look for a certified bound; on by default.")] = True,
) -> Settings:
    """The engine's settings for these options."""
    return Settings(
        tol=tol,
        max_iter=max_iter,
        time_limit=time_limit,
        threads=threads,
        memory_limit=memory_limit and memory_limit * 1e9,
        method=method,
        direction=direction,
        corrector=corrector,
        safeguard=safeguard,
        start=start,
        schur=schur,
        aggregation=aggregation,
        vectors=vectors,
        checkpoint=checkpoint,
        checkpoint_seconds=checkpoint_seconds,
        presolve=presolve,
        certify=certify,
    )


@dataclass(frozen=True)
class Extras:
    """What to make besides the answer."""

    condition: Annotated[
        bool, _output("Report how sensitive the solution is to its data.", "--condition")
    ] = False
    save: Annotated[
        Path | None,
        _output("Keep the problem and result for `coneopt verify`.", **_FILE_TO_WRITE),
    ] = None
    export: Annotated[
        Path | None,
        _output(
            "Write the cone program in the format that the name ends in: .dat-s, .dat-c, .mat "
            "or .cbf, with or without .gz.",
            **_FILE_TO_WRITE,
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.export:
            from coneopt.formats import check_writable_format

            check_writable_format(self.export)


@dataclass(frozen=True)
class Style:
    """How the terminal shows a solve."""

    json: Annotated[bool, _output("Print the result as one JSON object.", "--json")] = False
    quiet: Annotated[bool, _output("Show no progress.", "--quiet")] = False
