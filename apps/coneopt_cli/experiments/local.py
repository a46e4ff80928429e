"""Run points one after another in this process."""

import multiprocessing
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from coneopt_cli.experiments.point import Finished, failed, run_point
from coneopt_cli.experiments.progress import RunDisplay
from coneopt_cli.experiments.store import Store
from coneopt_cli.experiments.study import Point


def run_here(points: Sequence[Point], store: Store, display: RunDisplay) -> None:
    """Run and store each point."""
    # The point that a run died on may be what killed it, by taking all the memory. It gets a
    # process of its own, so that it cannot end every attempt to resume.
    suspects = {point.index for point in points if store.died_on(point)}
    for point in points:
        run = _run_apart if point.index in suspects else run_point
        with store.running(point):
            finished = run(point, store.folder_of(point))
            store.add(finished)
        display.finished(finished)


def _run_apart(point: Point, folder: Path) -> Finished:
    processes = multiprocessing.get_context("spawn")
    receiver, sender = processes.Pipe(duplex=False)
    child = processes.Process(target=_send_result, args=(point, folder, sender), daemon=True)
    child.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        child.join()
        return failed(point, f"its process died (exit code {child.exitcode}); out of memory?")
    finally:
        child.kill()
        child.join()


def _send_result(point: Point, folder: Path, sender: Connection) -> None:
    with suppress(KeyboardInterrupt, BrokenPipeError):
        sender.send(run_point(point, folder))
