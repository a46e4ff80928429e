"""Cone programs over free, nonnegative, second-order and semidefinite variables."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from coneopt.builder import Builder
    from coneopt.errors import InputError, TooLargeError
    from coneopt.layout import Cones, smat, svec
    from coneopt.problem import Form, KnownBounds, Problem
    from coneopt.settings import Aggregation, Corrector, Direction, Method, Schur, Settings, Start
    from coneopt.solution import Point, Progress, Solution, Status, StopReason
    from coneopt.solver import solve

__version__ = "0.1.0"

__all__ = [
    "Aggregation",
    "Builder",
    "Cones",
    "Corrector",
    "Direction",
    "Form",
    "InputError",
    "KnownBounds",
    "Method",
    "Point",
    "Problem",
    "Progress",
    "Schur",
    "Settings",
    "Solution",
    "Start",
    "Status",
    "StopReason",
    "TooLargeError",
    "smat",
    "solve",
    "svec",
]

# Names load on first use, so that `coneopt --help` does not wait for NumPy and Numba.
_EXPORTS = {
    "builder": ("Builder",),
    "cvxpy": ("ConeOpt",),  # Left out of __all__ because it needs the extra.
    "errors": ("InputError", "TooLargeError"),
    "layout": ("Cones", "smat", "svec"),
    "problem": ("Form", "KnownBounds", "Problem"),
    "settings": ("Aggregation", "Corrector", "Direction", "Method", "Schur", "Settings", "Start"),
    "solution": ("Point", "Progress", "Solution", "Status", "StopReason"),
    "solver": ("solve",),
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"coneopt.{module}"), name)
    raise AttributeError(f"module 'coneopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
