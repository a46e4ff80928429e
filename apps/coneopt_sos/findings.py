"""Everything that is known about a program, and what each solved relaxation adds to it."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from coneopt import Solution
from coneopt_sos.box import implied_box
from coneopt_sos.points.checking import FeasiblePoint
from coneopt_sos.points.extraction import Moments
from coneopt_sos.points.search import Search
from coneopt_sos.polynomial import float_below
from coneopt_sos.program import Program
from coneopt_sos.proof.bound import Assessor, Bound, at_minimizers
from coneopt_sos.proof.unbounded import describe, falling_curve
from coneopt_sos.relaxation.build import Relaxation
from coneopt_sos.result import Step
from coneopt_sos.scaling import Frame, centred_frame, covering_frame, interval_frame, natural_frame

_ATTAINED, _TIED = Fraction(1, 10**6), Fraction(1, 10**10)
# A gap below this share of the objective's scale may be the solver's error alone.
_NEARLY = Fraction(1, 10**4)
# Listing every minimiser takes more samples than finding one good point.
_SAMPLES_FOR_ALL, _SAMPLES_FOR_ONE = 24, 8
_RECENTRINGS = 12
_QUICK_CURVE_WORK, _THOROUGH_CURVE_WORK = 1_000, 30_000


@dataclass(eq=False)
class Attempt:
    """A solved relaxation. `bound` is None if it gave none, or if a feasible point refuted it."""

    relaxation: Relaxation
    solution: Solution
    bound: Bound | None
    flat: bool = False


class Findings:
    def __init__(self, program: Program, keep_terms: bool) -> None:
        self.program = program
        self.box = implied_box(program)
        self.frame = natural_frame(program, self.box, keep_terms)
        """The frame that suits what is known."""
        self.attempts: list[Attempt] = []
        self.is_empty = self.box.is_empty
        self.curve: str | None = None
        self.root_bound: Fraction | None = None
        """In one variable, the minimum from the roots."""
        self._keep_terms = keep_terms
        self._search = Search(self.frame, self.box)
        self._scale = Fraction(1)
        self._curves: set[tuple[int, bool]] = set()

    def survey(self) -> None:
        """Learn what can be learnt without a relaxation, and fit the frame to it."""
        if self.program.size == 1:
            self._survey_roots()
        elif not self.is_empty:
            self._search.explore()
            self._scale = self.frame.scale
            if points := [point.x for point in self.leaders()]:
                self.frame = covering_frame(self.frame, self.box, points, self._keep_terms)
            self.look_for_curve(_QUICK_CURVE_WORK)
        self._scale = self.frame.scale

    @property
    def best_point(self) -> FeasiblePoint | None:
        return self._search.best

    @property
    def best_attempt(self) -> Attempt:
        """The one with the highest bound, or else the last."""
        bounded = [(a.bound.value, k) for k, a in enumerate(self.attempts) if a.bound]
        return self.attempts[max(bounded)[1] if bounded else -1]

    @property
    def lists_too_many(self) -> bool:
        return self.program.size > 1 and len(self.leaders()) == self._search.most

    def leaders(self) -> list[FeasiblePoint]:
        """The distinct points with the best value, apart from any that drift to infinity."""
        if self.program.size == 1:
            return self._search.points
        return self._search.leaders(self.frame, self._unit() * _TIED)

    def is_attained(self, bound: Fraction) -> bool:
        leaders = self.leaders()
        return bool(leaders) and leaders[0].value - bound <= self._unit() * _ATTAINED

    def attains(self, attempt: Attempt) -> bool:
        return attempt.bound is not None and self.is_attained(attempt.bound.value)

    def meets_infimum(self, attempt: Attempt) -> bool:
        """Whether points that drift to infinity come so close that no bound can be higher."""
        best, bound = self.best_point, attempt.bound
        if best is None or best.settled or bound is None:
            return False
        return best.value - bound.value <= self._unit() * _ATTAINED

    def is_near(self, attempt: Attempt) -> bool:
        """Whether the gap is so small that it may come from the solver alone."""
        best, scale = self.best_point, attempt.relaxation.frame.scale
        return bool(best and attempt.bound and best.value - attempt.bound.value <= scale * _NEARLY)

    def add(self, relaxation: Relaxation, solution: Solution) -> Attempt:
        attempt = Attempt(relaxation, solution, self._assessor(relaxation, solution).solved())
        self.attempts.append(attempt)
        attempt.flat = self.extract(relaxation, solution, attempt)
        if self.curve or self.is_empty:
            attempt.bound = None
        elif attempt.bound:
            self._tighten(attempt)
        self._drop_refuted_bounds()
        return attempt

    def extract(
        self, relaxation: Relaxation, solution: Solution, attempt: Attempt | None = None
    ) -> bool:
        """Add the points that the moments suggest. True if they account for the moments."""
        if self.program.size <= 1:
            return True
        values = relaxation.moments(solution)
        if solution.status.infeasible or self.curve or not (np.abs(values) < 1e100).all():
            return False
        search, frame, moments = self._search, relaxation.frame, Moments(relaxation, values)
        atoms = moments.atoms(search.most)
        search.sharpen(frame, atoms.points)
        near = attempt is not None and self.is_near(attempt)
        flat = atoms.flat and near and len(self.leaders()) >= len(atoms.points)
        if not flat and search.is_small:
            samples = moments.samples(_SAMPLES_FOR_ALL if near else _SAMPLES_FOR_ONE)
            search.descend(frame, [*atoms.points[: len(samples)], *samples])
        elif not flat:
            improve = search.sharpen if near else search.descend
            improve(frame, [atoms.points[0], *moments.samples(2)])
        search.add_mirror_images(frame, relaxation.structure.symmetry.flips(), self._unit() * _TIED)
        return flat

    def look_for_curve(self, work: int = _THOROUGH_CURVE_WORK) -> None:
        searched = work, len(self._search.points) > 0
        if self.program.size > 1 and not (self.curve or self.is_empty or searched in self._curves):
            self._curves.add(searched)
            points = [point.x for point in sorted(self._search.points, key=lambda p: p.value)]
            self.curve = falling_curve(self.program, self.box, points, work)

    def better_frame(self) -> Frame | None:
        """One centred on the best points, unless that is no change.

        A far minimum is blurred by cancellation, and each new centre shows it more sharply.
        """
        frame = None
        for _ in range(_RECENTRINGS if self.program.size else 0):
            if not (leaders := self.leaders()):
                break
            frame = centred_frame(self.program, self.box, [point.x for point in leaders])
            if self.program.size == 1:
                break
            self._search.search_around(frame)
            if leaders[0].value - min(p.value for p in self._search.points) <= self._unit() * _TIED:
                break
        return None if frame is None or frame.resembles(self.frame) else frame

    def step(self, attempt: Attempt) -> Step:
        relaxation, best = attempt.relaxation, self.best_point
        return Step(
            relaxation.order,
            relaxation.describe(),
            relaxation.problem.m,
            max(relaxation.identity.sizes, default=0),
            attempt.solution.status,
            None if attempt.bound is None else float_below(attempt.bound.value),
            None if best is None else float(best.value),
        )

    def _unit(self) -> Fraction:
        """What gaps are relative to. A constant term or tiny coefficients must not loosen them."""
        best = self.best_point
        return min(self._scale, max(Fraction(1), abs(best.value) if best else Fraction(0)))

    def _assessor(self, relaxation: Relaxation, solution: Solution) -> Assessor:
        return Assessor(relaxation, solution, self.box, self.leaders())

    def _tighten(self, attempt: Attempt) -> None:
        """Assess again with the new points, and close a gap that is only the solver's error."""
        assessor = self._assessor(attempt.relaxation, attempt.solution)
        attempt.bound, leaders = assessor.solved(), self.leaders()
        if attempt.bound and leaders and self.is_near(attempt):
            attempt.bound = assessor.raised(attempt.bound, leaders[0].value)
            if self.attains(attempt) and not attempt.solution.status.conclusive:
                attempt.solution = at_minimizers(
                    attempt.relaxation, attempt.solution, attempt.bound, leaders
                )

    def _drop_refuted_bounds(self) -> None:
        if best := self.best_point:
            # A settled point may undercut a true bound by its own slight infeasibility.
            ceiling = best.value + self._unit() * _ATTAINED * best.settled
            for attempt in self.attempts:
                if attempt.bound and attempt.bound.value > ceiling:
                    attempt.bound = None

    def _survey_roots(self) -> None:
        # This brings in SymPy, which is slow to import.
        from coneopt_sos.points.univariate import analyse

        roots = analyse(self.program)
        self._search.points, self.root_bound = roots.minimizers, roots.bound
        if roots.falls_towards:
            self.curve = describe(self.program, {0: {(0,): Fraction(roots.falls_towards)}})
        elif roots.minimizers:
            self.frame = interval_frame(self.program, self.box, *roots.span)
        else:
            self.is_empty = True
