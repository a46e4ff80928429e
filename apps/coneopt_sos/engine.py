"""Calls to the engine that share one time limit and one count of work."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import coneopt
from coneopt import Problem, Progress, Settings, Solution, Status, StopReason

# Ranks show clearly at the first; the second is the engine's usual meaning of optimal.
_AIMED_TOL, _ACCEPTED_TOL = 1e-8, 1e-7
_ROUNDING_TOL = 1e-11
_LIMITS = (StopReason.TIME_LIMIT, StopReason.INTERRUPTED)


@dataclass
class Engine:
    settings: Settings = field(default_factory=Settings)
    callback: Callable[[Progress], None] | None = None
    built: Callable[[Problem], None] | None = None
    iterations: int = 0
    seconds: float = 0.0
    _began: float = field(default_factory=time.perf_counter)
    _was_stopped: bool = False

    @property
    def stopped(self) -> bool:
        """Whether the user's limits or Ctrl-C ask for no more work."""
        remaining = self._remaining()
        return self._was_stopped or (remaining is not None and remaining <= 0)

    def solve(self, problem: Problem) -> Solution:
        """Solve a relaxation with the user's settings."""
        if self.built:
            self.built(problem)
        tightened = self.settings.tol is None and not self.settings.method.first_order
        settings = replace(self.settings, tol=_AIMED_TOL) if tightened else self.settings
        solution = self._run(problem, settings, self.callback)
        at_own_limit = solution.stop_reason is StopReason.ITERATION_LIMIT
        self._was_stopped |= at_own_limit and settings.max_iter is not None
        if tightened and solution.status is Status.INACCURATE:
            status = Status.OPTIMAL if max(solution.dimacs) <= _ACCEPTED_TOL else solution.status
            return replace(solution, status=status, tol=_ACCEPTED_TOL)
        return solution

    def solve_finely(self, problem: Problem) -> Solution:
        """Solve one of the auxiliary problems of exact rounding."""
        mine = self.settings
        settings = Settings(tol=_ROUNDING_TOL, threads=mine.threads, memory_limit=mine.memory_limit)
        return self._run(problem, settings, None)

    def _run(
        self, problem: Problem, settings: Settings, callback: Callable[[Progress], None] | None
    ) -> Solution:
        remaining = 0.0 if self._was_stopped else self._remaining()
        limit = None if remaining is None else max(remaining, 1e-9)
        # Bounds are certified on the polynomials themselves, where more is known.
        settings = replace(settings, time_limit=limit, certify=False)
        solution = coneopt.solve(problem, settings, callback=callback)
        self.iterations += solution.iterations
        self.seconds += solution.seconds
        self._was_stopped |= solution.stop_reason in _LIMITS
        return solution

    def _remaining(self) -> float | None:
        limit = self.settings.time_limit
        return None if limit is None else limit - (time.perf_counter() - self._began)
