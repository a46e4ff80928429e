"""Whether a polynomial is a sum of squares."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from coneopt import InputError, Settings
from coneopt_sos.engine import Engine
from coneopt_sos.findings import Attempt
from coneopt_sos.hierarchy import Hierarchy, first_plan
from coneopt_sos.minimization import as_program, check_whole
from coneopt_sos.polynomial import single
from coneopt_sos.program import multiplier_polynomial
from coneopt_sos.proof.certificate import Certificate, SumOfSquares
from coneopt_sos.proof.unscaling import numerical_certificate
from coneopt_sos.relaxation.build import build
from coneopt_sos.scaling import Frame

_TOLERANCE = Fraction(1, 10**7)


def is_sum_of_squares(
    polynomial: Any, *, multiplier: int = 0, settings: Settings | None = None
) -> bool:
    """Whether the polynomial, times (1 + Σxᵢ²) to the power `multiplier`, is a sum of squares.

    Short of a point where it is negative, this is decided to 1e-7 of its scaled coefficients.
    """
    return _nonnegative_attempt(polynomial, multiplier, Engine(settings or Settings())) is not None


def sum_of_squares(
    polynomial: Any, *, multiplier: int = 0, exact: bool = False, settings: Settings | None = None
) -> Certificate | None:
    """The squares, as a certificate for the bound 0, or None if `is_sum_of_squares` is false.

    With `exact` they are rational where rounding succeeds, which the certificate's `rational` says.
    """
    engine = Engine(settings or Settings())
    attempt = _nonnegative_attempt(polynomial, multiplier, engine)
    if attempt is None or attempt.bound is None:
        return None
    relaxation, bound = attempt.relaxation, attempt.bound
    if exact:
        from coneopt_sos.proof.rounding import prove_exactly

        # Null vectors that are simple in the user's own variables need not be so after scaling.
        size = relaxation.frame.original.size
        plain = Frame(relaxation.frame.original, np.zeros(size), np.ones(size))
        for choice in (build(plain, relaxation.plan), relaxation):
            if proof := prove_exactly(choice, Fraction(0), engine.solve_finely):
                return proof
    certificate = numerical_certificate(relaxation, bound.gram, Fraction(0))
    squares = [square for part in certificate.sums for square in part.squares]
    if bound.value > 0:
        factor = multiplier_polynomial(certificate.program, multiplier)
        squares += [(bound.claimed * c, single(monomial[::2])) for monomial, c in factor.items()]
    return replace(certificate, sums=[SumOfSquares((), squares)])


def _nonnegative_attempt(polynomial: Any, multiplier: int, engine: Engine) -> Attempt | None:
    program = as_program(polynomial, (), None)
    check_whole(multiplier=(multiplier, 0))
    if program.constraints:
        raise InputError("a sum of squares has no constraints; minimise the program instead")
    hierarchy = Hierarchy(
        program, first_plan(program, None, False, False, multiplier), None, engine
    )
    hierarchy.run(wants_proof=False)
    if engine.stopped:
        raise TimeoutError("the solver's limits were reached before the question was decided")
    attempt, best = hierarchy.findings.best_attempt, hierarchy.findings.best_point
    if attempt.bound is None or (best and best.value < 0):
        return None
    return attempt if attempt.bound.value >= -_TOLERANCE * attempt.relaxation.frame.scale else None
