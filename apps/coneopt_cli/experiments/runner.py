"""Take a study from whatever its folder holds to a finished report."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from coneopt.errors import InputError
from coneopt_cli.experiments.local import run_here
from coneopt_cli.experiments.progress import RunDisplay, run_display
from coneopt_cli.experiments.provenance import describe_machine, usable_cores
from coneopt_cli.experiments.store import Store, open_store
from coneopt_cli.experiments.study import Point, Study
from coneopt_cli.reports import write_report


@dataclass(frozen=True)
class Placement:
    """Where points run: on new worker processes, on a scheduler's, or else in this process."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers and self.scheduler:
            raise InputError("give --workers or --scheduler, not both")
        if (self.workers or self.scheduler) and not find_spec("distributed"):
            raise InputError('--workers and --scheduler need Dask: pip install "coneopt[cluster]"')


def run_study(
    study: Study, folder: Path, placement: Placement, *, fresh: bool, retry: bool, quiet: bool
) -> list[dict[str, Any]]:
    """Run the points that the folder lacks, write the report, and return every point's line."""
    with open_store(folder, study, fresh) as store:
        if retry:
            store.forget_errors()
        missing = [point for point in study.points if not store.has(point)]
        stored = len(study.points) - len(missing)
        try:
            with run_display(study, stored, quiet) as display:
                if store.set_aside:
                    display.say(f"The folder's earlier results are now in {store.set_aside}.")
                if stored:
                    display.say(f"{stored} of {len(study.points)} points are already stored.")
                if missing:
                    _run(missing, store, placement, display)
        finally:
            # An interrupted run reports the points that it has.
            store.sort()
            write_report(study, store)
        return store.results()


def _run(points: Sequence[Point], store: Store, placement: Placement, display: RunDisplay) -> None:
    started = datetime.now(UTC).isoformat(timespec="seconds")
    store.note_run({"started": started, "points_to_run": len(points), **describe_machine()})
    if not (placement.workers or placement.scheduler):
        run_here(points, store, display)
        return
    from coneopt_cli.experiments import cluster

    workers = min(placement.workers or 1, usable_cores())
    if workers < (placement.workers or 1):
        display.say(f"This machine has cores for {workers} of the {placement.workers} workers.")
    with (
        cluster.connect(placement.scheduler)
        if placement.scheduler
        else cluster.local_cluster(min(workers, len(points)))
    ) as client:
        cluster.run_on(client, points, store, display)
