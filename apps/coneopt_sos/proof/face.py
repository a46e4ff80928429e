"""Find bases of rational polynomials in which a certificate has positive definite Gram matrices.

Rounding needs that room. Where it is missing, as for (x - y)², every Gram matrix has the same
null vectors, and they are nearly always rational: each basis is cut down to their complement.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from coneopt import Cones, Problem, Solution
from coneopt.arrays import Floats
from coneopt.layout import SQRT2
from coneopt_sos.polynomial import Polynomial, accumulate, scaled, single
from coneopt_sos.relaxation.build import Relaxation
from coneopt_sos.relaxation.identity import Identity, identity_of

_ROOM = 1e-7
_REDUCTIONS = 8
_NULL_EIGENVALUE = 1e-3


class Span(NamedTuple):
    """Like a `Block`, with polynomials for a basis."""

    factors: tuple[int, ...]
    basis: list[Polynomial]


@dataclass(frozen=True, eq=False)
class Face:
    relaxation: Relaxation
    spans: list[Span]

    @classmethod
    def whole(cls, relaxation: Relaxation) -> "Face":
        blocks = relaxation.structure.blocks
        return cls(relaxation, [Span(b.factors, list(map(single, b.basis))) for b in blocks])

    @cached_property
    def columns(self) -> list[tuple[Polynomial, bool]]:
        """What each unknown contributes, and whether it is an entry off the diagonal."""
        basis, program = self.relaxation.frame.basis, self.relaxation.frame.program
        equalities = [basis.from_monomials(h) for h in program.equalities]
        columns = [
            (basis.multiply(equalities[shift.equality], single(shift.monomial)), False)
            for shift in self.relaxation.structure.shifts
        ]
        for factors, elements in self.spans:
            weight = basis.from_monomials(program.weight(factors))
            for j, right in enumerate(elements):
                half = basis.multiply(weight, right)
                twice = scaled(half, 2)
                columns += [(basis.multiply(twice, left), True) for left in elements[:j]]
                columns.append((basis.multiply(half, right), False))
        return columns

    @cached_property
    def identity(self) -> Identity:
        terms = (
            [(monomial, float(c) / (SQRT2 if off else 1.0)) for monomial, c in column.items()]
            for column, off in self.columns
        )
        whole = self.relaxation.identity
        return identity_of(terms, whole.rows, whole.free, [len(span.basis) for span in self.spans])


class Centre(NamedTuple):
    face: Face
    x: Floats
    room: float
    """The smallest eigenvalue of the Gram matrices."""


def centres(
    relaxation: Relaxation, target: Polynomial, solve: Callable[[Problem], Solution]
) -> Iterator[Centre]:
    """Faces on which `target` has a certificate well inside the cone, the likeliest first."""
    whole = _centre(Face.whole(relaxation), target, solve)
    if whole.room > _ROOM:
        yield whole
        return
    for tolerance in (1e-3, 1e-5, 2e-2):
        centre = whole
        for _ in range(_REDUCTIONS):
            if not centre.room > -10 * _ROOM or (face := _reduced(centre, tolerance)) is None:
                break
            centre = _centre(face, target, solve)
            if centre.room > _ROOM:
                yield centre
                break


def _centre(face: Face, target: Polynomial, solve: Callable[[Problem], Solution]) -> Centre:
    """Maximise the smallest eigenvalue up to 1, by writing each block as X + (1 - s)I."""
    identity, cones = face.identity, face.identity.cones
    stacks = identity.matrices(np.zeros(cones.dimension))
    unit = identity.unknowns(np.zeros(cones.free), (s + np.eye(s.shape[1]) for s in stacks))
    image, matrix = identity.matrix @ unit, identity.matrix
    columns = [matrix[:, : cones.free], sparse.csr_array(-image[:, None]), matrix[:, cones.free :]]
    problem = Problem(
        sparse.hstack(columns, format="csr"),
        identity.vector(target) - image,
        np.insert(np.zeros(cones.dimension), cones.free, 1.0),
        Cones(cones.free, cones.nonnegative + 1, psd=cones.psd),
    )
    solution = solve(problem)
    usable = not solution.status.infeasible and max(solution.dimacs) < 1e-5
    room = 1 - solution.x[cones.free] if usable else -np.inf
    x = np.delete(solution.x, cones.free) + (room if usable else 0.0) * unit
    # Room that is smaller than the residual may be an illusion.
    return Centre(face, x, min(room, 0.0) if room < 100 * max(solution.dimacs) else room)


def _reduced(centre: Centre, tolerance: float) -> Face | None:
    """The face without the directions below the widest gap among the small eigenvalues."""
    face = centre.face
    spectra = [np.linalg.eigh(m) for stack in face.identity.matrices(centre.x) for m in stack]
    every = np.concatenate([[1.0], *(values for values, _ in spectra)])
    every = np.sort(np.maximum(every, max(1e-9, 10 * abs(centre.room))))
    gaps = np.where(every[:-1] < _NULL_EIGENVALUE, every[1:] / every[:-1], 0.0)
    if not gaps.any():
        return None
    threshold = every[gaps.argmax()]
    spans = [
        Span(span.factors, _rational_span(span.basis, vectors[:, values > threshold], tolerance))
        for span, (values, vectors) in zip(face.spans, spectra, strict=True)
    ]
    return Face(face.relaxation, sorted((s for s in spans if s.basis), key=lambda s: len(s.basis)))


def _rational_span(basis: list[Polynomial], vectors: Floats, tolerance: float) -> list[Polynomial]:
    """Combinations of the basis with simple coefficients that span about what `vectors` do."""
    rank = vectors.shape[1]
    if rank in (0, len(basis)):
        return basis[:rank]
    pivots = linalg.qr(vectors.T, mode="r", pivoting=True)[1][:rank]
    combinations = []
    for row in np.linalg.solve(vectors[pivots].T, vectors.T).tolist():
        total: Polynomial = {}
        for element, value in zip(basis, row, strict=True):
            accumulate(total, element, _simplest(value, tolerance))
        combinations.append(total)
    return combinations


def _simplest(value: float, tolerance: float) -> Fraction:
    limit = 1
    while abs((fraction := Fraction(value).limit_denominator(limit)) - value) > tolerance:
        limit *= 2
    return fraction
