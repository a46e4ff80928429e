"""Minimise a polynomial: in one call, or by `relax`, `coneopt.solve` and `interpret`."""

import numbers
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from coneopt import InputError, Problem, Progress, Settings, Solution
from coneopt_sos.conclusion import conclude
from coneopt_sos.engine import Engine
from coneopt_sos.findings import Findings
from coneopt_sos.hierarchy import Hierarchy, explain_missing_bound, first_plan
from coneopt_sos.polynomial import degree
from coneopt_sos.program import Program
from coneopt_sos.proof.certificate import Certificate
from coneopt_sos.reading import parse_program
from coneopt_sos.relaxation.build import Relaxation, build
from coneopt_sos.relaxation.structure import MAX_MOMENTS, choose_cliques
from coneopt_sos.result import Result, Step


def minimize(
    objective: Any,
    constraints: Any = (),
    *,
    order: int | None = None,
    exact: bool = False,
    multiplier: int = 0,
    term_sparsity: bool = False,
    correlative_sparsity: bool | None = None,
    max_moments: int = 3000,
    variables: Iterable[Any] | None = None,
    settings: Settings | None = None,
    callback: Callable[[Progress], None] | None = None,
    on_step: Callable[[Step], None] | None = None,
    on_problem: Callable[[Problem], None] | None = None,
) -> Result:
    """Bound a polynomial from below and find its global minimisers.

    The objective and the constraints are text or SymPy objects, or the objective is a `Program`.
    Without `order`, the order rises until a point attains the bound or a relaxation would have
    more than `max_moments` moments. `exact` asks for a rational certificate, and `multiplier` k
    multiplies the objective by (1 + Σxᵢ²)ᵏ. `on_problem` sees each cone program before it is
    solved, `callback` each iteration, and `on_step` each bound.
    """
    program = as_program(objective, constraints, variables)
    check_whole(order=(order, 1), multiplier=(multiplier, 0), max_moments=(max_moments, 1))
    plan = first_plan(program, order, correlative_sparsity, term_sparsity, multiplier)
    engine = Engine(settings or Settings(), callback, on_problem)
    limit = min(max_moments, MAX_MOMENTS) if order is None else None
    hierarchy = Hierarchy(program, plan, limit, engine, on_step)
    hierarchy.run(wants_proof=exact)
    findings, notes, proof = hierarchy.findings, hierarchy.notes, hierarchy.emptiness
    if exact and proof is None and not findings.curve:
        proof = _exact_bound(findings, engine)
        if proof is None:
            notes.append("No rational certificate was found.")
    on_interval = not program.equalities and all(degree(g) <= 1 for g in program.inequalities)
    result = conclude(
        findings, hierarchy.steps, notes, proof, use_roots=order is None or on_interval
    )
    totals = replace(result.solution, iterations=engine.iterations, seconds=engine.seconds)
    return replace(result, solution=totals)


def relax(
    program: Program,
    order: int | None = None,
    *,
    multiplier: int = 0,
    term_sparsity: bool = False,
    correlative_sparsity: bool | None = None,
) -> Relaxation:
    """The relaxation of this order, by default the lowest. Its `problem` is the cone program."""
    check_whole(order=(order, 1), multiplier=(multiplier, 0))
    plan = first_plan(program, order, correlative_sparsity, term_sparsity, multiplier)
    choose_cliques(program, plan)
    findings = Findings(program, term_sparsity)
    findings.survey()
    return build(findings.frame, plan)


def interpret(relaxation: Relaxation, solution: Solution) -> Result:
    """What a solution of `relaxation.problem` says about the polynomial problem."""
    findings = Findings(relaxation.frame.original, relaxation.plan.term_rounds > 0)
    findings.survey()
    attempt = findings.add(relaxation, solution)
    proof = None
    if attempt.bound is None:
        proof = explain_missing_bound(findings, attempt, Engine())
    return conclude(findings, [findings.step(attempt)], proof=proof, use_roots=False)


def as_program(objective: Any, constraints: Any, variables: Iterable[Any] | None) -> Program:
    if not isinstance(objective, Program):
        return parse_program(objective, constraints, variables)
    if constraints or variables:
        raise InputError("a Program holds its own constraints and variables")
    return objective


def check_whole(**choices: tuple[Any, int]) -> None:
    """Refuse a choice, given as (value, least), that is neither None nor a whole number."""
    for name, (value, least) in choices.items():
        if value is not None and not (isinstance(value, numbers.Integral) and int(value) >= least):
            raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")


def _exact_bound(findings: Findings, engine: Engine) -> Certificate | None:
    from coneopt_sos.proof.rounding import prove_bound

    attempt = findings.best_attempt
    if attempt.bound is None:
        return None
    return prove_bound(attempt.relaxation, attempt.bound.value, engine.solve_finely)
