"""A bound on the optimum that holds despite residuals and rounding.

Both forms come to the same argument. The multipliers u (x in dual form, y in primal form) give the
bound ⟨g,u⟩ if E u = f and a vector s(u) lies in the cones. A residual of an equation is paid for
with the bound on its variable, and a negative eigenvalue of s with the bound on its cone's trace.
Where no such bound is known, u is moved instead: onto the equations, or towards an interior point.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from coneopt.analysis.certified.eigenvalues import Spectra, trace_coordinates
from coneopt.analysis.certified.feasible_set import trace_bounds, variable_bounds
from coneopt.analysis.certified.repair import Repair, find_repair
from coneopt.analysis.certified.rounding import Ball, largest_dot, residual, rounded_up
from coneopt.arrays import Floats
from coneopt.cones.structure import large_blocks, low_rank_factor
from coneopt.errors import InputError
from coneopt.layout import Cones
from coneopt.problem import Form, Problem
from coneopt.solution import Point

_LARGEST_ENTRY = 1e100
"""Keeps every square and sum in the proofs far from overflow."""
_NEGLIGIBLE_FLOPS = 1e6
_THOROUGH_FLOPS = 3e10
_PROJECTION_STEPS = 100
_LEAST_COSINE = 0.9


def certified_bound(
    problem: Problem, point: Point, *, thorough: bool = False, low_rank: bool = False
) -> float | None:
    """A proven lower bound on the stated minimum, or upper bound on the stated maximum.

    Any point will do; the proof rests on x in dual form, and on y in primal form. The result is
    None when none is found. By default the search costs a fraction of an interior-point
    iteration. With `thorough` it may cost several, and the bound is at least as good.
    With `low_rank`, a large block of x that has a low rank is not unpacked, at the price of a
    looser bound.
    """
    dual = problem.form is Form.DUAL
    multipliers = np.asarray(point.x if dual else point.y, dtype=np.float64)
    if [np.shape(part) for part in point] != [problem.c.shape, problem.b.shape, problem.c.shape]:
        raise InputError("the point does not have the dimensions of the problem")
    with np.errstate(all="ignore"):
        prover = _Prover.create(problem, point, thorough)
        if prover is None:
            return None
        guesses = [multipliers, prover.projected(multipliers)] if thorough else [multipliers]
        thin = _thin_factors(problem.cones, multipliers) if dual and low_rank else None
        value = min(prover.bound(guess, thin) for guess in guesses)
    if not abs(value) < _LARGEST_ENTRY**2:
        return None
    return _stated(problem, value if dual else -value)


class _Interior(NamedTuple):
    """Multipliers whose eigenvalues are all at least `depth`, and the bound that they give."""

    value: float
    depth: float


class _Prover:
    """Upper bounds on the optimal ⟨b,y⟩ in dual form, and on the optimal -⟨c,x⟩ in primal form."""

    def __init__(
        self,
        problem: Problem,
        equations: tuple[sparse.csr_array, Floats],
        variables: Floats,
        repair: Repair,
        thorough: bool,
    ) -> None:
        self._problem, self._dual = problem, problem.form is Form.DUAL
        self._E, self._f = equations
        self._variables, self._repair = variables, repair
        self._bisections = 10 if thorough else 3

    @classmethod
    def create(cls, problem: Problem, point: Point, thorough: bool) -> "_Prover | None":
        """None if some equation can be neither paid for nor met, or a proof looks unlikely."""
        if problem.form is Form.DUAL:
            E, f = problem.A, problem.b
        else:
            E, f = problem.A[:, : problem.cones.free].T.tocsr(), problem.c[: problem.cones.free]
        variables = variable_bounds(problem)
        unpaid = np.isinf(variables)
        unaided = problem.form is Form.DUAL and problem.bounds is None and unpaid.all()
        if unaided and not thorough and not _is_promising(problem, point):
            return None
        flops = float(np.sum(problem.cones.matrix_orders**3.0))
        flops += _THOROUGH_FLOPS if thorough else _NEGLIGIBLE_FLOPS
        repair = find_repair(*((E, f) if unpaid.all() else (E[unpaid], f[unpaid])), flops)
        return None if repair is None else cls(problem, (E, f), variables, repair, thorough)

    def projected(self, guess: Floats) -> Floats:
        """Nearly on the equations. For a rough point, eigenvalues cost less than residuals."""
        miss = self._f - self._E @ guess
        if not 0 < np.linalg.norm(miss) < np.inf:
            return guess
        return guess + lsqr(self._E, miss, atol=1e-10, btol=1e-10, iter_lim=_PROJECTION_STEPS)[0]

    def bound(self, guess: Floats, thin: dict[int, Floats] | None) -> float:
        """The bound from multipliers near `guess`; infinite if there is none."""
        multipliers = self._repair(guess)
        spectra = self._spectra(multipliers, thin)
        if spectra is None:
            return math.inf
        value, doubtful = self._value(multipliers), ~spectra.at_least(0.0)
        if not doubtful.any():
            return value
        traces = trace_bounds(self._problem, self._variables)
        paid, unpaid = doubtful & np.isfinite(traces), doubtful & np.isinf(traces)
        interior = self._interior() if unpaid.any() else _Interior(value, 1.0)
        if interior is None:
            return math.inf
        deficits = spectra.deficits(doubtful, self._bisections)
        value = _sum_up(value, rounded_up(traces[paid] @ deficits[paid], paid.sum()))
        # The bound is convex in the multipliers, so the interior point may be mixed in.
        deficit = deficits[unpaid].max(initial=0.0)
        share = deficit / (deficit + interior.depth)
        value = _sum_up(value, rounded_up(share * max(interior.value - value, 0.0), 4))
        return math.inf if math.isnan(value) else value

    def _spectra(self, multipliers: Ball, thin: dict[int, Floats] | None = None) -> Spectra | None:
        problem = self._problem
        ball = multipliers if self._dual else residual(problem.c, problem.A.T, multipliers)
        if not all(abs(part).max(initial=0.0) < _LARGEST_ENTRY for part in ball):
            return None
        return Spectra(problem.cones, ball, thin)

    def _value(self, multipliers: Ball) -> float:
        """The objective, plus the price of the residuals that are paid for."""
        value = largest_dot(self._problem.c if self._dual else -self._problem.b, multipliers)
        paid = np.isfinite(self._variables)
        if paid.any():
            left = residual(self._f, self._E, multipliers)
            price = self._variables[paid] @ (abs(left.centre) + left.radius)[paid]
            value = _sum_up(value, rounded_up(price, paid.sum()))
        return value if math.isfinite(value) else math.inf

    def _interior(self) -> _Interior | None:
        """Tries the multiple of the identity that best fits Ax = b in dual form, else y = 0."""
        diagonal, _ = trace_coordinates(self._problem.cones)
        guess = np.zeros(self._E.shape[1])
        if self._dual:
            guess[diagonal] = 1.0
            image = self._E @ guess
            scale = image @ self._f / (image @ image) if image.any() else 1.0
            guess *= scale
        else:
            scale = self._problem.c[diagonal].min()
        if not scale > 0:
            return None
        multipliers = self._repair(guess)
        spectra = self._spectra(multipliers)
        for depth in (0.9 * scale, 0.01 * scale):
            if spectra is not None and spectra.at_least(depth).all():
                return _Interior(self._value(multipliers), depth)
        return None


def _is_promising(problem: Problem, point: Point) -> bool:
    """Whether x looks able to stay in the cones when repaired, or the identity to be feasible."""
    A, b, (diagonal, _) = problem.A, problem.b, trace_coordinates(problem.cones)
    identity = np.zeros(A.shape[1])
    identity[diagonal] = 1.0
    image = A @ identity
    if image @ b >= _LEAST_COSINE * np.linalg.norm(image) * np.linalg.norm(b):
        return True
    rows = np.repeat(np.arange(problem.m), np.diff(A.indptr))
    steps = abs(b - A @ point.x) / np.sqrt(np.bincount(rows, A.data**2, problem.m))
    # On the central path, λmin(x) λmax(z) is the mean of x∘z.
    depth = np.dot(point.x, point.z) / len(diagonal) / np.abs(point.z).max(initial=0.0)
    return not (steps > depth).any()


def _thin_factors(cones: Cones, x: Floats) -> dict[int, Floats]:
    factors = {k: low_rank_factor(entries) for k, entries in large_blocks(cones, x).items()}
    return {k: factor for k, factor in factors.items() if factor is not None}


def _sum_up(first: float, second: float) -> float:
    return math.nextafter(first + second, math.inf)


def _stated(problem: Problem, value: float) -> float:
    """The value in the user's sign and with the offset, rounded away from the optimum."""
    return math.nextafter(problem.stated_value(value), -math.inf if problem.minimises else math.inf)
