"""Reversible steps that make a problem smaller or better behaved."""

from collections.abc import Callable

from coneopt.presolve.chordal import decompose_blocks
from coneopt.presolve.dependence import drop_dependent_free_columns, drop_dependent_rows
from coneopt.presolve.dualise import dualise
from coneopt.presolve.facial import reduce_by_rows
from coneopt.presolve.reduction import Reduction
from coneopt.presolve.splitting import split_blocks
from coneopt.problem import Problem

_STEPS: tuple[Callable[[Problem], Reduction | None], ...] = (
    split_blocks,
    dualise,
    reduce_by_rows,
    drop_dependent_rows,
    drop_dependent_free_columns,
)


def presolve(
    problem: Problem, for_warm_start: bool = False, chordal: bool = False
) -> list[Reduction]:
    """The steps that apply, each to the problem that the one before it left."""
    reductions = []
    for step in (*_STEPS, decompose_blocks) if chordal and not for_warm_start else _STEPS:
        reduction = step(problem)
        if reduction is not None and (reduction.forward or not for_warm_start):
            reductions.append(reduction)
            problem = reduction.problem
    return reductions
