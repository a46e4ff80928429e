"""Sparse polynomials with exact coefficients."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import chain, combinations_with_replacement, groupby
from typing import TypeAlias

Monomial: TypeAlias = tuple[int, ...]
"""Variable numbers in ascending order, repeated by their powers: x₀²x₃ is (0, 0, 3)."""
Polynomial: TypeAlias = dict[Monomial, Fraction]
"""The nonzero coefficients."""

ONE: Polynomial = {(): Fraction(1)}


def constant(value: Fraction | float) -> Polynomial:
    return {(): Fraction(value)} if value else {}


def single(monomial: Monomial) -> Polynomial:
    return {monomial: ONE[()]}


def times(left: Monomial, right: Monomial) -> Monomial:
    return tuple(sorted(left + right))


def powers(monomial: Monomial) -> list[tuple[int, int]]:
    """(variable, exponent) for each variable in the monomial."""
    return [(variable, len(list(run))) for variable, run in groupby(monomial)]


def monomials(variables: Sequence[int], most: int) -> Iterator[Monomial]:
    """Every monomial in these ascending variables up to degree `most`, lowest degrees first."""
    return chain.from_iterable(combinations_with_replacement(variables, k) for k in range(most + 1))


def degree(polynomial: Iterable[Monomial]) -> int:
    return max(map(len, polynomial), default=0)


def variables_of(polynomial: Iterable[Monomial]) -> list[int]:
    return sorted(set(chain.from_iterable(polynomial)))


def accumulate(total: Polynomial, addend: Polynomial, factor: Fraction | int = 1) -> Polynomial:
    """Add `factor` times `addend` to `total` in place, and return it."""
    for monomial, coefficient in addend.items():
        value = coefficient if factor == 1 else factor * coefficient
        if monomial in total:
            value += total[monomial]
        if value:
            total[monomial] = value
        else:
            total.pop(monomial, None)
    return total


def scaled(polynomial: Polynomial, factor: Fraction | int) -> Polynomial:
    return accumulate({}, polynomial, factor)


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    # Whole numbers spare the reduction that each operation on fractions makes.
    left_terms, left_denominator = whole_terms(left)
    right_terms, right_denominator = whole_terms(right)
    sums: dict[Monomial, int] = {}
    for first, a in left_terms:
        for second, b in right_terms:
            monomial = tuple(sorted(first + second))
            sums[monomial] = sums.get(monomial, 0) + a * b
    denominator = left_denominator * right_denominator
    return {monomial: Fraction(total, denominator) for monomial, total in sums.items() if total}


def product(factors: Iterable[Polynomial]) -> Polynomial:
    result = ONE
    for factor in factors:
        result = multiply(result, factor)
    return result


def whole_terms(polynomial: Polynomial) -> tuple[list[tuple[Monomial, int]], int]:
    """The terms as whole numbers over one denominator."""
    denominator = math.lcm(*(c.denominator for c in polynomial.values()))
    terms = [(m, c.numerator * (denominator // c.denominator)) for m, c in polynomial.items()]
    return terms, denominator


def substitute(polynomial: Polynomial, replacements: Mapping[int, Polynomial]) -> Polynomial:
    """The polynomial with some of its variables replaced, all at once."""
    known: dict[Monomial, Polynomial] = {(): ONE}

    def image(monomial: Monomial) -> Polynomial:
        if monomial not in known:
            known[monomial] = multiply(image(monomial[:-1]), replacements[monomial[-1]])
        return known[monomial]

    total: Polynomial = {}
    for monomial, coefficient in polynomial.items():
        replaced = tuple(variable for variable in monomial if variable in replacements)
        kept = {tuple(v for v in monomial if v not in replacements): coefficient}
        accumulate(total, multiply(kept, image(replaced)) if replaced else kept)
    return total


def evaluate(polynomial: Polynomial, point: Sequence[Fraction]) -> tuple[Fraction, Fraction]:
    """The exact value, and its sensitivity Σ|xᵢ ∂p/∂xᵢ| to a relative change of the point."""
    terms = []
    for monomial, coefficient in polynomial.items():
        numerator, denominator = coefficient.as_integer_ratio()
        for variable, exponent in powers(monomial):
            numerator *= point[variable].numerator ** exponent
            denominator *= point[variable].denominator ** exponent
        terms.append((monomial, numerator, denominator))
    common = math.lcm(*{denominator for _, _, denominator in terms})
    total, shares = 0, defaultdict[int, int](int)
    for monomial, numerator, denominator in terms:
        value = numerator * (common // denominator)
        total += value
        for variable in monomial:
            shares[variable] += value
    return Fraction(total, common), Fraction(sum(map(abs, shares.values())), common)


def largest_coefficient(polynomial: Polynomial) -> Fraction:
    return max(map(abs, polynomial.values()), default=Fraction(0))


def log2(value: Fraction) -> float:
    """Of the magnitude, also beyond the range of floats."""
    return math.log2(abs(value.numerator)) - math.log2(value.denominator)


def float_below(value: Fraction) -> float:
    """The largest float that does not exceed the value."""
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)
