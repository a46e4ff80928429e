"""Bounds on each variable that follow from the constraints, by interval arithmetic."""

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from coneopt.arrays import Array, Floats
from coneopt_sos.polynomial import Monomial, Polynomial, float_below, powers, scaled
from coneopt_sos.program import Program

_PASSES = 4
_AS_GOOD_AS_INFINITE = 10**100
_Extended: TypeAlias = Fraction | float
"""Exact, or else infinite."""
_Interval: TypeAlias = tuple[_Extended, _Extended]
_LINE: _Interval = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Box:
    """Every feasible point lies between `low` and `high`, which are rounded outwards."""

    low: Floats
    high: Floats
    is_empty: bool

    @property
    def bounded(self) -> Array:
        return np.isfinite(self.low) & np.isfinite(self.high)


def implied_box(program: Program) -> Box:
    """The bounds that linear, separable quadratic and even-power terms give."""
    sides = [*program.constraints, *(scaled(h, -1) for h in program.equalities)]
    box = [_LINE] * program.size
    is_empty = False
    for _ in range(_PASSES):
        before = list(box)
        is_empty = not all(_narrow(box, side) for side in sides)
        if is_empty or box == before:
            break
    low, high = np.array(box, dtype=float).reshape(-1, 2).T
    return Box(low, high, is_empty)


def _narrow(box: list[_Interval], side: Polynomial) -> bool:
    """Tighten the box by side ≥ 0. False, with the box still nonempty, if nothing satisfies it."""
    quadratics: dict[int, list[Fraction]] = defaultdict(lambda: [Fraction(0), Fraction(0)])
    largest: dict[Monomial, _Extended] = {}
    for monomial, coefficient in side.items():
        if len(monomial) in (1, 2) and monomial[0] == monomial[-1]:
            quadratics[monomial[0]][2 - len(monomial)] = coefficient
        else:
            largest[monomial] = _multiply((coefficient, coefficient), _range(monomial, box))[1]
    largest |= {(v,): _largest_value(a, b, box[v]) for v, (a, b) in quadratics.items()}
    unlimited = [monomial for monomial, value in largest.items() if value == math.inf]
    total = sum((Fraction(v) for v in largest.values() if v != math.inf), Fraction(0))
    if len(unlimited) > 1:
        return True
    for monomial in unlimited or largest:
        if monomial and monomial[0] == monomial[-1]:
            variable = monomial[0]
            others = total if unlimited else total - Fraction(largest[monomial])
            if len(monomial) == 1:
                low, high = _quadratic_solutions(*quadratics[variable], rest=others)
            else:
                low, high = _power_solutions(side[monomial], len(monomial), others)
            low, high = max(box[variable][0], _down(low)), min(box[variable][1], -_down(-high))
            if low > high:
                return False
            box[variable] = low, high
    return bool(unlimited) or total >= 0


def _range(monomial: Monomial, box: list[_Interval]) -> _Interval:
    result: _Interval = (Fraction(1), Fraction(1))
    for variable, exponent in powers(monomial):
        low, high = box[variable]
        ends = [low**exponent, high**exponent] + [Fraction(0)] * (low < 0 < high)
        result = _multiply(result, (min(ends), max(ends)))
    return result


def _multiply(left: _Interval, right: _Interval) -> _Interval:
    def times(a: _Extended, b: _Extended) -> _Extended:
        if not (a and b):
            return Fraction(0)
        if isinstance(a, float) or isinstance(b, float):
            return math.inf if (a > 0) == (b > 0) else -math.inf
        return a * b

    corners = [times(a, b) for a in left for b in right]
    return min(corners), max(corners)


def _largest_value(a: Fraction, b: Fraction, interval: _Interval) -> _Extended:
    """Of ax² + bx."""
    low, high = interval
    places = [min(max(-b / (2 * a), low), high)] if a < 0 else interval
    return max(
        x * (a * x + b) if isinstance(x, Fraction) else math.inf if a or b * x > 0 else -math.inf
        for x in places
    )


def _quadratic_solutions(a: Fraction, b: Fraction, *, rest: Fraction) -> _Interval:
    """An interval that holds every solution of ax² + bx + rest ≥ 0."""
    if a == 0:
        return (-rest / b, math.inf) if b > 0 else (-math.inf, -rest / b)
    centre = -b / (2 * a)
    low, high = _power_solutions(a, 2, rest - a * centre**2)
    return (centre + low, centre + high) if isinstance(high, Fraction) else _LINE


def _power_solutions(a: Fraction, exponent: int, rest: Fraction) -> _Interval:
    """An interval that holds every solution of axᵏ + rest ≥ 0."""
    if a > 0 or exponent % 2 or rest / -a > _AS_GOOD_AS_INFINITE:
        return _LINE
    power = max(rest / -a, Fraction(0))
    radius = Fraction(float(power) ** (1 / exponent))
    if radius**exponent < power:
        radius = radius * Fraction(1 + 1e-12) + Fraction(1e-300 ** (1 / exponent))
    return -radius, radius


def _down(value: _Extended) -> _Extended:
    if not -_AS_GOOD_AS_INFINITE <= value <= _AS_GOOD_AS_INFINITE:
        return -math.inf
    return Fraction(float_below(Fraction(value)))
