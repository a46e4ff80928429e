"""Refuse work that cannot fit before any memory is taken for it."""

from pathlib import Path

import psutil

from coneopt.errors import TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_AVAILABLE = 2**26


def available_memory() -> float:
    """The bytes that this process may still take, within its container's limit if it has one."""
    available = psutil.virtual_memory().available
    for path in _CONTAINER_LIMITS:
        try:
            available = min(available, int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return float(available)


def require_memory(needed: float, purpose: str, limit: float | None = None) -> None:
    """Raise `TooLargeError` with the figures unless `needed` bytes fit."""
    if limit is None:
        limit = _ALWAYS_AVAILABLE if needed <= _ALWAYS_AVAILABLE else available_memory()
    if needed > limit:
        raise TooLargeError(
            f"{purpose} needs about {_readable(needed)} of memory, "
            f"but {_readable(limit)} is available"
        )


def _readable(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"
