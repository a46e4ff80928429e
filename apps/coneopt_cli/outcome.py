"""What a solving command hands back, for the terminal and for experiment runs alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from coneopt import Problem, Progress, Settings, Solution, Status


@dataclass(frozen=True)
class Context:
    """What every solving command receives as its first argument."""

    settings: Settings
    callback: Callable[[Progress], None]
    """To be passed to `solve`; it feeds the progress display."""
    say: Callable[[str], None]
    """Shows a line of progress, such as the step of a hierarchy."""
    built: Callable[[Problem], None]
    """To be called with each program before it is solved; it serves `--export`."""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A command's result. The keys that all commands share are taken from `solution`."""

    problem: Problem
    solution: Solution
    build_seconds: float
    summary: Sequence[tuple[str, str]] = ()
    """Labelled lines in the user's own terms and units."""
    record: Mapping[str, Any] = field(default_factory=dict)
    """The command's own JSON keys; they also replace shared keys of the same name."""
    status: Status | None = None
    """Set when the command knows more than the status of its last solve."""
    attachments: Mapping[str, Any] = field(default_factory=dict)
    """Further JSON data that `--save` keeps, such as an exact certificate."""
