"""The two bases that relaxations are written in: monomials, and Chebyshev in one variable."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from coneopt.arrays import Floats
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

_Terms: TypeAlias = list[tuple[Monomial, float]]


class Basis:
    """The monomial basis. In any basis, an element is named by its leading monomial."""

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        return multiply(left, right)

    def shifted(self, terms: _Terms, element: Monomial) -> _Terms:
        """The terms times one element, in floating point and with like terms left apart."""
        return [(times(monomial, element), value) for monomial, value in terms]

    def values(self, elements: Sequence[Monomial], point: Floats) -> Floats:
        coordinates = point.tolist()
        return np.array([math.prod(coordinates[v] for v in element) for element in elements], float)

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

    def shifted(self, terms: _Terms, element: Monomial) -> _Terms:
        return [
            (product, value / 2)
            for monomial, value in terms
            for product in (monomial + element, (0,) * abs(len(monomial) - len(element)))
        ]

    def values(self, elements: Sequence[Monomial], point: Floats) -> Floats:
        table: Floats = chebvander(point, degree(elements)).astype(float)
        return table[0, [len(element) for element in elements]]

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
