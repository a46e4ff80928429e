"""Run one solving command and put its result together. Nothing here prints."""

from __future__ import annotations

import gc
import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from coneopt.errors import InputError
from coneopt_cli.commands import COMMANDS
from coneopt_cli.options import Extras
from coneopt_cli.outcome import Context, Outcome

if TYPE_CHECKING:
    from coneopt import Problem, Progress, Settings, Status


@dataclass(frozen=True)
class Job:
    """A solving command with the values of all its options."""

    command: str
    arguments: Mapping[str, Any]
    settings: Settings
    extras: Extras


@dataclass(frozen=True)
class Result:
    """An `Outcome` with what all commands add to it."""

    outcome: Outcome
    status: Status
    record: dict[str, Any]
    """What `--json` prints."""
    condition_summary: Sequence[tuple[str, str]]


def run_job(job: Job, callback: Callable[[Progress], None], say: Callable[[str], None]) -> Result:
    """Load what the command needs, then run it against the clock."""
    _load(COMMANDS[job.command].imports + (("coneopt.analysis",) if job.extras.condition else ()))

    from coneopt_cli.kernels import load_kernels

    def built(problem: Problem) -> None:
        if job.extras.export:
            from coneopt.formats import write_problem

            write_problem(problem, job.extras.export)
        load_kernels()

    function = COMMANDS[job.command].function()
    with _thread_limit(job.settings.threads):
        started = time.perf_counter()
        outcome = function(Context(job.settings, callback, say, built), **job.arguments)
        extra_keys, condition_summary = (
            _condition(outcome, job.settings.threads) if job.extras.condition else ({}, ())
        )
        total = time.perf_counter() - started
    status = outcome.status or outcome.solution.status
    record = _shared_keys(job, outcome, status, total) | extra_keys | dict(outcome.record)
    return Result(outcome, status, _plain(record), condition_summary)


def save(job: Job, result: Result) -> None:
    """Write the file that `--save` asks for, if it does."""
    if job.extras.save:
        from coneopt.formats.saved import save_result

        outcome = result.outcome
        own_keys = [*outcome.record, *(["status"] if outcome.status else [])]
        attachments = _plain({**outcome.attachments, "own_keys": own_keys})
        save_result(job.extras.save, outcome.problem, outcome.solution, result.record, attachments)


@cache
def _load(modules: tuple[str, ...]) -> None:
    # Imports make many objects that all stay alive, so collecting among them only costs time.
    gc.disable()
    try:
        for module in modules:
            import_module(module)
        from coneopt_cli.kernels import load_kernels, without_compiling

        # Compiling waits until there is a program to solve, so bad input is refused at once.
        without_compiling(load_kernels)
    finally:
        gc.freeze()
        gc.enable()


def _thread_limit(threads: int | None) -> AbstractContextManager[Any]:
    """Holds what runs outside the engine, such as PySCF, to the same number of threads."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(threads) if threads else nullcontext()


def _condition(
    outcome: Outcome, threads: int | None
) -> tuple[dict[str, Any], Sequence[tuple[str, str]]]:
    from coneopt.analysis import condition

    try:
        figures = condition(outcome.problem, outcome.solution, threads=threads)
    except InputError as error:
        # The answer stands, even when there is no solution to analyse.
        return {"condition": None}, [("Condition", f"not available: {error}")]
    return {"condition": figures.record()}, figures.summary()


def _export_notes(job: Job, problem: Problem) -> list[str]:
    if job.extras.export is None:
        return []
    from coneopt.formats import negates_objective

    if not negates_objective(problem, job.extras.export):
        return []
    return [
        f"Other solvers will report the negative of the objective for {job.extras.export.name}."
    ]


def _shared_keys(job: Job, outcome: Outcome, status: Status, total: float) -> dict[str, Any]:
    solution = outcome.solution
    return {
        "status": status,
        "objective": solution.objective,
        "dual_objective": solution.dual_objective,
        "certified_bound": solution.certified_bound,
        "dimacs": solution.dimacs,
        "tol": solution.tol,
        "iterations": solution.iterations,
        "seconds": {"build": outcome.build_seconds, "solve": solution.seconds, "total": total},
        "method": solution.method,
        "stop_reason": solution.stop_reason,
        "m": outcome.problem.m,
        "notes": [*solution.notes, *_export_notes(job, outcome.problem)],
    }


def _plain(value: Any) -> Any:
    """The same data in strict JSON's types: NaN and infinity become null, a complex a pair."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return [_plain(value.real), _plain(value.imag)]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)
