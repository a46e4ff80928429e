"""Solve relaxations of rising order until one settles the question or a limit is reached."""

from collections.abc import Callable
from dataclasses import replace

from coneopt import Status, TooLargeError
from coneopt_sos.engine import Engine
from coneopt_sos.findings import Attempt, Findings
from coneopt_sos.polynomial import degree
from coneopt_sos.program import Program
from coneopt_sos.proof.certificate import Certificate
from coneopt_sos.relaxation.build import Relaxation, build
from coneopt_sos.relaxation.structure import Plan, bound_pairs, choose_cliques
from coneopt_sos.result import Step
from coneopt_sos.scaling import Frame

_FURTHER_ORDERS = 5
_TERM_ROUNDS = 2


class Hierarchy:
    """With `max_moments` None only the first plan is solved; otherwise it limits later ones."""

    def __init__(
        self,
        program: Program,
        first: Plan,
        max_moments: int | None,
        engine: Engine,
        on_step: Callable[[Step], None] | None = None,
    ) -> None:
        # Refuse a hopeless size before anything is shifted or searched.
        choose_cliques(program, first)
        self.findings = Findings(program, keep_terms=first.term_rounds > 0)
        self.steps: list[Step] = []
        self.notes: list[str] = []
        self.emptiness: Certificate | None = None
        self._program, self._first, self._max_moments = program, first, max_moments
        self._engine, self._on_step = engine, on_step

    def run(self, wants_proof: bool) -> None:
        """`wants_proof` asks for a certificate even where an empty set is plain without one."""
        findings = self.findings
        relaxation: Relaxation | None = build(findings.frame, self._first)
        findings.survey()
        if relaxation and relaxation.frame is not findings.frame:
            relaxation = build(findings.frame, self._first)
        while relaxation:
            attempt = self._solve_with_care(relaxation)
            if attempt.bound is None and not self._engine.stopped:
                self.emptiness = explain_missing_bound(findings, attempt, self._engine)
            empty = self.emptiness or (findings.is_empty and not wants_proof)
            closed = findings.attains(attempt) or findings.meets_infimum(attempt)
            if empty or closed or findings.curve or self._engine.stopped:
                return
            relaxation = self._next(attempt)

    def _solve(self, relaxation: Relaxation) -> Attempt:
        attempt = self.findings.add(relaxation, self._engine.solve(relaxation.problem))
        self.steps.append(self.findings.step(attempt))
        if self._on_step:
            self._on_step(self.steps[-1])
        return attempt

    def _solve_with_care(self, relaxation: Relaxation) -> Attempt:
        """Solve, and once more in a better frame if the fault may lie with the scaling."""
        findings = self.findings
        attempt = self._solve(relaxation)
        if findings.attains(attempt) or findings.curve or self._engine.stopped:
            return attempt
        if attempt.bound:
            doubtful = findings.is_near(attempt) or not attempt.solution.status.conclusive
        else:
            doubtful = not relaxation.unmatched
        if not doubtful or (frame := findings.better_frame()) is None:
            return attempt
        if (rescaled := _built(frame, self._limited(relaxation.plan))) is None:
            return attempt
        again = self._solve(rescaled)
        if again.bound and (attempt.bound is None or again.bound.value > attempt.bound.value):
            findings.frame = frame
            return again
        return attempt

    def _next(self, attempt: Attempt) -> Relaxation | None:
        """The first of the stronger relaxations that fits the limit."""
        if self._max_moments is None or self._is_stuck(attempt):
            return None
        refusal = None
        for plan in self._stronger_plans(attempt):
            try:
                return build(self.findings.frame, self._limited(plan))
            except TooLargeError as error:
                refusal = refusal or error
        if refusal:
            self.notes.append(f"The hierarchy stopped because {refusal}.")
        return None

    def _limited(self, plan: Plan) -> Plan:
        is_first = plan == self._first or self._max_moments is None
        return plan if is_first else replace(plan, max_moments=self._max_moments or 0)

    def _stronger_plans(self, attempt: Attempt) -> list[Plan]:
        program, plan = self._program, attempt.relaxation.plan
        plans = []
        if 0 < plan.term_rounds < _TERM_ROUNDS:
            plans.append(replace(plan, term_rounds=plan.term_rounds + 1))
        if plan.term_rounds and not program.constraints:
            plans.append(replace(plan, term_rounds=0))
        products = [replace(plan, bound_products=True)] if bound_pairs(program) else []
        if attempt.bound is None and not plan.bound_products:
            plans += products
        # Without constraints, a higher order only adds monomials that no certificate can use.
        if program.constraints and plan.order < self._first.order + _FURTHER_ORDERS:
            rounds = self._first.term_rounds
            plans.append(replace(plan, order=plan.order + 1, term_rounds=rounds))
        if not plan.bound_products:
            plans += products
        if plan.correlative is None and len(attempt.relaxation.structure.cliques) > 1:
            plans.append(replace(plan, correlative=False))
        return plans

    def _is_stuck(self, attempt: Attempt) -> bool:
        """Whether accuracy is what holds the bound back, which higher orders only make worse."""
        findings, recent = self.findings, self.findings.attempts[-3:]
        if (
            findings.is_near(attempt)
            and findings.best_attempt.relaxation.order < attempt.relaxation.order
        ):
            return True
        return len(recent) == 3 and not any(a.solution.status.conclusive for a in recent)


def explain_missing_bound(
    findings: Findings, attempt: Attempt, engine: Engine
) -> Certificate | None:
    """Look for a falling curve, and for an exact proof of emptiness, which is returned.

    The solver's word is not enough for that, since a feasible set may just be far away.
    """
    findings.look_for_curve()
    infeasible = attempt.solution.status is Status.PRIMAL_INFEASIBLE
    if findings.curve or not findings.program.constraints:
        return None
    if findings.best_point and not infeasible:
        return None
    from coneopt_sos.proof.rounding import prove_exactly

    frame, plan = attempt.relaxation.frame, replace(attempt.relaxation.plan, multiplier=0)
    bare = build(Frame(replace(findings.program, objective={}), frame.centre, frame.radius), plan)
    if not infeasible:
        solution = engine.solve_finely(bare.problem)
        if not solution.status.infeasible and max(solution.dimacs) < 1e-7:
            findings.extract(bare, solution)
            findings.look_for_curve()
            return None
    proof = prove_exactly(bare, None, engine.solve_finely)
    findings.is_empty |= proof is not None
    return proof


def first_plan(
    program: Program, order: int | None, correlative: bool | None, terms: bool, multiplier: int
) -> Plan:
    return Plan(
        order=program.least_order + multiplier if order is None else order,
        correlative=correlative,
        term_rounds=int(terms and program.size > 1),
        multiplier=multiplier,
        # On an interval this makes the lowest order exact (Markov and Lukács).
        bound_products=program.size == 1 and degree(program.objective) % 2 == 0,
    )


def _built(frame: Frame, plan: Plan) -> Relaxation | None:
    try:
        return build(frame, plan)
    except TooLargeError:
        return None
