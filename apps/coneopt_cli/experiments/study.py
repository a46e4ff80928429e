"""A checked config: the points to run, and how to report them."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from coneopt.errors import InputError
from coneopt_cli.experiments.sweep import Axis


@dataclass(frozen=True)
class Point:
    """One run of a command."""

    index: int
    command: str
    swept: Mapping[str, Any]
    options: Mapping[str, Any]
    """By long name, with placeholders filled and paths as the config gives them."""
    inputs: Mapping[str, Path]
    """The files to read, by the text that names them in `options`."""


@dataclass(frozen=True)
class ReportChoices:
    """The [report] table."""

    x: str | None = None
    x_label: str | None = None
    y: tuple[str, ...] = ()
    relative_to: str | None = None


@dataclass(frozen=True)
class Study:
    path: Path
    text: str
    command: str
    title: str
    description: str
    axes: list[Axis]
    points: list[Point]
    seeds: list[int]
    report: ReportChoices

    @cached_property
    def input_digests(self) -> dict[str, str]:
        """The SHA-256 of each input file."""
        files = {name: path for point in self.points for name, path in point.inputs.items()}
        return {name: _digest(path) for name, path in files.items()}

    @cached_property
    def fingerprint(self) -> str:
        """Changes with whatever is computed, and not with titles, comments or [report]."""
        points = [[point.swept, point.options] for point in self.points]
        content = json.dumps([self.command, points, self.input_digests], sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()

    def label(self, swept: Mapping[str, Any]) -> str:
        """A point in a few words."""
        values = ", ".join(f"{axis.name} = {swept[axis.name]}" for axis in self.axes)
        return values or self.command


def _digest(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
