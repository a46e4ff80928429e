"""What each method reports after an iteration."""

from collections.abc import Callable
from typing import NamedTuple

from coneopt.measures import Errors
from coneopt.solution import Point

RAY_TOL = 1e-8
"""The relative residual below which a ray is offered as a certificate."""


class Step(NamedTuple):
    """Cheap measures of an iterate. The point itself is built only when it is asked for."""

    primal_value: float
    dual_value: float
    primal_residual: float
    dual_residual: float
    point: Callable[[], Point]
    ray: Point | None = None
    """A likely certificate of infeasibility."""

    @property
    def errors(self) -> Errors:
        size = 1 + abs(self.primal_value) + abs(self.dual_value)
        gap = abs(self.primal_value - self.dual_value) / size
        return Errors(self.primal_residual, self.dual_residual, gap)
