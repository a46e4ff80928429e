"""The short account of a result that a command prints."""

from __future__ import annotations

import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from coneopt_cli.job import Result

_MEANINGS = {
    "primal_infeasible": "no point meets the constraints",
    "dual_infeasible": "the dual has no feasible point, so there is no finite optimum",
    "inaccurate": "close to optimal, but short of the tolerance",
    "ill_posed": "neither a solution nor a proof of infeasibility can be reached",
}
_STOPS = {
    "iteration_limit": "stopped at the iteration limit",
    "time_limit": "stopped at the time limit",
    "interrupted": "interrupted",
    "stalled": "progress stalled",
    "diverged": "the iterates diverged",
}


def summary_lines(result: Result) -> list[tuple[str, str]]:
    """The status, the command's own lines, and then accuracy, work and notes."""
    solution, seconds = result.outcome.solution, result.record["seconds"]
    measure = "error of the certificate" if solution.status.infeasible else "largest DIMACS error"
    iterations = result.record["iterations"]
    return [
        ("Status", _status(result)),
        *result.outcome.summary,
        ("Accuracy", f"{measure} {max(solution.dimacs):.1e} (tolerance {solution.tol:g})"),
        (
            "Work",
            f"{iterations:,} iteration{'s' * (iterations != 1)} of {solution.method} in "
            f"{seconds['solve']:.2f} s; {seconds['total']:.2f} s in all",
        ),
        *result.condition_summary,
        *(("Note", note) for note in result.record["notes"]),
    ]


def _status(result: Result) -> str:
    solution = result.outcome.solution
    details = []
    # A command that sets its own status also explains it.
    if result.outcome.status is None and result.status in _MEANINGS:
        details.append(_MEANINGS[result.status])
    if not result.status.conclusive and solution.stop_reason in _STOPS:
        details.append(f"{_STOPS[solution.stop_reason]}; this is the best point found")
    return f"{result.status} ({'; '.join(details)})" if details else str(result.status)


def format_lines(lines: Sequence[tuple[str, str]]) -> str:
    """Labelled lines in two columns, wrapped on a terminal, in letters that it can show."""
    indent = max(len(label) for label, _ in lines) + 2
    columns = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    rows = []
    for label, text in lines:
        parts = [
            part
            for line in text.splitlines()
            for part in textwrap.wrap(line, max(columns - indent, 30), break_on_hyphens=False)
        ]
        rows.append((label.ljust(indent) + ("\n" + " " * indent).join(parts)).rstrip())
    encoding = sys.stdout.encoding or "utf-8"
    return "\n".join(rows).encode(encoding, "replace").decode(encoding)
