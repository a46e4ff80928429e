"""Recompute what a `Solution` claims, from the problem and the point alone."""

import math
from typing import NamedTuple

import numpy as np

from coneopt.analysis.certified.effort import bound_after
from coneopt.measures import certificate_errors, dimacs, objectives
from coneopt.problem import Form, Problem
from coneopt.solution import Dimacs, Solution, Status
from coneopt.threads import using_threads

_ROUNDING = 1e-13
"""Sums may be ordered differently on another machine; this is relative to their terms."""


class Check(NamedTuple):
    name: str
    passed: bool
    detail: str


def verify(problem: Problem, solution: Solution) -> list[Check]:
    """Check the errors, the status, the objectives or the certificate, and the certified bound."""
    with using_threads(None), np.errstate(all="ignore"):
        measure = certificate_errors if solution.status.infeasible else dimacs
        errors = measure(problem, solution.point)
        claim = _certificate if solution.status.infeasible else _objectives
        checks = [_errors(solution, errors), _status(solution, errors), claim(problem, solution)]
        if solution.certified_bound is not None:
            checks.append(_bound(problem, solution, solution.certified_bound))
    return checks


def _errors(solution: Solution, errors: Dimacs) -> Check:
    # Errors near the rounding level differ between machines, but not by a share of the tolerance.
    allowance = max(min(solution.tol, 1e-7) / 100, _ROUNDING)
    for name, found, stated in zip(Dimacs._fields, errors, solution.dimacs, strict=True):
        if not math.isclose(found, stated, rel_tol=1e-3, abs_tol=allowance):
            detail = f"the {name.replace('_', ' ')} error is {found:.2e}, not {stated:.2e}"
            return Check("errors", False, detail)
    return Check("errors", True, f"as stated, the largest being {max(errors):.1e}")


def _status(solution: Solution, errors: Dimacs) -> Check:
    status, tol = solution.status, solution.tol
    if not status.conclusive:
        return Check("status", True, f"{status}, which claims no accuracy")
    within = all(error <= tol for error in errors)
    verdict = "every error is within" if within else "but an error exceeds"
    return Check("status", within, f"{status}, {verdict} the tolerance {tol:g}")


def _objectives(problem: Problem, solution: Solution) -> Check:
    found = objectives(problem, solution.point)
    stated = solution.objective, solution.dual_objective
    terms = abs(problem.c) @ abs(solution.x) + abs(problem.b) @ abs(solution.y)
    allowance = _ROUNDING * (terms + abs(problem.offset))
    if np.allclose(found, stated, rtol=0.0, atol=np.nan_to_num(allowance), equal_nan=True):
        return Check("objective", True, f"{found[0]:.12g}, and {found[1]:.12g} for the dual")
    detail = f"{found[0]!r} and {found[1]!r} for the dual, not {stated[0]!r} and {stated[1]!r}"
    return Check("objective", False, detail)


def _certificate(problem: Problem, solution: Solution) -> Check:
    no_x = (solution.status is Status.PRIMAL_INFEASIBLE) == (problem.form is Form.PRIMAL)
    name, data, ray = (
        ("⟨b,y⟩", problem.b, solution.y) if no_x else ("-⟨c,x⟩", -problem.c, solution.x)
    )
    value = float(data @ ray)
    normalised = abs(value - 1) <= min(1e-9 + _ROUNDING * float(abs(data) @ abs(ray)), 0.5)
    return Check("certificate", normalised, f"{name} = {value:.12g}, which must be 1")


def _bound(problem: Problem, solution: Solution, stated: float) -> Check:
    proven = bound_after(
        problem, solution.point, solution.method, solution.iterations, thorough=True
    )
    if proven is None:
        return Check("certified bound", False, f"the point does not prove {stated!r}")
    side, direction = ("least", 1) if problem.minimises else ("most", -1)
    detail = f"the optimum is at {side} {proven!r}"
    if direction * (stated - proven) <= _ROUNDING * (abs(proven) + abs(problem.offset)):
        basis = "" if problem.bounds is None else ", given the problem's known bounds"
        return Check("certified bound", True, detail + basis)
    return Check("certified bound", False, f"{detail}, which does not prove {stated!r}")
