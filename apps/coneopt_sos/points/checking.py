"""Check a proposed point against the user's own polynomials, in exact arithmetic."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from coneopt.arrays import Floats
from coneopt_sos.polynomial import evaluate
from coneopt_sos.program import LARGEST_VALUE
from coneopt_sos.scaling import Frame

# A constraint holds if changing the coordinates by the first share of themselves would make it so,
# and it is missed by less than the second share of its scale: far out, rounding hides anything.
_BACKWARD_ERROR, _LARGEST_MISS = Fraction(1, 10**12), Fraction(1, 10**7)
_SNAPPING_DISTANCES = (2e-3, 1e-6, 1e-12)


@dataclass(frozen=True, eq=False)
class FeasiblePoint:
    x: Floats
    value: Fraction
    noise: Fraction = Fraction(0)
    """How much rounding errors in the coordinates may have changed the value."""
    settled: bool = True
    """False if points farther out are as good, so that it may only approach an infimum."""


def check(frame: Frame, x: Floats) -> FeasiblePoint | None:
    """The point with its exact value, if it is feasible."""
    if not np.isfinite(x).all():
        return None
    program, exact = frame.original, [Fraction(coordinate) for coordinate in x.tolist()]
    for k, constraint in enumerate(program.constraints):
        value, sensitivity = evaluate(constraint, exact)
        missed = -value if k < len(program.inequalities) else abs(value)
        if missed > 0 and (
            missed > _LARGEST_MISS * frame.divisors[k + 1] or missed > _BACKWARD_ERROR * sensitivity
        ):
            return None
    value, sensitivity = evaluate(program.objective, exact)
    return (
        FeasiblePoint(x + 0.0, value, sensitivity / 10**14) if abs(value) < LARGEST_VALUE else None
    )


def check_rounded(frame: Frame, x: Floats) -> FeasiblePoint | None:
    """Like `check`, but with coordinates moved to short decimals where that loses nothing.

    Flat minima and singular constraints leave local methods with few correct digits.
    """
    raw = check(frame, x)
    for rounded in _roundings(x, frame.radius):
        point = check(frame, rounded)
        if point and (raw is None or point.value <= raw.value + raw.noise / 10):
            return point
    return raw


def _roundings(x: Floats, radius: Floats) -> Iterator[Floats]:
    digits = np.ceil(-np.log10(radius)).astype(int).tolist()
    seen = [x]
    for extra, distance in zip((1, 3, 8), _SNAPPING_DISTANCES, strict=True):
        short = np.array([round(v, d + extra) for v, d in zip(x.tolist(), digits, strict=True)])
        rounded = np.where(np.abs(short - x) <= distance * radius, short, x)
        if not any(np.array_equal(rounded, other) for other in seen):
            seen.append(rounded)
            yield rounded
