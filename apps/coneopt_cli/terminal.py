"""A solve as the terminal sees it: progress on standard error, the result on standard output."""

import ctypes
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from coneopt_cli.job import Job, run_job, save
from coneopt_cli.options import Style
from coneopt_cli.progress import progress_display
from coneopt_cli.summary import format_lines, summary_lines


def solve_and_show(job: Job, style: Style) -> int:
    """Run the job, print its result and return the exit code."""
    with stdout_on_stderr(), progress_display(style.quiet) as display:
        result = run_job(job, display.iteration, display.say)
    try:
        save(job, result)
    finally:
        # A file that cannot be written must not cost the answer.
        print(json.dumps(result.record) if style.json else format_lines(summary_lines(result)))
    return 0 if result.status.conclusive else 1


@contextmanager
def stdout_on_stderr() -> Iterator[None]:
    """Keeps whatever libraries print, from C as well, out of the result."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)
