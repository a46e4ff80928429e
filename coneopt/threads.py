"""One pool of threads for a whole solve.

BLAS is held to one thread and the work is divided here instead. OpenBLAS's own threads spin for
a while after each call, and would take the cores from the compiled loops that run in between.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

from coneopt.arrays import Array

_SMALLEST_TASK = 2e6
"""In flops: below this, waking a thread costs more than it saves."""
_MOST_THREADS = 256

_count: ContextVar[int] = ContextVar("threads", default=1)
_lock = threading.Lock()
_blas_limits: list[Any] = []


def default_threads() -> int:
    """`OMP_NUM_THREADS`, or else every core that this process may use."""
    requested = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if requested.isdecimal() and int(requested) > 0:
        return int(requested)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """How many threads `parallel` uses here: one, outside `using_threads`."""
    return _count.get()


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Give `parallel` this many threads, and BLAS one."""
    token = _count.set(min(count or default_threads(), _MOST_THREADS))
    with _lock:
        # Solves may overlap in several threads; the last to leave restores the first one's state.
        _blas_limits.append(_blas().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            _blas_limits.pop().restore_original_limits()
        _count.reset(token)


def threaded_blas() -> AbstractContextManager[Any]:
    """Hand the threads to BLAS, for one large call that cannot be divided."""
    return _blas().limit(limits=thread_count())


def parallel(
    function: Callable[..., Any], tasks: Sequence[Any], *shared: Any, worthwhile: bool = True
) -> list[Any]:
    """`function(*task, *shared)` for each task. They start in order, on any free thread."""
    helpers = min(_count.get(), len(tasks)) - 1
    if helpers <= 0 or not worthwhile:
        return [function(*task, *shared) for task in tasks]
    results: list[Any] = [None] * len(tasks)
    pending = enumerate(tasks)

    def work() -> None:
        for number, task in pending:
            results[number] = function(*task, *shared)

    futures = [_pool().submit(work) for _ in range(helpers)]
    try:
        work()
    finally:
        for future in futures:
            if not future.cancel():
                future.result()
    return results


def divide(flops: Array, per_thread: int = 2) -> list[tuple[int, int]]:
    """Ranges (first, end) of consecutive items with these costs, as tasks of about equal work."""
    total = np.cumsum(flops, dtype=np.float64)
    threads = _count.get()
    if threads == 1 or len(total) < 2 or total[-1] < 2 * _SMALLEST_TASK:
        return [(0, len(total))]
    pieces = min(threads * per_thread, int(total[-1] / _SMALLEST_TASK))
    pieces -= pieces % threads if pieces > threads else 0
    cuts = np.searchsorted(total - flops / 2, total[-1] * np.arange(1, pieces) / pieces)
    return list(pairwise(sorted({0, *cuts.tolist(), len(total)})))


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="coneopt")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
