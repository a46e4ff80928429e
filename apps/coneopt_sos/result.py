"""What a minimisation returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

from coneopt import Problem, Solution, Status
from coneopt_sos.program import Program
from coneopt_sos.proof.certificate import Certificate


class Verdict(StrEnum):
    """What was found out about the polynomial problem itself."""

    ATTAINED = "attained"
    """A checked point attains the lower bound, so it is a global minimiser."""
    BOUNDED = "bounded"
    """There is a lower bound, but no point was found that attains it."""
    EMPTY = "empty"
    """No point satisfies the constraints."""
    UNBOUNDED = "unbounded"
    """The objective falls without end along a feasible curve."""
    NO_BOUND = "no_bound"
    """The relaxations gave no bound, which says nothing on whether there is one."""


class Step(NamedTuple):
    """One relaxation that was solved."""

    order: int
    description: str
    moments: int
    largest_block: int
    status: Status
    lower_bound: float | None
    upper_bound: float | None
    """The best feasible value known by then."""

    def __str__(self) -> str:
        if self.status is Status.PRIMAL_INFEASIBLE:
            found = "infeasible"
        else:
            found = "no bound" if self.lower_bound is None else f"bound {self.lower_bound:.10g}"
        size = f"m = {self.moments:,}, blocks up to {self.largest_block:,}"
        return f"{self.description}: {found} ({size})"


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A lower bound and the best points. `problem` and `solution` are the step that gave it."""

    program: Program = field(repr=False)
    verdict: Verdict
    status: Status
    lower_bound: float | None
    certified_bound: float | None
    """A lower bound that holds despite all rounding, where one is known."""
    upper_bound: float | None
    """The objective at the best feasible point found."""
    minimizers: list[dict[str, float]]
    """The global minimisers if `exact`; otherwise the best feasible point found, if any."""
    curve: str | None = None
    """With `UNBOUNDED`, feasible points for all large t along which the objective falls."""
    order: int
    notes: tuple[str, ...]
    steps: tuple[Step, ...] = field(repr=False)
    problem: Problem = field(repr=False)
    solution: Solution = field(repr=False)
    _certify: Callable[[], Certificate | None] = field(repr=False)

    @property
    def exact(self) -> bool:
        """Whether a checked point attains the bound."""
        return self.verdict is Verdict.ATTAINED

    @property
    def gap(self) -> float | None:
        if self.lower_bound is None or self.upper_bound is None:
            return None
        return self.upper_bound - self.lower_bound

    @cached_property
    def certificate(self) -> Certificate | None:
        """The identity behind the bound, or behind an empty feasible set."""
        return self._certify()

    def record(self) -> dict[str, Any]:
        """The result as JSON data."""
        return {
            "verdict": self.verdict,
            "lower_bound": self.lower_bound,
            "certified_bound": self.certified_bound,
            "upper_bound": self.upper_bound,
            "gap": self.gap,
            "exact": self.exact,
            "minimizers": self.minimizers,
            "curve": self.curve,
            "order": self.order,
            "steps": [step._asdict() for step in self.steps],
            "notes": self.notes,
        }
