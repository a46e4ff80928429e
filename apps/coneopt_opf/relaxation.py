"""What the relaxations of either order have in common."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from coneopt.arrays import Array, Floats, Ints
from coneopt.problem import Problem
from coneopt.solution import Solution
from coneopt_opf.findings import Infeasibility
from coneopt_opf.gram import by_order
from coneopt_opf.grid import Grid, State


class Estimate(NamedTuple):
    """What a solved relaxation says of the operating point."""

    state: State
    """Feasible only if W has rank one."""
    rank_ratios: Floats
    """For each bus, the largest λ₂ / λ₁ among the blocks of W that hold it."""
    prices: Floats | None
    """The multipliers of the active and then the reactive balances."""


class Relaxation(Protocol):
    """A cone program whose minimum is at most that of the grid. Pass `problem` to `solve`."""

    order: int
    grid: Grid
    problem: Problem

    def estimate(self, solution: Solution) -> Estimate: ...

    def infeasibility(self, certificate: Solution) -> Infeasibility: ...


def estimate_from(
    grid: Grid,
    entries: Callable[[Ints, Ints], Array],
    cliques: Sequence[Ints],
    dispatch: Floats,
    prices: Floats | None,
) -> Estimate:
    """Fit voltages to the `entries` of W, which are known within cliques of buses."""
    network = grid.network
    buses = np.arange(network.size)
    magnitudes = np.sqrt(np.maximum(entries(buses, buses).real, 0))
    angles = network.fitted_angles(np.angle(entries(network.tail, network.head)))
    ratios = np.zeros(network.size)
    for members in by_order([clique for clique in cliques if len(clique) > 1]):
        first, second = np.broadcast_arrays(members[:, :, None], members[:, None, :])
        blocks = entries(first.ravel(), second.ravel()).reshape(first.shape)
        spectra = abs(np.linalg.eigvalsh(blocks))
        ratio = spectra[:, -2] / np.maximum(spectra[:, -1], np.finfo(float).tiny)
        np.maximum.at(ratios, members, ratio[:, None])
    return Estimate(State(magnitudes * np.exp(1j * angles), dispatch), ratios, prices)
