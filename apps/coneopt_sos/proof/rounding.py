"""Round a numerical certificate to an exact one for a slightly lower bound.

Rounding and projection follow Peyrl and Parrilo (2008); the split into squares follows Magron
and Safey El Din (2018).
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np
from sympy import QQ
from sympy.polys.matrices import DomainMatrix

from coneopt import Problem, Solution
from coneopt.layout import SQRT2
from coneopt_sos.polynomial import Polynomial, accumulate, constant, log2
from coneopt_sos.proof.certificate import Certificate, SumOfSquares
from coneopt_sos.proof.face import Centre, Face, centres
from coneopt_sos.proof.gram import projected
from coneopt_sos.proof.unscaling import unscaled
from coneopt_sos.relaxation.build import Relaxation

# How far below the optimum, in the frame's units, the well-centred certificate is taken.
_DROP = 1
_SHARES = [Fraction(1, 10**k) for k in range(11, 2, -1)]


def prove_bound(
    relaxation: Relaxation, bound: Fraction, solve: Callable[[Problem], Solution]
) -> Certificate | None:
    """An exact certificate for a little less than the numerical `bound`, if rounding finds one.

    The optimal certificate gets a small share of a well-centred one for a much lower bound.
    """
    low = relaxation.gamma(bound) - _DROP
    for centre in centres(relaxation, relaxation.target(low), solve):
        identity = centre.face.identity
        objective, multiplier = map(identity.vector, (relaxation.objective, relaxation.multiplier))
        solution = solve(identity.best_bound_problem(objective, multiplier))
        if solution.status.infeasible or not max(solution.dimacs) < 1e-3:
            continue
        top = Fraction(solution.dual_objective)
        for share in _SHARES:
            lower = _short_decimal(relaxation.user_value(top), share * relaxation.frame.scale)
            mixed = float((top - relaxation.gamma(lower)) / (top - low))
            x = (1 - mixed) * solution.x + mixed * centre.x
            target = relaxation.target(relaxation.gamma(lower))
            x = projected(identity, x, identity.vector(target))
            room = min(np.linalg.eigvalsh(stack).min() for stack in identity.matrices(x))
            if room > 0 and (proof := _rounded(Centre(centre.face, x, room), target, lower)):
                return proof
    return None


def prove_exactly(
    relaxation: Relaxation, bound: Fraction | None, solve: Callable[[Problem], Solution]
) -> Certificate | None:
    """An exact certificate for just this bound, or with None for an empty feasible set."""
    target = constant(-1) if bound is None else relaxation.target(relaxation.gamma(bound))
    attempts = (_rounded(centre, target, bound) for centre in centres(relaxation, target, solve))
    return next(filter(None, attempts), None)


def _short_decimal(value: Fraction, margin: Fraction) -> Fraction:
    """A decimal with few digits, between one and two margins below the value."""
    step = Fraction(10) ** math.floor(log2(margin) * math.log10(2))
    return math.floor((value - margin) / step) * step


def _rounded(centre: Centre, target: Polynomial, bound: Fraction | None) -> Certificate | None:
    face, identity = centre.face, centre.face.identity
    grid = 2 ** math.ceil(math.log2(64 * max(identity.sizes, default=1) ** 2 / centre.room))
    entries = [
        Fraction(round(value * grid / (SQRT2 if off else 1.0)), grid)
        for value, (_, off) in zip(centre.x.tolist(), face.columns, strict=True)
    ]
    if not _correct(face, entries, target):
        return None
    sums, rest = [], iter(entries[identity.free :])
    for span in face.spans:
        lower = [[next(rest) for _ in range(row + 1)] for row in range(len(span.basis))]
        if (squares := _squares(lower, span.basis)) is None:
            return None
        sums.append(SumOfSquares(span.factors, squares))
    certificate = unscaled(face.relaxation, sums, entries[: identity.free], bound, rational=True)
    return certificate if certificate.check() else None


def _correct(face: Face, entries: list[Fraction], target: Polynomial) -> bool:
    """Change the entries in place so that they give the target exactly, if any change does."""
    residual = dict(target)
    for value, (column, _) in zip(entries, face.columns, strict=True):
        accumulate(residual, column, -value)
    # The first independent columns take the correction, and short ones cause no fill.
    order = sorted(range(len(entries)), key=lambda k: len(face.columns[k][0]))
    rows: dict[int, dict[int, object]] = {}
    for place, column in enumerate([*(face.columns[k][0] for k in order), residual]):
        for monomial, c in column.items():
            rows.setdefault(face.identity.rows[monomial], {})[place] = QQ(*c.as_integer_ratio())
    shape = len(face.identity.rows), len(order) + 1
    echelon, pivots = DomainMatrix(rows, shape, QQ).rref(method="GJ")
    if len(order) in pivots:
        return False
    for row, values in echelon.to_dod().items():
        if change := values.get(len(order)):
            entries[order[pivots[row]]] += Fraction(int(change.numerator), int(change.denominator))
    return True


def _squares(
    lower: list[list[Fraction]], basis: list[Polynomial]
) -> list[tuple[Fraction, Polynomial]] | None:
    """bᵀGb as weighted squares, from the lower triangle of G, if G is safely positive definite."""
    squares = []
    for weight, combination in _exact_factors(lower) if len(basis) <= 6 else _near_factors(lower):
        if weight < 0:
            return None
        polynomial: Polynomial = {}
        for k, coefficient in combination.items():
            accumulate(polynomial, basis[k], coefficient)
        if weight and polynomial:
            squares.append((weight, polynomial))
    return squares


def _exact_factors(lower: list[list[Fraction]]) -> Iterator[tuple[Fraction, dict[int, Fraction]]]:
    """G = LDLᵀ: the fewest squares, but their digits grow with the order."""
    for j in range(len(lower)):
        pivot = lower[j][j]
        column = {i: lower[i][j] / pivot for i in range(j, len(lower)) if pivot}
        yield pivot, column
        for i in column:
            for k in range(j + 1, i + 1):
                lower[i][k] -= pivot * column[i] * column[k]


def _near_factors(lower: list[list[Fraction]]) -> Iterator[tuple[Fraction, dict[int, Fraction]]]:
    """A rounded factor of G - δI, and squares of two terms for the dominant diagonal left over."""
    size = len(lower)
    values, vectors = np.linalg.eigh(
        [[*map(float, row), *[0.0] * (size - len(row))] for row in lower]
    )
    if values[0] <= 0:
        yield Fraction(-1), {}
        return
    factor = np.linalg.qr((vectors * np.sqrt(values - values[0] / 2)).T).R.T
    grid = 2 ** max(0, math.ceil(math.log2(4 * size**2 * math.sqrt(values[-1]) / values[0])))
    whole = np.array([[round(v * grid) for v in row] for row in factor.tolist()], dtype=object)
    for column in whole.T:
        yield Fraction(1), {i: Fraction(v, grid) for i, v in enumerate(column) if v}
    taken = whole @ whole.T
    diagonal = [lower[i][i] - Fraction(taken[i, i], grid**2) for i in range(size)]
    for i in range(size):
        for j in range(i):
            left = lower[i][j] - Fraction(taken[i, j], grid**2)
            yield abs(left), {i: Fraction(1), j: Fraction(1 if left > 0 else -1)}
            diagonal[i] -= abs(left)
            diagonal[j] -= abs(left)
    for i, left in enumerate(diagonal):
        yield left, {i: Fraction(1)}
