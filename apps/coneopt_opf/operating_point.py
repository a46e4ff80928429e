"""Find an AC-feasible operating point near the estimate of a relaxation."""

import time
from importlib.util import find_spec

import numpy as np

from coneopt_opf.grid import Grid, OperatingPoint, State

FEASIBILITY_TOLERANCE = 1e-6
"""Per unit of voltage and of the mean load, and in radians."""


def has_ipopt() -> bool:
    return find_spec("casadi") is not None


def feasible_point(grid: Grid, estimate: State, deadline: float) -> OperatingPoint | None:
    """The first point to pass our own check: Ipopt's from two starts, or the estimate itself.

    Ipopt runs until the `deadline` of `time.perf_counter` at the latest.
    """
    if has_ipopt() and time.perf_counter() < deadline:
        from coneopt_opf.polish import AcProblem

        problem = AcProblem(grid)
        for start in (estimate, _flat_start(grid)):
            if (seconds := deadline - time.perf_counter()) > 0:
                point = problem.solve(start, seconds)
                if grid.violation(point.state) <= FEASIBILITY_TOLERANCE:
                    return point
    return OperatingPoint(estimate) if grid.violation(estimate) <= FEASIBILITY_TOLERANCE else None


def _flat_start(grid: Grid) -> State:
    network, limits = grid.network, grid.devices.limits
    magnitude = np.clip(1.0, network.voltage_limits.lower, network.voltage_limits.upper)
    angles = network.fitted_angles(np.angle(network.tap))
    lower, upper = np.clip([limits.lower, limits.upper], -network.size, network.size)
    return State(magnitude * np.exp(1j * angles), (lower + upper) / 2)
