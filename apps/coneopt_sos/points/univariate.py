"""One variable: the minimisers are among the real roots of the derivative and the constraints.

Roots are isolated in exact arithmetic, so none is missed or doubled at any degree or scale.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy

from coneopt import InputError
from coneopt_sos.points.checking import FeasiblePoint
from coneopt_sos.polynomial import Polynomial, degree, whole_terms
from coneopt_sos.program import LARGEST_VALUE, Program

_X = sympy.Dummy("x")
_BITS = 64
_REFINEMENTS = 8
_VALUE_ACCURACY = Fraction(1, 10**20)


class Roots(NamedTuple):
    """What the roots show. Without minimisers the set is empty, unless `falls_towards` is set."""

    minimizers: list[FeasiblePoint]
    bound: Fraction | None
    """A proven lower bound, which differs from the minimum after the twentieth digit."""
    span: tuple[float, float]
    """The interval that holds the minimisers and the feasible critical points."""
    falls_towards: int
    """The sign of the infinity towards which the objective falls without end, or 0."""


class _Dense:
    """A polynomial as whole coefficients, the leading one first, over one denominator."""

    def __init__(self, coefficients: Sequence[int], denominator: int = 1) -> None:
        self.coefficients = list(coefficients) or [0]
        self.denominator = denominator

    @classmethod
    def of(cls, polynomial: Polynomial) -> "_Dense":
        terms, denominator = whole_terms(polynomial)
        by_degree = {len(monomial): c for monomial, c in terms}
        return cls([by_degree.get(k, 0) for k in range(degree(polynomial), -1, -1)], denominator)

    def derivative(self) -> "_Dense":
        top = len(self.coefficients) - 1
        return _Dense(
            [(top - k) * c for k, c in enumerate(self.coefficients[:-1])], self.denominator
        )

    def square_free(self) -> sympy.Poly:
        return sympy.Poly(self.coefficients if any(self.coefficients) else [1], _X).sqf_part()

    def value(self, x: Fraction) -> Fraction:
        scale = x.denominator ** (len(self.coefficients) - 1)
        return Fraction(self._numerator(x), scale * self.denominator)

    def sign(self, x: Fraction) -> int:
        value = self._numerator(x)
        return (value > 0) - (value < 0)

    def variation(self, middle: Fraction, reach: Fraction) -> Fraction:
        """A bound on the change within `reach` of `middle`, by Taylor's theorem."""
        total, derivative, k = Fraction(0), self.derivative(), 1
        while True:
            factor = reach**k / math.factorial(k)
            sizes = _Dense([abs(c) for c in derivative.coefficients], self.denominator)
            remainder = factor * sizes.value(Fraction(math.ceil(abs(middle) + reach)))
            if remainder <= total:
                return total + remainder
            total += factor * abs(derivative.value(middle))
            derivative, k = derivative.derivative(), k + 1

    def _numerator(self, x: Fraction) -> int:
        total, scale = 0, 1
        numerator, denominator = x.as_integer_ratio()
        for coefficient in self.coefficients:
            total = total * numerator + coefficient * scale
            scale *= denominator
        return total


def _dense(polynomial: sympy.Poly) -> _Dense:
    return _Dense([int(c) for c in polynomial.all_coeffs()])


@dataclass
class _Root:
    """The only root of a square-free polynomial strictly between two ends, or at both."""

    polynomial: _Dense
    low: Fraction
    high: Fraction

    @property
    def middle(self) -> Fraction:
        return (self.low + self.high) / 2

    def narrow(self, bits: int) -> None:
        """Bisect to this relative width, and until neither end is another root."""
        p = self.polynomial
        left = p.sign(self.low) or p.derivative().sign(self.low)
        while self.low < self.high and (
            (self.high - self.low) * 2**bits > abs(self.middle)
            or not (p.sign(self.low) and p.sign(self.high))
        ):
            sign = p.sign(middle := self.middle)
            self.low = middle if sign != -left else self.low
            self.high = middle if sign != left else self.high


def analyse(program: Program) -> Roots:
    objective = _Dense.of(program.objective)
    constraints = [_Dense.of(constraint) for constraint in program.constraints]
    parts = [p.square_free() for p in (objective.derivative(), *constraints)]
    roots = _isolate(math.prod(parts[1:], start=parts[0]).sqf_part())
    simple = [_dense(part) for part in parts[1:]]

    def feasible(low: Fraction, high: Fraction) -> bool:
        signs = [
            0 if part.sign(low) != part.sign(high) else constraint.sign(low)
            for constraint, part in zip(constraints, simple, strict=True)
        ]
        count = len(program.inequalities)
        return min(signs[:count], default=0) >= 0 and not any(signs[count:])

    for side, x in ((-1, roots[0].low - 1), (1, roots[-1].high + 1)):
        if feasible(x, x) and objective.derivative().sign(x) == -side:
            return Roots([], None, (0.0, 0.0), side)
    candidates = [root for root in roots if feasible(root.low, root.high)]
    if not candidates:
        return Roots([], None, (0.0, 0.0), 0)
    lowest, bound = _lowest(objective, candidates)
    if max(abs(bound), *(abs(root.middle) for root in candidates)) > LARGEST_VALUE:
        raise InputError("the minimum, or a turning point, lies beyond the range of floating point")
    points = [FeasiblePoint(np.array([float(r.middle)]), objective.value(r.middle)) for r in lowest]
    slope = _dense(parts[0])
    critical = [root for root in candidates if slope.sign(root.low) * slope.sign(root.high) <= 0]
    places = [float(root.middle) for root in lowest + critical]
    return Roots(points, bound, (min(places), max(places)), 0)


def _isolate(polynomial: sympy.Poly) -> list[_Root]:
    """The real roots in ascending order. Where there is none, 0 stands for the whole line."""
    dense = _dense(polynomial)
    ends = sorted(
        (Fraction(int(low.p), int(low.q)), Fraction(int(high.p), int(high.q)))
        for low, high in polynomial.intervals(sqf=True, fast=True)
    )
    roots = [_Root(dense, *pair) for pair in ends or [(Fraction(0), Fraction(0))]]
    for root in roots:
        root.narrow(_BITS // 4)
    return roots


def _lowest(objective: _Dense, roots: list[_Root]) -> tuple[list[_Root], Fraction]:
    """The roots whose values cannot be told from the least, and a bound below them all."""
    for refinement in range(_REFINEMENTS + 1):
        for root in roots:
            root.narrow(_BITS * refinement)
        values = [objective.value(root.middle) for root in roots]
        errors = [objective.variation(root.middle, (root.high - root.low) / 2) for root in roots]
        ceiling = min(v + e for v, e in zip(values, errors, strict=True))
        floors = [v - e for v, e in zip(values, errors, strict=True)]
        roots = [root for root, floor in zip(roots, floors, strict=True) if floor <= ceiling]
        enough = _VALUE_ACCURACY * max(abs(ceiling), _VALUE_ACCURACY)
        if refinement and ceiling - min(floors) <= enough:
            break
    return roots, min(floors)
