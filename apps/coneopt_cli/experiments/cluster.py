"""Run points on Dask workers, one at a time on each. Files travel with the points."""

import dataclasses
import logging
import os
import tempfile
import threading
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import dask
import distributed

import coneopt
from coneopt.errors import InputError
from coneopt.files import atomic_path
from coneopt_cli.experiments.point import Finished, failed, run_point
from coneopt_cli.experiments.progress import RunDisplay
from coneopt_cli.experiments.provenance import describe_machine, usable_cores
from coneopt_cli.experiments.store import Store
from coneopt_cli.experiments.study import Point

_CONNECT_SECONDS = 10
_LOCAL_SETTINGS = {
    # A point's memory cannot be spilled, and a worker that pauses for it would never go on.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    # A long call that holds the interpreter is not a dead worker.
    "distributed.scheduler.worker-ttl": None,
    "distributed.worker.profile.enabled": False,
}
# Thread pools belong to the whole process, so points in one worker must take turns.
_ONE_POINT_AT_A_TIME = threading.Lock()


class _Delivery(NamedTuple):
    finished: Finished
    files: dict[str, bytes]
    machine: dict[str, Any]


@contextmanager
def local_cluster(workers: int) -> Iterator[distributed.Client]:
    """Worker processes on this machine, which share its cores."""
    with (
        dask.config.set(_LOCAL_SETTINGS),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=usable_cores() // workers,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def connect(address: str) -> distributed.Client:
    """A client of a scheduler that is already running."""
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no scheduler answers there ({error})") from None


def run_on(
    client: distributed.Client, points: Sequence[Point], store: Store, display: RunDisplay
) -> None:
    """Run and store each point. Dask runs a point again elsewhere when its worker dies."""
    waiting = deque(points)
    running: dict[distributed.Future, Point] = {}
    while waiting or running:
        hosts = _workers_by_host(client)
        display.set_workers(hosts.total())
        while waiting and len(running) < max(hosts.total(), 1):
            point = waiting.popleft()
            running[client.submit(_run_on_worker, _parcel(point), hosts, pure=False)] = point
        with suppress(TimeoutError, distributed.CancelledError):
            distributed.wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
        for future in [future for future in running if future.done()]:
            finished = _receive(future, running.pop(future), store)
            store.add(finished)
            display.finished(finished)


def _lost_scheduler() -> InputError:
    return InputError("the scheduler is gone; the finished points are stored, so run again")


def _workers_by_host(client: distributed.Client) -> Counter[str]:
    if client.status != "running":
        raise _lost_scheduler()
    try:
        return Counter(distributed.comm.get_address_host(address) for address in client.nthreads())
    except OSError:
        raise _lost_scheduler() from None


@dataclasses.dataclass(frozen=True)
class _Parcel:
    """Opaque to Dask, which would search plain containers for tasks."""

    point: Point
    contents: Mapping[str, bytes]


def _parcel(point: Point) -> _Parcel:
    try:
        return _Parcel(point, {name: path.read_bytes() for name, path in point.inputs.items()})
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror})") from None


def _receive(future: distributed.Future, point: Point, store: Store) -> Finished:
    if future.cancelled():
        raise _lost_scheduler()
    try:
        delivery: _Delivery = future.result()
    except distributed.KilledWorker:
        return failed(point, "every worker that ran it died; out of memory?")
    except Exception as error:
        # A point's own failures come back as results, so this is the cluster's.
        raise InputError(
            f"the cluster could not run a point ({type(error).__name__}: {error}); its scheduler "
            f"and workers all need coneopt {coneopt.__version__}"
        ) from None
    for name, content in delivery.files.items():
        target = store.folder_of(point) / name
        target.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(target) as scratch:
            scratch.write_bytes(content)
    store.note_worker(delivery.machine)
    return delivery.finished._replace(point=point)


def _run_on_worker(parcel: _Parcel, hosts: Mapping[str, int]) -> _Delivery:
    with _ONE_POINT_AT_A_TIME, tempfile.TemporaryDirectory(prefix="coneopt-") as scratch:
        inputs = {}
        for number, (name, content) in enumerate(parcel.contents.items()):
            # The file keeps its name, whose ending says what format it has.
            inputs[name] = Path(scratch, str(number), parcel.point.inputs[name].name)
            inputs[name].parent.mkdir()
            inputs[name].write_bytes(content)
        folder = Path(scratch, "out")
        point = dataclasses.replace(parcel.point, inputs=inputs)
        finished = run_point(point, folder, _share_of_cores(hosts))
        written = [path for path in folder.rglob("*") if path.is_file()]
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in written}
    return _Delivery(finished, files, describe_machine())


def _share_of_cores(hosts: Mapping[str, int]) -> int:
    worker = distributed.get_worker()
    neighbours = hosts.get(distributed.comm.get_address_host(worker.address), 1)
    return max(min(worker.state.nthreads, usable_cores(), (os.cpu_count() or 1) // neighbours), 1)
