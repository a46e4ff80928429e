"""Progress on standard error: a live line on a terminal, and otherwise a plain iteration log."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

    from coneopt import Progress

_HEADER = "iter        objective   dual objective  primal res.  dual res.      gap  seconds"
_EVERY_ITERATION_UP_TO = 100
_SECONDS_BETWEEN_LINES = 2.0


class Display:
    """Shows nothing; the others show more."""

    def say(self, text: str) -> None:
        """Show a line of text."""

    def iteration(self, step: Progress) -> None:
        """Show one iteration of a solve."""


class _Log(Display):
    def __init__(self) -> None:
        self._shown: Progress | None = None

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def iteration(self, step: Progress) -> None:
        last = self._shown
        if last is None or step.iteration < last.iteration:
            self.say(_HEADER)
        elif (
            step.iteration > _EVERY_ITERATION_UP_TO
            and step.seconds < last.seconds + _SECONDS_BETWEEN_LINES
        ):
            return
        self._shown = step
        self.say(
            f"{step.iteration:4d} {step.objective:16.8e} {step.dual_objective:16.8e} "
            f"{step.primal_residual:12.1e} {step.dual_residual:10.1e} {step.gap:8.1e} "
            f"{step.seconds:8.2f}"
        )


class _Live(Display):
    def __init__(self, stack: ExitStack) -> None:
        from rich import progress
        from rich.console import Console

        self._line = stack.enter_context(
            progress.Progress(
                progress.SpinnerColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.description}", markup=False),
                console=Console(stderr=True),
                transient=True,
                refresh_per_second=5,
                redirect_stdout=False,
            )
        )
        self._task = self._line.add_task("preparing", total=None)

    def say(self, text: str) -> None:
        print_plainly(self._line.console, text)

    def iteration(self, step: Progress) -> None:
        residual = max(step.primal_residual, step.dual_residual)
        self._line.update(
            self._task,
            description=f"iteration {step.iteration}  objective {step.objective:.9g}  "
            f"gap {step.gap:.0e}  residual {residual:.0e}",
        )


def print_plainly(console: Console, text: str) -> None:
    """Print above a live display, without reading the text as Rich's markup."""
    console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def progress_display(quiet: bool) -> Iterator[Display]:
    """The display that suits standard error, which also tells when kernels are being compiled."""
    if quiet:
        yield Display()
        return
    from coneopt_cli.kernels import compilation_notice

    with ExitStack() as stack:
        display = _Live(stack) if sys.stderr.isatty() else _Log()
        stack.enter_context(compilation_notice(display.say))
        yield display
