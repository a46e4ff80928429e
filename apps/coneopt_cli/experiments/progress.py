"""A run's progress on standard error: a line for each point, and on a terminal a bar."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress
from rich.console import Console

from coneopt_cli.experiments.point import Finished
from coneopt_cli.experiments.study import Study
from coneopt_cli.kernels import compilation_notice
from coneopt_cli.progress import print_plainly


class RunDisplay:
    """Counts the points that this run finishes, and estimates the time left from their pace."""

    def __init__(self, bar: progress.Progress, study: Study, stored: int) -> None:
        self._bar, self._study, self._stored = bar, study, stored
        self._task = bar.add_task("", total=len(study.points), completed=stored)
        self._started = time.monotonic()
        self._workers: int | None = None
        self._count = 0

    def say(self, text: str) -> None:
        print_plainly(self._bar.console, text)

    def set_workers(self, count: int) -> None:
        if count != self._workers:
            self.say(f"Workers: {count}" if count else "Waiting for workers to join.")
        self._workers = count

    def finished(self, finished: Finished) -> None:
        self._count += 1
        done, total = self._stored + self._count, len(self._study.points)
        pace = (time.monotonic() - self._started) / max(self._count - 1, 1)
        if self._count == 1:
            # The first point pays for imports and compiling, so later estimates leave it out.
            self._started = time.monotonic()
        left = f"about {timedelta(seconds=round(pace * (total - done)))} left"
        self._bar.update(self._task, completed=done, description=left)
        record = finished.record
        detail = record.get("error") or f"{record['seconds']['total']:.2f} s"
        line = f"[{done}/{total}] {self._study.label(finished.point.swept)}: "
        line += f"{record['status']} ({detail})"
        self.say(f"{line}; {left}" if self._bar.disable and done < total else line)


@contextmanager
def run_display(study: Study, stored: int, quiet: bool) -> Iterator[RunDisplay]:
    """The display for a run that finds `stored` points done."""
    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}"),
        console=Console(stderr=True, quiet=quiet),
        disable=quiet or not sys.stderr.isatty(),
        transient=True,
        refresh_per_second=2,
        redirect_stdout=False,
    )
    display = RunDisplay(bar, study, stored)
    with bar, compilation_notice(display.say):
        yield display
