"""Load the engine's compiled kernels, and tell when Numba has to compile them first."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

from numba.core import event

from coneopt_cli.interrupts import interrupts_kept


class _OnStart(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def on_start(self, event: event.Event) -> None:
        self._action()

    def on_end(self, event: event.Event) -> None:
        pass


class _NotCached(BaseException):
    """Not an `Exception`, so that it passes through Numba's own handlers."""


@cache
def load_kernels() -> None:
    """Load them, compiling any that are not in Numba's cache."""
    from coneopt.solver import load

    with interrupts_kept():
        load()


def without_compiling(action: Callable[[], object]) -> None:
    """Run `action`, but give it up at the first kernel that would have to be compiled."""

    def give_up() -> None:
        raise _NotCached

    with suppress(_NotCached), event.install_listener("numba:compile", _OnStart(give_up)):
        action()


@contextmanager
def compilation_notice(say: Callable[[str], None]) -> Iterator[None]:
    """Says once that Numba is compiling."""

    @cache
    def announce() -> None:
        say("Compiling numerical kernels, which may take a minute. They are kept for later runs.")

    with event.install_listener("numba:run_pass", _OnStart(announce)):
        yield
