"""Prove that an objective is unbounded below, by a feasible curve along which it falls.

A relaxation without a bound does not show that: Motzkin's polynomial has none and is never
negative. Curves are guessed, and then checked in exact arithmetic.
"""

import random
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain, islice
from typing import TypeAlias

import numpy as np

from coneopt.arrays import Floats
from coneopt_sos.box import Box
from coneopt_sos.polynomial import (
    Polynomial,
    accumulate,
    constant,
    degree,
    scaled,
    substitute,
    variables_of,
)
from coneopt_sos.program import Program

Curve: TypeAlias = dict[int, Polynomial]
"""Each variable as a polynomial in t, which is variable 0, and 1/t, which is variable 1."""

_WEIGHTS = ((0, 0, 1), (1,), (0, 1, 1, 2), (-1, 0, 1), (-2, -1, 0, 1, 2, 3))
_MAX_ELIMINATED_TERMS = 30


def falling_curve(program: Program, box: Box, points: Sequence[Floats], work: int) -> str | None:
    """A curve in words, if one is found in about `work` operations. Better `points` go first."""
    if box.bounded.all() or not degree(program.objective):
        return None
    solved = _solved_variables(program)
    polynomials = (program.objective, *program.constraints)
    cost = program.size + sum(len(monomial) for p in polynomials for monomial in p)
    guesses = chain(_plain_lines(program, box), _rays(points), _monomial_curves(box, points))
    for curve in islice(guesses, max(work // cost, work // 1000)):
        for variable, value in reversed(solved):
            curve[variable] = _along(value, curve)
        if _falls(program, curve):
            return describe(program, curve)
    return None


def describe(program: Program, curve: Curve) -> str:
    def term(monomial: tuple[int, ...], coefficient: Fraction) -> str:
        number = str(coefficient) if coefficient.denominator < 1000 else repr(float(coefficient))
        power = "t" if len(monomial) == 1 else f"t^{len(monomial)}"
        if not monomial or monomial[0] == 1:
            return f"{number}/{power}" if monomial else number
        return {"1": "", "-1": "-"}.get(number, f"{number}*") + power

    texts = [
        f"{name} = " + (" + ".join(term(*item) for item in curve[k].items()) or "0")
        for k, name in enumerate(program.variables[:20])
    ]
    return ", ".join(texts).replace("+ -", "- ") + ", ..." * (program.size > 20)


def _falls(program: Program, curve: Curve) -> bool:
    power, coefficient = _leading(_along(program.objective, curve))
    return (
        power > 0 > coefficient
        and all(_leading(_along(g, curve))[1] >= 0 for g in program.inequalities)
        and not any(_along(h, curve) for h in program.equalities)
    )


def _along(polynomial: Polynomial, curve: Curve) -> Polynomial:
    result: Polynomial = {}
    for monomial, coefficient in substitute(polynomial, curve).items():
        accumulate(result, {_t(_exponent(monomial)): coefficient})
    return result


def _t(exponent: int) -> tuple[int, ...]:
    return (0,) * exponent + (1,) * -exponent


def _exponent(monomial: tuple[int, ...]) -> int:
    return len(monomial) - 2 * sum(monomial)


def _leading(polynomial: Polynomial) -> tuple[int, Fraction]:
    return max(((_exponent(m), c) for m, c in polynomial.items()), default=(0, Fraction(0)))


def _solved_variables(program: Program) -> list[tuple[int, Polynomial]]:
    """Variables that equalities give in terms of later ones, as no guess would hit them."""
    solved: list[tuple[int, Polynomial]] = []
    for equality in program.equalities:
        for variable, value in solved:
            if len(equality) <= _MAX_ELIMINATED_TERMS and degree(equality) * degree(value) <= 6:
                equality = substitute(equality, {variable: value})
        present = set(variables_of(equality))
        nonlinear = set(variables_of(monomial for monomial in equality if len(monomial) > 1))
        if present - nonlinear and present.isdisjoint(variable for variable, _ in solved):
            variable = max(present - nonlinear)
            value = scaled(equality, -1 / equality[(variable,)])
            del value[(variable,)]
            solved.append((variable, value))
    return solved


def _plain_lines(program: Program, box: Box) -> Iterator[Curve]:
    """Each axis along which the objective's own highest power falls, and the diagonal."""
    base = [constant(_short(v)) for v in np.clip(0.0, box.low, box.high)]
    pure = sorted((m for m in program.objective if m and m[0] == m[-1]), key=len)
    for variable, monomial in {m[0]: m for m in pure}.items():
        for sign, end in ((1, box.high[variable]), (-1, box.low[variable])):
            if np.isinf(end) and program.objective[monomial] * sign ** len(monomial) < 0:
                yield dict(enumerate(base)) | {variable: {(0,): Fraction(sign)}}
    for sign, ends in ((1, box.high), (-1, box.low)):
        yield {
            k: {(0,): Fraction(sign)} if np.isinf(end) else base[k] for k, end in enumerate(ends)
        }


def _rays(points: Sequence[Floats]) -> Iterator[Curve]:
    """Straight lines in the directions in which local searches ran off."""
    for x in points[:3]:
        length = np.abs(x).max()
        for denominator in (10, 1000, 10**9) if length else ():
            slopes = [Fraction(v).limit_denominator(denominator) for v in (x / length).tolist()]
            for base in (np.zeros(len(x)), x, points[-1]):
                yield {
                    k: accumulate({(0,): slope} if slope else {}, constant(_short(base[k])))
                    for k, slope in enumerate(slopes)
                }


def _monomial_curves(box: Box, points: Sequence[Floats]) -> Iterator[Curve]:
    """Curves xᵢ = aᵢ + cᵢ t^wᵢ with small random cᵢ and wᵢ, that respect simple bounds."""
    chance = random.Random(0)
    nearest = np.clip(0.0, box.low, box.high)
    bases = [[_short(v) for v in x] for x in (nearest, *points[:1], *points[-1:])]
    bounded, low, high = box.bounded.tolist(), box.low.tolist(), box.high.tolist()
    while True:
        weights, base = chance.choice(_WEIGHTS), chance.choice(bases[: chance.choice((1, 3))])
        sizes, moving = chance.choice(((1,), (1, 2, 3))), chance.choice((1, 1, 2 / len(base)))
        curve = {}
        for k, start in enumerate(base):
            weight = 0 if bounded[k] or chance.random() > moving else chance.choice(weights)
            sign = 1 if low[k] > -np.inf else -1 if high[k] < np.inf else chance.choice((-1, 1))
            step = Fraction(sign * chance.choice(sizes))
            if not weight and (chance.random() < 0.6 or not low[k] <= start + step <= high[k]):
                step = Fraction(0)
            curve[k] = accumulate({_t(weight): step} if step else {}, constant(start))
        yield curve


def _short(value: float) -> Fraction:
    return Fraction(f"{value:.12g}")
