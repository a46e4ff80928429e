"""What the user can choose about a solve. This module imports nothing heavy."""

import math
import numbers
import os
from dataclasses import dataclass
from enum import StrEnum

from coneopt.errors import InputError


class Method(StrEnum):
    AUTO = "auto"
    IPM = "ipm"
    MTY = "mty"
    SHORT_STEP = "short-step"
    ADMM = "admm"
    BUNDLE = "bundle"
    EIGEN_NEWTON = "eigen-newton"
    EIGEN_SUBSPACE = "eigen-subspace"

    @property
    def spectral(self) -> bool:
        """Whether the method minimises a largest eigenvalue."""
        return self in (Method.BUNDLE, Method.EIGEN_NEWTON, Method.EIGEN_SUBSPACE)

    @property
    def first_order(self) -> bool:
        """Whether the method does without the Schur matrix."""
        return self is Method.ADMM or self.spectral


class Direction(StrEnum):
    """How the complementarity condition is symmetrised."""

    AUTO = "auto"
    NT = "nt"
    HKM = "hkm"
    AHO = "aho"


class Corrector(StrEnum):
    """What follows the predictor: Mehrotra's corrector, then higher-order or centrality ones."""

    AUTO = "auto"
    MEHROTRA = "mehrotra"
    HOC = "hoc"
    MCC = "mcc"
    HOC_MCC = "hoc+mcc"


class Start(StrEnum):
    """How the interior-point method copes with having no feasible point to start from."""

    AUTO = "auto"
    EMBEDDING = "embedding"
    INFEASIBLE = "infeasible"
    BIG_M = "big-m"


class Schur(StrEnum):
    """How the Schur equation is solved: a hybrid begins with conjugate gradients."""

    AUTO = "auto"
    DIRECT = "direct"
    HYBRID = "hybrid"
    HYBRID_PROJECTED = "hybrid-projected"


class Aggregation(StrEnum):
    """What the bundle method keeps of old eigenvectors: the heavy ones, or only linear pieces."""

    SEMIDEFINITE = "semidefinite"
    POLYHEDRAL = "polyhedral"


_CHOICES = {
    "method": Method,
    "direction": Direction,
    "corrector": Corrector,
    "start": Start,
    "schur": Schur,
    "aggregation": Aggregation,
}
_NEWTON_CHOICES = ("direction", "corrector", "safeguard", "start", "schur")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Choices for `solve`. Enumerations may be given by their text, such as `direction="nt"`."""

    tol: float | None = None
    """The largest DIMACS error of an `optimal` answer; by default 1e-7, or 1e-5 if first-order."""
    max_iter: int | None = None
    """By default 100 for `ipm`, and more for methods with cheaper or shorter steps."""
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
    corrector: Corrector = Corrector.AUTO
    safeguard: bool = False
    """Whether to centre more after a short step."""
    start: Start = Start.AUTO
    schur: Schur = Schur.AUTO
    aggregation: Aggregation = Aggregation.SEMIDEFINITE
    vectors: int | None = None
    """The eigenvectors that `bundle` may keep (30), or that `eigen-subspace` computes (20)."""
    checkpoint: str | os.PathLike[str] | None = None
    """A file that ADMM saves its state in, and resumes from. With it, `auto` means ADMM."""
    checkpoint_seconds: float = 30.0

    @property
    def may_turn_to_admm(self) -> bool:
        """Whether nothing here asks for an interior-point method."""
        return self.method is Method.AUTO and not self._newton_choices()

    @property
    def may_decompose(self) -> bool:
        """Whether the sparse Schur solver, which chordal decomposition counts on, can be used."""
        direct = self.schur in (Schur.AUTO, Schur.DIRECT) and self.direction is not Direction.AHO
        return direct and self.method in (Method.AUTO, Method.IPM)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            try:
                object.__setattr__(self, name, choices(str(value).lower()))
            except ValueError:
                raise InputError(
                    f"{name} must be one of {', '.join(choices)}, not {value!r}"
                ) from None
        for name in ("tol", "time_limit", "memory_limit", "checkpoint_seconds"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, numbers.Real) and float(value) > 0):
                raise InputError(f"{name} must be a positive number, not {value!r}")
        if self.checkpoint is not None and self.method not in (Method.AUTO, Method.ADMM):
            raise InputError(f"only admm keeps a checkpoint, but the method is {self.method}")
        self._check_combination()
        if self.tol == math.inf:
            raise InputError("tol must be finite")
        for name, least in (("max_iter", 0), ("threads", 1), ("vectors", 1)):
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, numbers.Integral) and int(value) >= least
            ):
                raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")

    def _newton_choices(self) -> list[str]:
        return [name for name in _NEWTON_CHOICES if getattr(self, name) not in ("auto", False)]

    def _check_combination(self) -> None:
        chosen = self._newton_choices()
        is_hybrid = self.schur in (Schur.HYBRID, Schur.HYBRID_PROJECTED)
        if self.method in (Method.MTY, Method.SHORT_STEP):
            for name in chosen:
                if name in ("corrector", "safeguard"):
                    raise InputError(f"method {self.method} sets its own steps, so takes no {name}")
            if self.start is Start.INFEASIBLE:
                raise InputError(f"method {self.method} needs start embedding or big-m")
            if is_hybrid:
                raise InputError(
                    f"method {self.method} needs exact steps, so no schur {self.schur}"
                )
        elif chosen and self.method not in (Method.AUTO, Method.IPM):
            raise InputError(f"{chosen[0]} is an interior-point choice; {self.method} has none")
        if is_hybrid and self.direction is Direction.AHO:
            raise InputError(
                f"schur {self.schur} needs a symmetric matrix, which aho does not give"
            )
