"""The change of variables that brings the region of interest to the unit box."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from coneopt.arrays import Floats
from coneopt_sos.bases import Basis, Chebyshev
from coneopt_sos.box import Box
from coneopt_sos.polynomial import (
    Monomial,
    Polynomial,
    accumulate,
    constant,
    largest_coefficient,
    log2,
    scaled,
    substitute,
)
from coneopt_sos.program import Program

# A box that is wider than this many natural radii says nothing on where the minimisers lie.
_LOOSE_BOX = 8
_REWEIGHTINGS = 4
_MAX_LOG2_RADIUS = 300


@dataclass(frozen=True, eq=False)
class Frame:
    """A program in the variables u, where x = centre + radius·u, with coefficients of size 1.

    Centres, radii and divisors are binary fractions, so the change is exact.
    """

    original: Program
    centre: Floats
    radius: Floats

    @cached_property
    def _unnormalised(self) -> list[Polynomial]:
        return [self.inward(p) for p in (self.original.objective, *self.original.constraints)]

    @cached_property
    def basis(self) -> Basis:
        """The basis in which coefficients are measured and relaxations are written."""
        curved = self.original.size == 1 and self.original.least_order > 1
        return Chebyshev() if curved else Basis()

    @cached_property
    def divisors(self) -> list[Fraction]:
        """What the objective, each inequality and each equality were divided by."""
        objective, *constraints = map(self.basis.from_monomials, self._unnormalised)
        sizes = map(largest_coefficient, (_without_constant(objective), *constraints))
        return [Fraction(2) ** round(log2(size)) if size else Fraction(1) for size in sizes]

    @property
    def scale(self) -> Fraction:
        """How much the objective varies over the unit box, roughly."""
        return self.divisors[0]

    @cached_property
    def program(self) -> Program:
        objective, *rest = (
            scaled(p, 1 / divisor)
            for p, divisor in zip(self._unnormalised, self.divisors, strict=True)
        )
        count = len(self.original.inequalities)
        return Program(self.original.variables, objective, tuple(rest[:count]), tuple(rest[count:]))

    def inward(self, polynomial: Polynomial) -> Polynomial:
        """A polynomial in x, written in u."""
        return substitute(polynomial, self._x_of_u)

    def outward(self, polynomial: Polynomial) -> Polynomial:
        """A polynomial in u, written in x."""
        return substitute(polynomial, self._u_of_x)

    def resembles(self, other: "Frame") -> bool:
        ratio, offset = self.radius / other.radius, other.from_user(self.centre)
        return bool(((ratio > 0.6) & (ratio < 1.7) & (np.abs(offset) < 0.05)).all())

    def to_user(self, u: Floats) -> Floats:
        return self.centre + self.radius * u

    def from_user(self, x: Floats) -> Floats:
        return (x - self.centre) / self.radius

    @cached_property
    def _x_of_u(self) -> dict[int, Polynomial]:
        moved = np.flatnonzero((self.centre != 0) | (self.radius != 1)).tolist()
        return {
            v: accumulate({(v,): Fraction(self.radius[v])}, constant(self.centre[v])) for v in moved
        }

    @cached_property
    def _u_of_x(self) -> dict[int, Polynomial]:
        return {
            v: scaled(accumulate({(v,): Fraction(1)}, constant(-self.centre[v])), 1 / line[(v,)])
            for v, line in self._x_of_u.items()
        }


def natural_frame(program: Program, box: Box, keep_terms: bool = False) -> Frame:
    """The frame that the coefficients and the bounds suggest.

    With `keep_terms` the origin, on which sparse terms depend, moves only if it is far outside.
    """
    terms = [_without_constant(program.objective), *program.constraints]
    natural = Frame(program, np.zeros(program.size), _balancing_radii(terms, program.size))
    return _fitted(natural, box, keep_terms)


def covering_frame(frame: Frame, box: Box, points: Sequence[Floats], keep_terms: bool) -> Frame:
    """The frame, widened to hold these points."""
    reach = np.abs(np.array([frame.from_user(x) for x in points])).max(axis=0, initial=0.0)
    if (reach <= 1.25).all():
        return frame
    radius = np.where(reach > 1.25, round_up(reach * frame.radius), frame.radius)
    return _fitted(Frame(frame.original, frame.centre, radius), box, keep_terms)


def centred_frame(program: Program, box: Box, points: Sequence[Floats]) -> Frame:
    """The natural frame around the first point, for minimisers that lie far from the origin."""
    shifted = Frame(program, points[0], np.ones(program.size)).program
    # At a minimiser the gradient and the active constraints' values are rounding noise.
    curvature = {m: c for m, c in shifted.objective.items() if len(m) > 1}
    terms = [curvature, *map(_without_constant, shifted.constraints)]
    radius = np.minimum(_balancing_radii(terms, program.size), box.high - box.low)
    radius = round_up(np.maximum(radius, np.abs(np.array(points) - points[0]).max(axis=0)))
    return Frame(program, on_grid(points[0], radius / 64), radius)


def interval_frame(program: Program, box: Box, low: float, high: float) -> Frame:
    """For one variable. The fit is close, as high degrees grow fast outside the interval."""
    middle, half = np.array([(low + high) / 2]), np.array([(high - low) / 2])
    if not half[0] > 1e-9 * abs(middle[0]):
        return centred_frame(program, box, [middle])
    spacing = half / (4 * program.least_order**2)
    return Frame(program, on_grid(middle, spacing), on_grid(half, spacing))


def round_up(sizes: Floats) -> Floats:
    """To three binary digits, which keeps exact arithmetic short. Zero becomes 1."""
    mantissa, exponent = np.frexp(np.where(sizes > 0, sizes, 1.0))
    return np.ldexp(np.ceil(8 * mantissa - 1e-6) / 8, exponent)


def on_grid(values: Floats, spacing: Floats) -> Floats:
    """The nearest multiples of the largest power of two within `spacing`."""
    step = np.exp2(np.floor(np.log2(spacing)))
    return np.round(values / step) * step


def _fitted(frame: Frame, box: Box, keep_terms: bool) -> Frame:
    """The frame with each variable that has tight bounds fitted to them."""
    low, high = np.where(box.bounded, box.low, 0.0), np.where(box.bounded, box.high, 0.0)
    middle, half = (low + high) / 2, (high - low) / 2
    half = np.where(half > 0, half, np.minimum(frame.radius, 1.0))
    tight = box.bounded & (half <= _LOOSE_BOX * np.maximum(frame.radius, np.abs(middle) - half))
    moves = np.abs(middle) > half * (2 if keep_terms else 0.25)
    centre = np.where(moves, on_grid(middle, half / 16), 0.0)
    radius = round_up(half + np.abs(middle - centre))
    # A variable that is only bounded away from the origin must still reach its bound.
    distance = np.maximum(np.maximum(box.low - frame.centre, frame.centre - box.high), 0.0)
    reaching = round_up(np.maximum(frame.radius, distance))
    return Frame(
        frame.original, np.where(tight, centre, frame.centre), np.where(tight, radius, reaching)
    )


def _without_constant(polynomial: Polynomial) -> Polynomial:
    return {monomial: c for monomial, c in polynomial.items() if monomial}


def exponent_matrix(monomials: Sequence[Monomial], size: int) -> sparse.csr_array:
    """A row of exponents for each monomial."""
    starts = np.cumsum([0, *map(len, monomials)])
    variables = np.array([v for monomial in monomials for v in monomial], dtype=np.int64)
    matrix = sparse.csr_array(
        (np.ones(len(variables)), variables, starts), shape=(len(monomials), size)
    )
    matrix.sum_duplicates()
    return matrix


def _balancing_radii(polynomials: Sequence[Polynomial], size: int) -> Floats:
    """The powers of two that make each polynomial's terms most alike, by least squares on logs.

    Terms far below the largest are weighted down, or one stray 1e-12 would set the scale.
    """
    polynomials = [p for p in polynomials if len(p) > 1]
    if not polynomials:
        return np.ones(size)
    owner = np.repeat(np.arange(len(polynomials)), [len(p) for p in polynomials])
    logs = np.array([log2(c) for p in polynomials for c in p.values()])
    exponents = exponent_matrix([m for p in polynomials for m in p], size)
    levels = sparse.csr_array((np.ones(len(owner)), (np.arange(len(owner)), owner)))
    design = sparse.hstack([exponents, levels], format="csr")
    ridge = sparse.diags_array(np.repeat([1e-7, 0.0], [size, len(polynomials)]))
    log_radius = np.zeros(size)
    for _ in range(_REWEIGHTINGS):
        heights = logs + exponents @ log_radius
        tops = np.full(len(polynomials), -math.inf)
        np.maximum.at(tops, owner, heights)
        weighted = design.T @ sparse.diags_array((1 + ((tops[owner] - heights) / 6) ** 2) ** -2)
        normal = (weighted @ design + ridge).tocsc()
        log_radius = spsolve(normal, -(weighted @ logs))[:size]
    log_radius = np.clip(log_radius, -_MAX_LOG2_RADIUS, _MAX_LOG2_RADIUS)
    # The user's units stand unless they are clearly off, and too wide is safer than too narrow.
    degrees = exponents.max(axis=0).toarray().ravel()
    stands = (log_radius * degrees > -9) & (log_radius < 1.5)
    return np.exp2(np.where(stands, 0.0, np.round(log_radius)))
