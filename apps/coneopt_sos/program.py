"""The problem that the user states."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from coneopt import InputError, TooLargeError
from coneopt_sos.polynomial import ONE, Polynomial, degree, log2, product

MAX_DEGREE = 200
MAX_VARIABLES = 20_000
LARGEST_VALUE = 10**290
_MAX_LOG2_COEFFICIENT = 500
_MAX_MULTIPLIER_TERMS = 20_000


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `objective` where every inequality is at least 0 and every equality is 0.

    A polynomial maps monomials to fractions. A monomial lists positions in `variables` in
    ascending order, repeated by their powers: 3x₀²x₃ is `{(0, 0, 3): Fraction(3)}`.
    """

    variables: tuple[str, ...]
    objective: Polynomial
    inequalities: tuple[Polynomial, ...] = ()
    equalities: tuple[Polynomial, ...] = ()
    notes: tuple[str, ...] = ()
    """Sentences on how the input was understood."""
    symbols: dict[str, Any] = field(default_factory=dict, repr=False)
    """The user's own SymPy symbols by name, so that certificates are written in them."""

    @property
    def size(self) -> int:
        return len(self.variables)

    @property
    def constraints(self) -> tuple[Polynomial, ...]:
        return self.inequalities + self.equalities

    def weight(self, factors: tuple[int, ...]) -> Polynomial:
        """The product of these inequalities."""
        return product(self.inequalities[k] for k in factors)

    @cached_property
    def least_order(self) -> int:
        """The lowest order of relaxation that holds every polynomial."""
        return max(1, (max(map(degree, (self.objective, *self.constraints))) + 1) // 2)


def check_limits(program: Program) -> Program:
    """The same program, unless it is past what floating point and the builder can hold."""
    if program.size > MAX_VARIABLES:
        raise TooLargeError(f"there are {program.size:,} variables; the limit is {MAX_VARIABLES:,}")
    if 2 * program.least_order > MAX_DEGREE:
        raise TooLargeError(f"the degree is above the limit of {MAX_DEGREE}")
    for k, polynomial in enumerate((program.objective, *program.constraints)):
        if any(abs(log2(c)) > _MAX_LOG2_COEFFICIENT for c in polynomial.values()):
            place = "a constraint" if k else "the objective"
            raise InputError(f"{place} has a coefficient outside the range 1e-150 to 1e150")
    return program


def multiplier_polynomial(program: Program, power: int) -> Polynomial:
    """(1 + Σxᵢ²)ᵏ, or (Σxᵢ²)ᵏ for a form without constraints, which the 1 would spoil."""
    if 2 * power > MAX_DEGREE or math.comb(program.size + power, power) > _MAX_MULTIPLIER_TERMS:
        raise TooLargeError(f"the multiplier of power {power} has too many terms")
    degrees = {len(monomial) for monomial in program.objective}
    is_form = not program.constraints and len(degrees) == 1 and degrees != {0}
    squares: Polynomial = {(v, v): ONE[()] for v in range(program.size)}
    return product([squares if is_form else ONE | squares] * power)
