"""The lower bound that one solved relaxation supports."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from coneopt import Point, Solution, Status
from coneopt.arrays import Array, Floats
from coneopt.measures import dimacs, objectives
from coneopt_sos.box import Box
from coneopt_sos.points.checking import FeasiblePoint
from coneopt_sos.proof.gram import Gram, refined
from coneopt_sos.relaxation.build import Relaxation
from coneopt_sos.scaling import exponent_matrix

# A solver can drift towards a bound that does not exist, with small residuals and huge moments.
# Their product gives that away.
_LARGEST_ERROR, _LARGEST_ALLOWANCE = 1e-5, 1e-4
_SAFETY, _LIKELY_ROUNDING = 4.0, 0.1


@dataclass(frozen=True, eq=False)
class Bound:
    """A lower bound in the user's units, with the Gram matrices behind it."""

    value: Fraction
    certified: Fraction | None
    """A bound that is rigorous, which needs every variable to be bounded."""
    gram: Gram
    claimed: Fraction
    """The value in the identity, before the allowance for its residual."""


class Assessor:
    """Charges each residual coefficient at the largest size that its monomial is seen to take."""

    def __init__(
        self, relaxation: Relaxation, solution: Solution, box: Box, points: Sequence[FeasiblePoint]
    ) -> None:
        self._relaxation, self._solution = relaxation, solution
        frame = relaxation.frame
        self._exponents = exponent_matrix(list(relaxation.identity.rows), frame.original.size)
        reach = np.abs([np.ones(frame.original.size), *(frame.from_user(p.x) for p in points)])
        self._seen = np.maximum(self._sizes(reach.max(axis=0)), abs(relaxation.moments(solution)))
        extent = np.maximum(abs(frame.from_user(box.low)), abs(frame.from_user(box.high)))
        rigorous = box.bounded.all() and not relaxation.plan.multiplier and frame.original.size > 1
        self._proven = self._sizes(extent * (1 + 1e-12)) if rigorous else None
        self._governing = self._governing_terms(~(extent <= 2))

    def solved(self) -> Bound | None:
        """The bound of the solver's own Gram matrices, if they can be believed."""
        relaxation = self._relaxation
        if relaxation.unmatched or self._solution.status.infeasible:
            return None
        gram = Gram.of(relaxation.identity, self._solution.x / relaxation.unit)
        gamma = -(relaxation.identity.matrix[[0]] @ gram.x)[0]
        return self._bound(gram, Fraction(gamma)) if np.isfinite(gamma) else None

    def raised(self, bound: Bound, value: Fraction) -> Bound:
        """The bound brought up to a feasible value, as far as its Gram matrices can follow."""
        gamma = self._relaxation.gamma(value)
        higher = self._bound(refined(bound.gram, self._target(gamma)), gamma)
        return higher if higher and higher.value > bound.value else bound

    def _target(self, gamma: Fraction) -> Floats:
        objective, multiplier = self._relaxation.vectors
        return objective - float(gamma) * multiplier

    def _bound(self, gram: Gram, gamma: Fraction) -> Bound | None:
        relaxation, target = self._relaxation, self._target(gamma)
        residual = gram.residual(target)
        rounding = gram.rounding(target)

        def less(allowance: float) -> Fraction | None:
            return relaxation.user_value(gamma - Fraction(allowance)) if allowance < 1e100 else None

        worst = 1.001 * (abs(residual) + rounding)
        certified = None if self._proven is None else less(float(worst @ self._proven))
        allowance = float((_SAFETY * abs(residual) + _LIKELY_ROUNDING * rounding) @ self._seen)
        slack = max(1.0, self._solution.tol / 1e-7)
        believed = (
            max(self._solution.dimacs) <= _LARGEST_ERROR * slack
            and allowance <= _LARGEST_ALLOWANCE * slack * max(1.0, abs(float(gamma)))
            and not self._loses_a_governing_term(residual)
        )
        values = [v for v in (certified, less(allowance) if believed else None) if v is not None]
        return Bound(max(values), certified, gram, relaxation.user_value(gamma)) if values else None

    def _sizes(self, reach: Floats) -> Floats:
        with np.errstate(over="ignore"):
            logs = self._exponents @ np.log(np.maximum(reach, 1e-300))
            return np.minimum(np.exp(logs), 1e200)

    def _governing_terms(self, roaming: Array) -> Array:
        """Which terms of the objective have the highest power of a variable that may go far."""
        present = self._relaxation.vectors[0] != 0
        entries = self._exponents.tocoo()
        highest = np.zeros(len(roaming))
        np.maximum.at(highest, entries.col, entries.data * present[entries.row])
        governing = np.zeros(len(present), dtype=bool)
        governing[entries.row[roaming[entries.col] & (entries.data == highest[entries.col])]] = True
        return governing & present

    def _loses_a_governing_term(self, residual: Floats) -> bool:
        """However small such a term is here, it decides what happens far away.

        A square that is left over does no harm.
        """
        objective = self._relaxation.vectors[0]
        lost = np.flatnonzero(self._governing & (abs(residual) > 0.1 * abs(objective)))
        return any(residual[row] < 0 or (self._exponents[[row]].data % 2).any() for row in lost)


def at_minimizers(
    relaxation: Relaxation, solution: Solution, bound: Bound, points: Sequence[FeasiblePoint]
) -> Solution:
    """The refined Gram matrices with the minimisers' moments, if that pair has smaller errors."""
    frame, problem = relaxation.frame, relaxation.problem
    rows = list(relaxation.identity.rows)
    with np.errstate(all="ignore"):
        moments = np.mean([frame.basis.values(rows, frame.from_user(p.x)) for p in points], axis=0)
        y = moments[1:] / (relaxation.vectors[1] @ moments)
    if not np.isfinite(y).all():
        return solution
    z = problem.c - problem.A.T @ y
    z[: problem.cones.free] = 0.0
    point = Point(bound.gram.x * relaxation.unit, y, z)
    errors = dimacs(problem, point)
    if max(errors) >= max(solution.dimacs):
        return solution
    objective, dual_objective = objectives(problem, point)
    return replace(
        solution,
        status=Status.OPTIMAL if max(errors) <= solution.tol else solution.status,
        objective=objective,
        dual_objective=dual_objective,
        dimacs=errors,
        **point._asdict(),
    )
