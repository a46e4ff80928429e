"""Run one point of a study, wherever this process is."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from coneopt.errors import InputError, TooLargeError
from coneopt_cli.experiments.arguments import config_keys, parse_job
from coneopt_cli.experiments.study import Point
from coneopt_cli.interrupts import interrupts_kept
from coneopt_cli.job import Job, Result, run_job, save

_HISTORY_LENGTH = 200


class Finished(NamedTuple):
    """What is stored for a point."""

    point: Point
    record: dict[str, Any]
    history: list[tuple[int, float]]
    """The iterations, with the largest of the gap and the two residuals."""


def run_point(point: Point, folder: Path, most_threads: int | None = None) -> Finished:
    """Run a point, whose own files go into `folder`. A failure is a result like any other."""
    try:
        job = parse_job(point.command, _placed_options(point, folder))
        if most_threads:
            job = _with_threads(job, min(job.settings.threads or most_threads, most_threads))
        with interrupts_kept():
            result = run_job(job, callback=lambda _: None, say=lambda _: None)
        save(job, result)
    except (MemoryError, TooLargeError) as error:
        return failed(point, f"too large: {str(error) or 'out of memory'}")
    except InputError as error:
        return failed(point, str(error))
    except Exception as error:
        return failed(point, f"{type(error).__name__}: {error}")
    return Finished(point, result.record, _history(result))


def failed(point: Point, cause: str) -> Finished:
    """The record of a point that gave no result."""
    for name, path in point.inputs.items():
        cause = cause.replace(str(path), name)
    unknown = dict.fromkeys(("objective", "certified_bound", "dimacs", "iterations", "seconds"))
    return Finished(point, {"status": "failed", "error": " ".join(cause.split()), **unknown}, [])


def _placed_options(point: Point, folder: Path) -> dict[str, Any]:
    options = {}
    for key, value in point.options.items():
        if config_keys(point.command)[key].is_output:
            folder.mkdir(parents=True, exist_ok=True)
            options[key] = str(folder.absolute() / value)
        else:
            options[key] = _located(value, point.inputs)
    return options


def _located(value: Any, inputs: Mapping[str, Path]) -> Any:
    if isinstance(value, list):
        return [_located(item, inputs) for item in value]
    return str(inputs[value]) if value in inputs else value


def _with_threads(job: Job, threads: int) -> Job:
    return dataclasses.replace(job, settings=dataclasses.replace(job.settings, threads=threads))


def _history(result: Result) -> list[tuple[int, float]]:
    steps = result.outcome.solution.history
    stride = len(steps) // _HISTORY_LENGTH + 1
    errors = [
        (int(step.iteration), float(max(step.gap, step.primal_residual, step.dual_residual)))
        for step in (*steps[:-1:stride], *steps[-1:])
    ]
    return [(iteration, error) for iteration, error in errors if 0 < error < float("inf")]
