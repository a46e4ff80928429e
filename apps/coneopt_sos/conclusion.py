"""Put findings into a `Result`."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from coneopt import Status
from coneopt_sos.findings import Attempt, Findings
from coneopt_sos.points.checking import FeasiblePoint
from coneopt_sos.polynomial import float_below
from coneopt_sos.proof.certificate import Certificate
from coneopt_sos.proof.unscaling import numerical_certificate
from coneopt_sos.result import Result, Step, Verdict

_STATUSES = {
    Verdict.EMPTY: Status.PRIMAL_INFEASIBLE,
    Verdict.UNBOUNDED: Status.DUAL_INFEASIBLE,
}


def conclude(
    findings: Findings,
    steps: Sequence[Step],
    notes: Sequence[str] = (),
    proof: Certificate | None = None,
    *,
    use_roots: bool = True,
) -> Result:
    """Without `use_roots`, a program in one variable gets the relaxation's own bound."""
    attempt, program = findings.best_attempt, findings.program
    root_bound = findings.root_bound if use_roots or findings.attains(attempt) else None
    certified = _highest(
        root_bound,
        proof.bound if proof else None,
        attempt.bound.certified if attempt.bound else None,
    )
    lower = _highest(certified, attempt.bound.value if attempt.bound else None)
    verdict = _verdict(findings, lower)
    if verdict in _STATUSES:
        lower = certified = None
    best = None if verdict in _STATUSES else findings.best_point
    points = findings.leaders() if verdict is Verdict.ATTAINED else [best] if best else []
    if best and lower is not None:
        lower = min(lower, best.value) if root_bound is None else root_bound
    solution = attempt.solution
    return Result(
        program=program,
        verdict=verdict,
        status=_status(verdict, solution.status),
        lower_bound=None if lower is None else float_below(lower),
        certified_bound=None if certified is None else float_below(certified),
        upper_bound=float(min(point.value for point in points)) if points else None,
        minimizers=[
            dict(zip(program.variables, p.x.tolist(), strict=True)) for p in _sorted(points)
        ],
        curve=findings.curve,
        order=attempt.relaxation.order,
        notes=(*program.notes, *notes, *_remarks(findings, attempt, verdict)),
        steps=tuple(steps),
        problem=attempt.relaxation.problem,
        solution=replace(solution, notes=()),
        _certify=partial(_certificate, proof, None if lower is None else attempt),
    )


def _highest(*bounds: Fraction | None) -> Fraction | None:
    return max((bound for bound in bounds if bound is not None), default=None)


def _sorted(points: Sequence[FeasiblePoint]) -> list[FeasiblePoint]:
    return sorted(points, key=lambda point: [float(f"{v:.9g}") for v in point.x.tolist()])


def _verdict(findings: Findings, lower: Fraction | None) -> Verdict:
    if findings.is_empty:
        return Verdict.EMPTY
    if findings.curve:
        return Verdict.UNBOUNDED
    if lower is None:
        return Verdict.NO_BOUND
    return Verdict.ATTAINED if findings.is_attained(lower) else Verdict.BOUNDED


def _status(verdict: Verdict, solved: Status) -> Status:
    if verdict in _STATUSES:
        return _STATUSES[verdict]
    if verdict is Verdict.NO_BOUND:
        return Status.LIMIT
    return solved if solved in (Status.OPTIMAL, Status.LIMIT) else Status.INACCURATE


def _certificate(proof: Certificate | None, attempt: Attempt | None) -> Certificate | None:
    if proof or attempt is None or attempt.bound is None:
        return proof
    return numerical_certificate(attempt.relaxation, attempt.bound.gram, attempt.bound.claimed)


def _remarks(findings: Findings, attempt: Attempt, verdict: Verdict) -> list[str]:
    remarks, best = [], findings.best_point
    if verdict is Verdict.ATTAINED and (findings.lists_too_many or not attempt.flat):
        remarks.append("The moments do not rule out further minimisers.")
    if verdict in (Verdict.BOUNDED, Verdict.NO_BOUND):
        if best is None:
            remarks.append("No feasible point was found; there may be none.")
        elif not best.settled:
            doubt = "no minimiser" if verdict is Verdict.BOUNDED else "no finite minimum"
            remarks.append(f"The best points drift to infinity, so there may be {doubt}.")
        if findings.is_near(attempt):
            return remarks
        if not findings.program.constraints:
            remarks.append(
                f"A multiplier of power {attempt.relaxation.plan.multiplier + 1} may help."
            )
        elif not findings.box.bounded.all():
            remarks.append("Bounds on all variables, or a ball around them, may help.")
    return remarks
