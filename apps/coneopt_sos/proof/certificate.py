"""An identity of polynomials that proves a bound, in the user's own variables."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from coneopt_sos.polynomial import (
    Polynomial,
    accumulate,
    constant,
    largest_coefficient,
    log2,
    multiply,
)
from coneopt_sos.program import Program, multiplier_polynomial

if TYPE_CHECKING:
    import sympy


class SumOfSquares(NamedTuple):
    """Σ weight·polynomial², times the product of the inequalities numbered in `factors`."""

    factors: tuple[int, ...]
    squares: list[tuple[Fraction, Polynomial]]


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """multiplier·(objective - bound) = Σ sum of squares·inequalities + Σ polynomial·equality.

    The right-hand side is not negative where the constraints hold. With `bound` None the
    left-hand side is -1, which proves that they hold nowhere.
    """

    program: Program
    bound: Fraction | None
    multiplier_power: int
    sums: list[SumOfSquares]
    cofactors: list[Polynomial]
    """One for each equality."""
    rational: bool
    """Whether the identity is meant exactly; otherwise it holds up to `residual`."""

    def check(self) -> bool:
        """Whether it is a proof, by multiplying it out in exact arithmetic."""
        weights = (weight for part in self.sums for weight, _ in part.squares)
        return all(weight >= 0 for weight in weights) and not self._difference()

    def residual(self) -> float:
        """The largest coefficient of the left-hand side minus the right-hand side."""
        return float(largest_coefficient(self._difference()))

    def claim(self) -> str:
        program = self.program
        if self.bound is None:
            return f"no point satisfies {self._constraints_text()}"
        place = f"where {self._constraints_text()}" if program.constraints else "everywhere"
        return f"{self._text(program.objective)} >= {self.bound} {place}"

    @property
    def lhs(self) -> sympy.Expr:
        if self.bound is None:
            return self._expression(constant(-1))
        difference = self._expression(self.program.objective) - self._number(self.bound)
        return (
            self._expression(multiplier_polynomial(self.program, self.multiplier_power))
            * difference
        )

    @property
    def rhs(self) -> sympy.Expr:
        """The sum over `terms`, not multiplied out."""
        import sympy

        return sympy.Add(*(constraint * factor for constraint, factor in self.terms))

    @property
    def terms(self) -> list[tuple[sympy.Expr, sympy.Expr]]:
        """Pairs (1 or inequalities, sum of squares), and then pairs (equality, polynomial)."""
        import sympy

        pairs = []
        for factors, squares in self.sums:
            weight = sympy.Mul(*(self._expression(self.program.inequalities[k]) for k in factors))
            parts = (self._number(w) * self._expression(p, found=True) ** 2 for w, p in squares)
            pairs.append((weight, sympy.Add(*parts)))
        for equality, cofactor in zip(self.program.equalities, self.cofactors, strict=True):
            pairs.append((self._expression(equality), self._expression(cofactor, found=True)))
        return pairs

    def to_record(self) -> dict[str, Any]:
        """JSON data that holds the program too, so that it can be checked on its own."""
        from coneopt_sos.proof.record import to_record

        return to_record(self)

    @staticmethod
    def from_record(record: Any) -> Certificate:
        """The inverse of `to_record`. It does not check the proof; `check` does."""
        from coneopt_sos.proof.record import from_record

        return from_record(record)

    def __repr__(self) -> str:
        count = sum(len(part.squares) for part in self.sums)
        return f"<Certificate with {count} squares: {self.claim()}>"

    def _difference(self) -> Polynomial:
        program, total = self.program, constant(-1)
        if self.bound is not None:
            shifted = accumulate(constant(-self.bound), program.objective)
            total = multiply(multiplier_polynomial(program, self.multiplier_power), shifted)
        for factors, squares in self.sums:
            part: Polynomial = {}
            for weight, polynomial in squares:
                accumulate(part, multiply(polynomial, polynomial), weight)
            accumulate(total, multiply(program.weight(factors), part), -1)
        for equality, cofactor in zip(program.equalities, self.cofactors, strict=True):
            accumulate(total, multiply(equality, cofactor), -1)
        return total

    def _expression(self, polynomial: Polynomial, found: bool = False) -> sympy.Expr:
        """The user's own polynomials stay exact; those that were `found` may be floats."""
        import sympy

        def symbol(variable: int) -> Any:
            name = self.program.variables[variable]
            return self.program.symbols.get(name, sympy.Symbol(name))

        # Large coefficients cancel, so they need more digits.
        extra = max(0, math.ceil(log2(largest_coefficient(polynomial) or Fraction(1)) * 0.3) - 1)
        return sympy.Add(
            *(
                sympy.Mul(self._number(c, extra) if found else sympy.Rational(c), *map(symbol, m))
                for m, c in polynomial.items()
            )
        )

    def _number(self, value: Fraction, extra_digits: int = 0) -> sympy.Expr:
        import sympy

        exact = sympy.Rational(value)
        return exact if self.rational else sympy.Float(exact, 15 + extra_digits)

    def _text(self, polynomial: Polynomial) -> str:
        if len(polynomial) > 12:
            return f"(a polynomial of {len(polynomial):,} terms)"
        return str(self._expression(polynomial)).replace("**", "^")

    def _constraints_text(self) -> str:
        program = self.program
        if len(program.constraints) > 8:
            return f"the {len(program.constraints):,} constraints"
        texts = [f"{self._text(g)} >= 0" for g in program.inequalities]
        return ", ".join(texts + [f"{self._text(h)} = 0" for h in program.equalities])
