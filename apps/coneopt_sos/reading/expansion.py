"""Multiply out what the user wrote, and refuse early what would grow too large."""

import math
from fractions import Fraction

from coneopt import InputError, TooLargeError
from coneopt_sos.polynomial import ONE, Polynomial, constant, degree, multiply, scaled, variables_of
from coneopt_sos.program import MAX_DEGREE

MAX_BITS = 10_000
_MAX_TERMS = 100_000
# In products of two terms with small coefficients: a second or two.
_MAX_WORK = 3_000_000


class Expansion:
    """Arithmetic on one budget of work. Its errors name the cause; callers add the place."""

    def __init__(self) -> None:
        self._work = 0

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        total_degree = degree(left) + degree(right)
        if total_degree > MAX_DEGREE:
            raise TooLargeError(f"the degree is above the limit of {MAX_DEGREE}")
        bits = _bits(left) + _bits(right)
        if bits > MAX_BITS:
            raise TooLargeError("a coefficient has too many digits")
        pairs = len(left) * len(right)
        self._work += pairs * (1 + bits // 500 + total_degree // 20)
        if self._work > _MAX_WORK:
            raise TooLargeError("this has too many terms to multiply out")
        if pairs > _MAX_TERMS:
            count = len(variables_of([*left, *right]))
            _check_terms(math.comb(count + total_degree, count))
        return multiply(left, right)

    def divide(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if degree(right):
            raise InputError("dividing by a variable does not give a polynomial")
        if not right:
            raise InputError("division by zero")
        return self.multiply(left, constant(1 / right[()]))

    def power(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        if degree(exponent):
            raise InputError("a variable in an exponent does not give a polynomial")
        value = exponent.get((), Fraction(0))
        if value.denominator != 1:
            raise InputError("an exponent must be a whole number")
        if value < 0:
            if degree(base):
                raise InputError("a negative power of a variable is not a polynomial")
            return self.power(self.divide(ONE, base), scaled(exponent, -1))
        count = int(value)
        if not degree(base):
            if count * _bits(base) > MAX_BITS:
                raise TooLargeError("this power has too many digits")
            return constant(base.get((), Fraction(0)) ** count)
        if count * degree(base) > MAX_DEGREE:
            raise TooLargeError(f"the degree is above the limit of {MAX_DEGREE}")
        size = len(variables_of(base))
        dense = math.comb(size + count * degree(base), size)
        _check_terms(min(dense, math.comb(len(base) + count - 1, count)))
        result = dict(ONE)
        for _ in range(count):
            result = self.multiply(result, base)
        return result


def _check_terms(count: int) -> None:
    if count > _MAX_TERMS:
        raise TooLargeError(f"multiplied out, this may have more than {_MAX_TERMS:,} terms")


def _bits(polynomial: Polynomial) -> int:
    """The length of the coefficients over their common denominator, or enough to be refused."""
    numerator, denominator = 0, 1
    for coefficient in polynomial.values():
        numerator = max(numerator, coefficient.numerator.bit_length())
        denominator = math.lcm(denominator, coefficient.denominator)
        if denominator.bit_length() > MAX_BITS:
            break
    return numerator + denominator.bit_length()
