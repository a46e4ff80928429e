"""The runs that one interior-point solve is made of. Nearly always the first one settles it.

The problem is solved on a face of the cones if a quick search finds one beforehand, or if the run
stalls or its solution recedes as it does where there is no interior. A small problem that still
fails is tried from the other start, which meets rounding in another way.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from coneopt.errors import TooLargeError
from coneopt.ipm.big_m import affine_point, big_m
from coneopt.ipm.faces import quick_steps_to_face, steps_to_face
from coneopt.ipm.iterate import Iterate
from coneopt.ipm.loop import Run
from coneopt.ipm.model import Model
from coneopt.monitor import Ending, Monitor
from coneopt.newton.dense import DenseCholesky
from coneopt.presolve.facial import reflection_flops
from coneopt.presolve.reduction import Reduction
from coneopt.problem import Problem
from coneopt.settings import Method, Settings, Start
from coneopt.solution import Point, StopReason

_BIG_M_SIZES = (1e2, 1e4, 1e6, 1e8)
# In flops of an iteration: below these, a search or a run that comes to nothing costs little.
_CHEAP_SEARCH, _CHEAP_RETRY = 2e9, 1e8
_FIRST_LOOK_COST = 2
"""A face is sought before the first run if that costs no more than this many iterations."""
_SUCCESSES = (StopReason.CONVERGED, StopReason.CERTIFICATE)
_FAILURES = (StopReason.STALLED, StopReason.DIVERGED)


class _Attempt(NamedTuple):
    error: float
    ending: Ending
    reductions: Sequence[Reduction]
    notes: list[str]


class _Attempts:
    """Finished runs, each with the reductions and the notes that belong to it."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._made = monitor, list[_Attempt]()
        self._reductions, self._shared_notes = monitor.reductions, len(monitor.notes)
        self._doubted = False
        self.closed_by: StopReason | None = None
        """The success or the limit after which no further run is made."""

    @property
    def in_doubt(self) -> bool:
        """Whether the problem seems ill-posed, so that small errors would not prove a value."""
        return self._doubted or self._made[0].ending.reason is StopReason.DIVERGED

    def add(self, ending: Ending) -> None:
        """Take over the run's reductions and notes, and leave the monitor as it was before."""
        monitor, shared = self._monitor, self._shared_notes
        verdict = monitor.judge(ending.point, is_ray=ending.reason is StopReason.CERTIFICATE)
        attempt = _Attempt(max(verdict.errors), ending, monitor.reductions, monitor.notes[shared:])
        self.closed_by = self.closed_by or (None if ending.reason in _FAILURES else ending.reason)
        self._made = [attempt] if ending.reason in _SUCCESSES else [*self._made, attempt]
        monitor.reductions, monitor.notes[shared:] = self._reductions, []

    def doubt(self, text: str) -> None:
        """Record a doubt, to be told whichever run is chosen."""
        self._monitor.notes.insert(self._shared_notes, text)
        self._shared_notes, self._doubted = self._shared_notes + 1, True

    def best(self) -> Ending:
        """The most accurate one, with the monitor set to match."""
        best = self._made[0] if self.in_doubt else min(self._made, key=lambda made: made.error)
        self._monitor.reductions = best.reductions
        self._monitor.notes += best.notes
        return best.ending._replace(reason=self.closed_by or best.ending.reason)


def interior_point(
    problem: Problem, settings: Settings, tol: float, monitor: Monitor, start: Point | None
) -> Ending:
    attempts = _Attempts(monitor)
    if settings.start is Start.BIG_M:
        _raise_m(attempts, problem, settings, tol, monitor, start)
        return attempts.best()

    run = Run.begin(problem, settings, tol, monitor, start)
    flops, is_dense = run.equation.flops, isinstance(run.equation.factorisation, DenseCholesky)
    may_search, early = settings.presolve and is_dense, None
    may_look_first = may_search and start is None and not run.equation.rows.is_dense
    if may_look_first and reflection_flops(problem) < _FIRST_LOOK_COST * flops:
        _try_face(attempts, problem, settings, tol, monitor, quick_steps_to_face)
    if not attempts.closed_by:
        early = run.go(pause=may_search and flops < _CHEAP_SEARCH)
        if early is None:
            _try_face(attempts, problem, settings, tol, monitor)
    if not attempts.closed_by:
        attempts.add(early or run.finish())
    elif attempts.closed_by not in _SUCCESSES:
        attempts.add(run.stopping.ending(attempts.closed_by))
    if not attempts.closed_by and early and settings.presolve:
        _try_face(attempts, problem, settings, tol, monitor)
    is_free = settings.start is Start.AUTO and settings.method in (Method.AUTO, Method.IPM)
    if not (attempts.closed_by or attempts.in_doubt) and is_free and flops < _CHEAP_RETRY:
        other = replace(settings, start=Start.INFEASIBLE)
        attempts.add(Run.begin(problem, other, tol, monitor, None).finish())
    return attempts.best()


def _try_face(
    attempts: _Attempts,
    problem: Problem,
    settings: Settings,
    tol: float,
    monitor: Monitor,
    search: Callable[[Problem, Settings, Monitor], tuple[list[Reduction], str]] = steps_to_face,
) -> None:
    try:
        steps, note = search(problem, settings, monitor)
        run = Run.begin(steps[-1].problem, settings, tol, monitor, None) if steps else None
    except KeyboardInterrupt:
        attempts.closed_by = StopReason.INTERRUPTED
        return
    except TooLargeError:
        return
    if note:
        attempts.doubt(note)
    if run:
        monitor.reductions = [*monitor.reductions, *steps]
        monitor.notes += [step.note for step in steps if step.note]
        attempts.add(run.finish())


def _raise_m(
    attempts: _Attempts,
    problem: Problem,
    settings: Settings,
    tol: float,
    monitor: Monitor,
    guess: Point | None,
) -> None:
    """Until the modified problem's solution solves the original, or is a certificate for it."""
    affine, presolved = affine_point(problem, guess), monitor.reductions
    for size in _BIG_M_SIZES:
        reduction, start = big_m(problem, affine, size)
        model = Model(reduction.problem, settings)
        monitor.reductions = [*presolved, reduction]
        ending = Run(Iterate(model, *model.scaled(start), 0.0), settings, tol, monitor).finish()
        attempts.add(ending)
        x, y, z = reduction.restore(ending.point, 1.0)
        for ray in (Point(x, 0 * y, 0 * z), Point(0 * x, y, z)):
            if not attempts.closed_by and max(monitor.judge(ray, is_ray=True).errors) <= tol:
                attempts.add(Ending(ray, StopReason.CERTIFICATE))
        if attempts.closed_by:
            return
    monitor.notes.append(
        "No M was large enough; the embedding can tell whether that is infeasibility."
    )
