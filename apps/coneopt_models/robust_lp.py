"""Linear programs whose constraints must hold for all data in an ellipsoid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from coneopt import Builder, InputError, Problem, Solution
from coneopt.arrays import Floats
from coneopt_models.checks import checked_array, checked_bound

_SENSES = {"<=": -1.0, ">=": 1.0, "=": 1.0}


@dataclass(frozen=True, eq=False)
class RobustConstraint:
    """⟨a,x⟩ ≤, ≥ or = b for every (a, b) + P u with ‖u‖ ≤ 1.

    P has a row for each entry of a, and one more if b is uncertain too. `radius` stands for
    P = radius · I on a. With neither, the constraint is certain.
    """

    a: Floats
    sense: str
    b: float
    P: Floats | None = None
    radius: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "a", checked_array("a", self.a, 1))
        object.__setattr__(self, "b", float(checked_array("b", self.b, 0)))
        if not isinstance(self.sense, str) or self.sense not in _SENSES:
            raise InputError(f"sense must be <=, >= or =, not {self.sense!r}")
        if self.P is not None and self.radius is not None:
            raise InputError("give P or radius, not both")
        if self.radius is not None and checked_array("radius", self.radius, 0) < 0:
            raise InputError(f"radius must be at least 0, not {self.radius}")
        if self.P is not None:
            P, size = checked_array("P", self.P, 2), len(self.a)
            if len(P) not in (size, size + 1):
                raise InputError(f"P has {len(P)} rows, not {size} (or {size + 1} to cover b)")
            object.__setattr__(self, "P", P)
        if self.sense == "=" and self.spread().nnz:
            raise InputError("an equation cannot be uncertain")

    def nominal(self) -> Floats:
        """The slack of the nominal constraint is this times (x, -1)."""
        return _SENSES[self.sense] * np.append(self.a, self.b)

    def spread(self) -> sparse.csr_array:
        """The worst data lower the slack by the norm of this times (x, -1)."""
        size = len(self.a)
        if self.radius:
            return self.radius * sparse.eye_array(size, size + 1, format="csr")
        if self.P is None:
            return sparse.csr_array((0, size + 1))
        return sparse.csr_array(np.pad(self.P, ((0, size + 1 - len(self.P)), (0, 0))).T)


@dataclass(frozen=True, eq=False)
class RobustLPResult:
    objective: float
    x: Floats
    worst_slacks: Floats
    """The slack of each constraint under its own worst data."""


@dataclass(frozen=True, eq=False)
class RobustLP:
    """Minimise or maximise ⟨cost, x⟩ under `constraints` and lower ≤ x ≤ upper.

    A bound is one number or one for each variable; None and infinities mean no bound.
    """

    cost: Floats
    constraints: Sequence[RobustConstraint]
    lower: Any = None
    upper: Any = None
    maximise: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "cost", checked_array("the objective", self.cost, 1))
        size = len(self.cost)
        object.__setattr__(self, "lower", checked_bound("lower", self.lower, -np.inf, size))
        object.__setattr__(self, "upper", checked_bound("upper", self.upper, np.inf, size))
        for k, constraint in enumerate(self.constraints, 1):
            if len(constraint.a) != size:
                raise InputError(
                    f"constraint {k}: a has {len(constraint.a)} entries, "
                    f"but the objective has {size}"
                )

    def relax(self) -> Problem:
        """The exact robust counterpart: a second-order cone for each uncertain constraint."""
        size = len(self.cost)
        builder = Builder(size)
        for constraint in self.constraints:
            spread = constraint.spread()
            rows = sparse.vstack([sparse.csr_array(constraint.nominal()[None]), spread], "csr")
            G, h = rows[:, :size], -rows[:, size:].toarray().ravel()
            if spread.nnz:
                builder.second_order(G, h)
            elif constraint.sense == "=":
                builder.zero(G[:1], h[:1])
            else:
                builder.nonnegative(G[:1], h[:1])
        identity = sparse.eye_array(size, format="csr")
        for side, bound in ((1.0, self.lower), (-1.0, self.upper)):
            finite = np.flatnonzero(np.isfinite(bound))
            builder.nonnegative(side * identity[finite], -side * bound[finite])
        return builder.maximise(self.cost) if self.maximise else builder.minimise(self.cost)

    def interpret(self, solution: Solution) -> RobustLPResult:
        point = np.append(solution.y, -1.0)
        slacks = [
            constraint.nominal() @ point - linalg.norm(constraint.spread() @ point)
            for constraint in self.constraints
        ]
        return RobustLPResult(solution.objective, solution.y, np.array(slacks))
