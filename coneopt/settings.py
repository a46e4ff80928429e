"""What the user can choose about a solve. This module imports nothing heavy."""

import math
import numbers
from dataclasses import dataclass
from enum import StrEnum

from coneopt.errors import InputError


class Method(StrEnum):
    AUTO = "auto"
    IPM = "ipm"


class Direction(StrEnum):
    """How the complementarity condition is symmetrised."""

    AUTO = "auto"
    NT = "nt"
    HKM = "hkm"


class Start(StrEnum):
    """How the interior-point method copes with having no feasible point to start from."""

    AUTO = "auto"
    EMBEDDING = "embedding"
    INFEASIBLE = "infeasible"


_CHOICES = {"method": Method, "direction": Direction, "start": Start}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Choices for `solve`. Enumerations may be given by their text, such as `direction="nt"`."""

    tol: float | None = None
    """The largest DIMACS error of an `optimal` answer; by default 1e-7."""
    max_iter: int | None = None
    """By default 100."""
    time_limit: float | None = None
    """In seconds, checked between iterations."""
    threads: int | None = None
    """By default `OMP_NUM_THREADS`, or else every core that this process may use."""
    memory_limit: float | None = None
    """In bytes; by default what the machine has available."""
    presolve: bool = True
    certify: bool = True
    """Whether to look for a `certified_bound`."""
    method: Method = Method.AUTO
    direction: Direction = Direction.AUTO
    start: Start = Start.AUTO

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            try:
                object.__setattr__(self, name, choices(str(value).lower()))
            except ValueError:
                raise InputError(
                    f"{name} must be one of {', '.join(choices)}, not {value!r}"
                ) from None
        for name in ("tol", "time_limit", "memory_limit"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, numbers.Real) and float(value) > 0):
                raise InputError(f"{name} must be a positive number, not {value!r}")
        if self.tol == math.inf:
            raise InputError("tol must be finite")
        for name, least in (("max_iter", 0), ("threads", 1)):
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, numbers.Integral) and int(value) >= least
            ):
                raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
