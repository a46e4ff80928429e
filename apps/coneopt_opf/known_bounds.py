"""Bounds on a relaxation's unknowns and slacks, from which the engine certifies its result."""

from dataclasses import replace

import numpy as np

from coneopt.arrays import Floats
from coneopt.problem import KnownBounds, Problem

_ROUNDING_MARGIN = 1 + 1e-9


def with_known_bounds(problem: Problem, variables: Floats) -> Problem:
    """The problem with these bounds on |y|, and the bounds on the traces of z that they imply."""
    variables = variables * _ROUNDING_MARGIN
    cones = problem.cones
    slacks = (abs(problem.c) + abs(problem.A).T @ variables) * _ROUNDING_MARGIN
    in_blocks = np.arange(cones.matrix_starts[0], cones.dimension)
    block, row, column, _ = cones.matrix_entries(in_blocks)
    traces = np.r_[
        slacks[cones.free : cones.second_order_starts[0]],
        slacks[cones.second_order_starts[:-1]],
        np.bincount(block[row == column], slacks[in_blocks[row == column]]),
    ]
    return replace(problem, bounds=KnownBounds(variables, traces))
