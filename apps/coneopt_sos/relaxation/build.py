"""Build one relaxation."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from coneopt import InputError, Problem, Solution, TooLargeError
from coneopt.arrays import Floats
from coneopt_sos.polynomial import Polynomial, accumulate, multiply, scaled
from coneopt_sos.program import LARGEST_VALUE, multiplier_polynomial
from coneopt_sos.relaxation.identity import Identity, assemble
from coneopt_sos.relaxation.reduction import prune
from coneopt_sos.relaxation.structure import Plan, Structure, choose_structure
from coneopt_sos.scaling import Frame

# Within this range the objective keeps the user's units; beyond it tolerances would lose their
# meaning.
_PLAIN_SCALES = (2.0**-6, 2.0**20)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """One step of the hierarchy. `problem` is its cone program, whose y holds the moments.

    In the frame's variables and basis, it looks for the largest γ with
    objective - γ·multiplier = identity.matrix @ x. That bounds the user's objective by
    (level + γ)·frame.scale.
    """

    frame: Frame
    plan: Plan
    structure: Structure
    identity: Identity
    objective: Polynomial
    multiplier: Polynomial
    level: Fraction
    unmatched: bool
    """Whether the signs of the terms already show that there is no bound."""

    @property
    def order(self) -> int:
        return self.plan.order

    @cached_property
    def problem(self) -> Problem:
        offset = self.level * self.frame.scale if self._in_user_units else 0
        return self.identity.best_bound_problem(*self.vectors, self.unit, float(offset))

    @cached_property
    def vectors(self) -> tuple[Floats, Floats]:
        """The coefficients of the objective and of the multiplier."""
        return self.identity.vector(self.objective), self.identity.vector(self.multiplier)

    @property
    def unit(self) -> float:
        """The problem's x, divided by this, holds the identity's unknowns."""
        return float(self.frame.scale) if self._in_user_units else 1.0

    @property
    def _in_user_units(self) -> bool:
        return _PLAIN_SCALES[0] <= self.frame.scale <= _PLAIN_SCALES[1]

    def moments(self, solution: Solution) -> Floats:
        """One for each row of the identity."""
        return np.concatenate([[1 - self.vectors[1][1:] @ solution.y], solution.y])

    def target(self, gamma: Fraction) -> Polynomial:
        return accumulate(dict(self.objective), self.multiplier, -gamma)

    def user_value(self, gamma: Fraction | float) -> Fraction:
        return (self.level + Fraction(gamma)) * self.frame.scale

    def gamma(self, user_value: Fraction) -> Fraction:
        return user_value / self.frame.scale - self.level

    def describe(self) -> str:
        details = [f"order {self.order}"]
        if len(self.structure.cliques) > 1:
            details.append(f"{len(self.structure.cliques):,} cliques")
        if self.plan.term_rounds:
            details.append(f"term sparsity {self.plan.term_rounds}")
        if any(len(block.factors) > 1 for block in self.structure.blocks):
            details.append("products of bounds")
        return ", ".join(details)


def build(frame: Frame, plan: Plan) -> Relaxation:
    program = frame.program
    if plan.order < (least := program.least_order + plan.multiplier):
        raise InputError(f"order {plan.order} is too low for these degrees; the least is {least}")
    origin_value = program.objective.get((), Fraction(0)) * frame.scale
    if max(frame.scale, abs(origin_value)) > LARGEST_VALUE:
        raise InputError("the objective takes values beyond the range of floating point")
    multiplier = frame.inward(multiplier_polynomial(frame.original, plan.multiplier))
    objective = multiply(multiplier, program.objective)
    # The sum of the two supports is only there for its terms.
    stated = replace(program, objective=multiplier | objective)
    structure = choose_structure(stated, plan)

    basis = frame.basis
    objective, multiplier = basis.from_monomials(objective), basis.from_monomials(multiplier)
    first = min(multiplier)
    objective, multiplier = (scaled(p, 1 / multiplier[first]) for p in (objective, multiplier))
    level = objective.get(first, Fraction(0))
    accumulate(objective, multiplier, -level)

    leading = [first, *multiplier, *objective]
    blocks = sorted(structure.blocks, key=lambda block: len(block.basis))
    identity = assemble(program, basis, structure.shifts, blocks, leading)
    pruned = prune(identity, blocks, identity.vector(objective), identity.vector(multiplier))
    if pruned.blocks != blocks:
        blocks = sorted(pruned.blocks, key=lambda block: len(block.basis))
        identity = assemble(program, basis, structure.shifts, blocks, leading)
    if plan.term_rounds and len(identity.rows) > 10 * plan.max_moments:
        raise TooLargeError(f"the relaxation of order {plan.order} has too many moments")
    structure = structure._replace(blocks=blocks)
    return Relaxation(
        frame, plan, structure, identity, objective, multiplier, level, pruned.unmatched
    )
