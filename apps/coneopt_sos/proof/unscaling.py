"""Write the squares that were found in a relaxation's frame as a `Certificate`."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction

from coneopt_sos.polynomial import Polynomial, accumulate, scaled
from coneopt_sos.program import multiplier_polynomial
from coneopt_sos.proof.certificate import Certificate, SumOfSquares
from coneopt_sos.proof.gram import Gram
from coneopt_sos.relaxation.build import Relaxation

_NEGLIGIBLE = 1e-14


def numerical_certificate(
    relaxation: Relaxation, gram: Gram, bound: Fraction | None
) -> Certificate:
    """The eigenvectors of the Gram matrices as squares, the largest first."""
    sums = []
    factors = (factor for stack in gram.factors for factor in stack)
    for block, factor in zip(relaxation.structure.blocks, factors, strict=True):
        squares = []
        for column in factor.T[::-1]:
            largest = column[abs(column).argmax()]
            if largest**2 > _NEGLIGIBLE:
                terms = zip(block.basis, (column / largest).tolist(), strict=True)
                polynomial = {m: Fraction(c) for m, c in terms if abs(c) > _NEGLIGIBLE}
                squares.append((Fraction(largest**2), polynomial))
        sums.append(SumOfSquares(block.factors, squares))
    free = [Fraction(value) for value in gram.free.tolist()]
    return unscaled(relaxation, sums, free, bound, rational=False)


def unscaled(
    relaxation: Relaxation,
    sums: Iterable[SumOfSquares],
    free: Sequence[Fraction],
    bound: Fraction | None,
    *,
    rational: bool,
) -> Certificate:
    """Undo the basis, the change of variables and the scaling of each polynomial."""
    frame, power = relaxation.frame, relaxation.plan.multiplier
    program, divisors = frame.original, frame.divisors[1:]
    multiplier = frame.basis.from_monomials(frame.inward(multiplier_polynomial(program, power)))
    scale = Fraction(1) if bound is None else frame.scale * multiplier[min(multiplier)]

    def outward(polynomial: Polynomial) -> Polynomial:
        return frame.outward(frame.basis.to_monomials(polynomial))

    merged = defaultdict(list)
    for factors, squares in sums:
        unit = scale / math.prod(divisors[k] for k in factors)
        for weight, polynomial in squares:
            merged[factors].append((weight * unit, outward(polynomial)))
    cofactors: list[Polynomial] = [{} for _ in program.equalities]
    for shift, value in zip(relaxation.structure.shifts, free, strict=True):
        accumulate(cofactors[shift.equality], {shift.monomial: value})
    cofactors = [
        scaled(outward(cofactor), scale / divisor)
        for cofactor, divisor in zip(cofactors, divisors[len(program.inequalities) :], strict=True)
    ]
    parts = [SumOfSquares(factors, merged[factors]) for factors in sorted(merged)]
    return Certificate(program, bound, power, parts, cofactors, rational)
