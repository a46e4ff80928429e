"""Strict complementarity and nondegeneracy, each with the margin that decided it."""

from typing import NamedTuple

import numpy as np

from coneopt.analysis.jacobian.system import System
from coneopt.arrays import Array


class Assumption(NamedTuple):
    """The margin is zero if the assumption fails. Below `threshold` it cannot be told from 0."""

    margin: float
    threshold: float

    @property
    def holds(self) -> bool:
        return self.margin > self.threshold


def definite_slots(system: System) -> tuple[Array, Array]:
    """The eigenvalues of x, and those of z, that stand clear of the noise."""
    split = system.split
    definite = split.sizes > split.noise
    return definite & split.in_x, definite & ~split.in_x


def strict_complementarity(system: System) -> Assumption:
    """The smallest eigenvalue of x + z, with each of the two in its own scale."""
    split = system.split
    return Assumption(float(split.sizes[split.free :].min(initial=1.0)), split.noise)


def primal_nondegeneracy(system: System) -> Assumption:
    """Whether the rows of A stay independent along the tangent space at x."""
    in_x, _ = definite_slots(system)
    if system.m == 0:
        return _decided(system, 1.0)
    too_many_rows = system.m > np.count_nonzero(system.frames.mean(in_x))
    return _decided(system, 0.0 if too_many_rows else system.primal_margin(in_x))


def dual_nondegeneracy(system: System) -> Assumption:
    """Whether A is one-to-one on the span of the face that z leaves to x."""
    outside_z = ~definite_slots(system)[1]
    if not outside_z.any():
        return _decided(system, 1.0)
    too_few_rows = system.m < np.count_nonzero(system.frames.mean(outside_z) == 1)
    return _decided(system, 0.0 if too_few_rows else system.dual_margin(outside_z))


def _decided(system: System, margin: float) -> Assumption:
    return Assumption(margin, max(system.split.noise, system.resolution))
