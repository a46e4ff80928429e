"""Bounds on a relaxation's unknowns and slacks, from which the engine certifies its result."""

from dataclasses import replace

import numpy as np

from coneopt.arrays import Floats
from coneopt.problem import KnownBounds, Problem
from coneopt_opf.grid import Grid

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


def largest_differences(grid: Grid) -> Floats:
    """A bound on |vi - vj| across each branch that the relaxation implies.

    The series impedance takes z |I|². The branch's rating must cover that, and so must the whole
    supply of active or of reactive power, unless some branch can give that kind of power back.
    """
    network, devices = grid.network, grid.devices
    top, impedance = network.voltage_limits.upper, network.impedance
    tail, head = top[network.tail], top[network.head]
    charging = abs(network.charging) / 2 * (abs(tail / network.tap) ** 2 + head**2)
    squared_current = (2 * network.flow_limits.upper[: len(tail)] + charging) / abs(impedance)
    supplies = np.split(abs(devices.supply) @ grid.reach + abs(devices.demand), 2)
    passive = abs(network.shunt) @ top**2 + charging.sum()
    for part, supply in zip((impedance.real, impedance.imag), supplies, strict=True):
        if (part >= 0).all():
            covered = (supply.sum() + passive) / part[part > 0]
            squared_current[part > 0] = np.minimum(squared_current[part > 0], covered)
    return abs(impedance) * np.sqrt(squared_current) + abs(1 - 1 / network.tap) * tail
