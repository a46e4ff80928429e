"""What a solve returns, and what it reports on the way."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from coneopt.arrays import Floats
from coneopt.settings import Method


class Status(StrEnum):
    """What was found. "Primal" is the problem that the user stated, whatever its `Form`."""

    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    PRIMAL_INFEASIBLE = "primal_infeasible"
    DUAL_INFEASIBLE = "dual_infeasible"
    ILL_POSED = "ill_posed"
    LIMIT = "limit"
    FAILED = "failed"

    @property
    def infeasible(self) -> bool:
        return self in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)

    @property
    def conclusive(self) -> bool:
        return self is Status.OPTIMAL or self.infeasible


class StopReason(StrEnum):
    """Why the method stopped, which is separate from what it found."""

    CONVERGED = "converged"
    CERTIFICATE = "certificate"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"
    DIVERGED = "diverged"


class Point(NamedTuple):
    """A point of the standard pair: x and z of length n, y of length m."""

    x: Floats
    y: Floats
    z: Floats


class Dimacs(NamedTuple):
    """The six DIMACS errors of the standard pair, as magnitudes."""

    primal_residual: float
    primal_cone: float
    dual_residual: float
    dual_cone: float
    gap: float
    complementarity: float


class Progress(NamedTuple):
    """One iteration, as the callback sees it. The objectives are in the user's sign."""

    iteration: int
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    seconds: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The best point found for a `Problem`, in that problem's coordinates.

    When the status is infeasible the point is the certificate: either y and z with ⟨b,y⟩ = 1 and
    Aᵀy + z = 0, or x with ⟨c,x⟩ = -1 and Ax = 0. The rest is zero and the objectives are NaN.
    """

    status: Status
    stop_reason: StopReason
    objective: float
    """The stated problem's objective, in its own sign."""
    dual_objective: float
    """The other side's objective, in the same sign."""
    x: Floats
    y: Floats
    z: Floats
    dimacs: Dimacs
    """Measured on the problem as given. For a certificate, its own residual and cone error."""
    tol: float
    iterations: int
    seconds: float
    """Presolve, the iterations and postsolve."""
    method: Method
    certified_bound: float | None = None
    """A proven lower bound on the stated minimum, or upper bound on the stated maximum."""
    notes: tuple[str, ...] = ()
    """Sentences for the user on what was chosen or observed."""
    history: tuple[Progress, ...] = ()

    @property
    def point(self) -> Point:
        return Point(self.x, self.y, self.z)
