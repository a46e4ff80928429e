"""The two bases that relaxations are written in: monomials, and Chebyshev in one variable."""

from fractions import Fraction

from coneopt_sos.polynomial import (
    ONE,
    Monomial,
    Polynomial,
    accumulate,
    degree,
    multiply,
    single,
    times,
    whole_terms,
)


class Basis:
    """The monomial basis. In any basis, an element is named by its leading monomial."""

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        return multiply(left, right)

    def times(self, left: Monomial, right: Monomial) -> tuple[Monomial, ...]:
        """The elements whose mean is the product of these two."""
        return (times(left, right),)

    def from_monomials(self, polynomial: Polynomial) -> Polynomial:
        return polynomial

    def to_monomials(self, polynomial: Polynomial) -> Polynomial:
        return polynomial


class Chebyshev(Basis):
    """Tₖ(x₀). On [-1, 1] its moment matrices stay well conditioned at any degree."""

    def __init__(self) -> None:
        self._expanded: list[Polynomial] = [ONE, single((0,))]

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        left_terms, left_denominator = whole_terms(left)
        right_terms, right_denominator = whole_terms(right)
        sums = [0] * (degree(left) + degree(right) + 1)
        for first, a in left_terms:
            for second, b in right_terms:
                sums[len(first) + len(second)] += a * b
                sums[abs(len(first) - len(second))] += a * b
        denominator = 2 * left_denominator * right_denominator
        return {(0,) * k: Fraction(total, denominator) for k, total in enumerate(sums) if total}

    def times(self, left: Monomial, right: Monomial) -> tuple[Monomial, ...]:
        return left + right, (0,) * abs(len(left) - len(right))

    def from_monomials(self, polynomial: Polynomial) -> Polynomial:
        rest, result = dict(polynomial), {}
        while rest:
            leading = max(rest)
            element = self._element(len(leading))
            result[leading] = rest[leading] / element[leading]
            accumulate(rest, element, -result[leading])
        return result

    def to_monomials(self, polynomial: Polynomial) -> Polynomial:
        result: Polynomial = {}
        for leading, coefficient in polynomial.items():
            accumulate(result, self._element(len(leading)), coefficient)
        return result

    def _element(self, k: int) -> Polynomial:
        while len(self._expanded) <= k:
            doubled = multiply({(0,): Fraction(2)}, self._expanded[-1])
            self._expanded.append(accumulate(doubled, self._expanded[-2], -1))
        return self._expanded[k]
