"""A run's folder: each point is stored as it finishes, and one process at a time may write."""

import itertools
import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import filelock

from coneopt.errors import InputError
from coneopt.files import read_text, write_text
from coneopt_cli.experiments.point import Finished
from coneopt_cli.experiments.study import Point, Study

FORMAT_VERSION = 1

_MANIFEST = "run.json"
_RUNNING = ".running"
# The manifest comes last: if a kill cuts the move short, the rest is still known to be old.
_CONTENT = (
    "results.jsonl",
    "histories.jsonl",
    "results.csv",
    "report.html",
    "plots",
    "points",
    _RUNNING,
    _MANIFEST,
)
_REMEDY = "--fresh sets the folder's results aside and starts again"


class _Journal:
    """A JSON Lines file with a line for each point."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.lines: dict[int, dict[str, Any]] = {}
        *complete, last = (read_text(path) if path.exists() else "").split("\n")
        for number, text in enumerate(complete, 1):
            if text.strip() and not self._take(text):
                raise InputError(f"{path}, line {number}: not a stored point; {_REMEDY}")
        # A kill may have cut the last line short. That point runs again.
        self._take(last)
        self.rewrite()

    def _take(self, text: str) -> bool:
        try:
            line = json.loads(text)
            self.lines[int(line["index"])] = line
        except (ValueError, TypeError, KeyError):
            return False
        return True

    def append(self, index: int, content: dict[str, Any]) -> None:
        line = {"index": index, **content, "format_version": FORMAT_VERSION}
        try:
            with open(self._path, "a", encoding="utf-8") as file:
                file.write(json.dumps(line) + "\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written ({error.strerror})") from None
        self.lines[index] = line

    def in_order(self) -> list[dict[str, Any]]:
        return [self.lines[index] for index in sorted(self.lines)]

    def rewrite(self) -> None:
        write_text(self._path, "".join(json.dumps(line) + "\n" for line in self.in_order()))


class Store:
    """The results of one study. See `open_store`."""

    def __init__(self, folder: Path, study: Study, fresh: bool) -> None:
        self.folder = folder
        self.set_aside: Path | None = None
        """Where the folder's earlier results went, if they had to go."""
        old = {} if fresh else _read_manifest(folder / _MANIFEST)
        if old.get("fingerprint") != study.fingerprint:
            self.set_aside, old = _set_aside(folder), {}
        self.manifest: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "fingerprint": study.fingerprint,
            "app": study.command,
            "title": study.title,
            "points": len(study.points),
            "seeds": study.seeds,
            "config": study.text,
            "input_sha256": study.input_digests,
            "runs": old.get("runs", []),
        }
        self._write_manifest()
        self._results = _Journal(folder / "results.jsonl")
        self._histories = _Journal(folder / "histories.jsonl")

    def note_run(self, description: dict[str, Any]) -> None:
        """Record a start or a resumption."""
        self.manifest["runs"].append(description)
        self._write_manifest()

    def note_worker(self, machine: dict[str, Any]) -> None:
        """Record a machine that the current run has used."""
        known = self.manifest["runs"][-1].setdefault("workers", [])
        if machine not in known:
            known.append(machine)
            self._write_manifest()

    def _write_manifest(self) -> None:
        write_text(self.folder / _MANIFEST, json.dumps(self.manifest, indent=1) + "\n")

    def add(self, finished: Finished) -> None:
        point = finished.point
        self._histories.append(point.index, {"errors": finished.history})
        self._results.append(point.index, {"point": point.swept, **finished.record})

    def has(self, point: Point) -> bool:
        return point.index in self._results.lines

    def forget_errors(self) -> None:
        """Drop the points that gave no result, so that they run again."""
        for line in self.results():
            if "error" in line:
                del self._results.lines[line["index"]]
        self._results.rewrite()

    def results(self) -> list[dict[str, Any]]:
        return self._results.in_order()

    def histories(self) -> dict[int, list[list[float]]]:
        return {index: line["errors"] for index, line in self._histories.lines.items()}

    def sort(self) -> None:
        """Put the lines in the order of the sweep, which workers do not keep."""
        self._results.rewrite()
        self._histories.rewrite()

    def folder_of(self, point: Point) -> Path:
        """Where a point's own files go, such as that of `save`."""
        return self.folder / "points" / str(point.index)

    @contextmanager
    def running(self, point: Point) -> Iterator[None]:
        """Leaves a mark behind if the process dies within."""
        write_text(self.folder / _RUNNING, str(point.index))
        try:
            yield
        finally:
            (self.folder / _RUNNING).unlink(missing_ok=True)

    def died_on(self, point: Point) -> bool:
        """Whether the last run died while it was at this point."""
        mark = self.folder / _RUNNING
        return mark.exists() and read_text(mark) == str(point.index)


@contextmanager
def open_store(folder: Path, study: Study, fresh: bool) -> Iterator[Store]:
    """Lock the folder. Results of any other study in it are moved to a subfolder."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(folder / ".lock", timeout=0))
            store = Store(folder, study, fresh)
        except filelock.Timeout:
            raise InputError(f"{folder}: another run is using this folder") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot hold the results ({error.strerror})") from None
        yield store


def _read_manifest(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    text = read_text(path)
    try:
        manifest = json.loads(text)
        newer = manifest["format_version"] > FORMAT_VERSION
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{path}: not the record of a run; {_REMEDY}") from None
    if newer:
        raise InputError(f"{path}: written by a later release of coneopt; upgrade, or {_REMEDY}")
    return manifest


def _set_aside(folder: Path) -> Path | None:
    present = [name for name in _CONTENT if (folder / name).exists()]
    # Without results, folders such as plots/ are the user's own.
    if not {"results.jsonl", "results.csv", "report.html", _MANIFEST}.intersection(present):
        return None
    places = (folder / f"earlier-{number}" for number in itertools.count(1))
    place = next(place for place in places if not place.exists())
    place.mkdir()
    for name in present:
        (folder / name).rename(place / name)
    return place
