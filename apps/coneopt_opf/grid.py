"""The optimal power flow problem of a case, and the test of an operating point against it."""

from typing import NamedTuple

import numpy as np

from coneopt.arrays import Array, Floats
from coneopt.errors import InputError
from coneopt_opf.affine import Affine, constants, unknowns
from coneopt_opf.case import Case
from coneopt_opf.costs import Costs, Objective
from coneopt_opf.devices import Devices
from coneopt_opf.limits import Limits
from coneopt_opf.network import Network


class State(NamedTuple):
    """Complex bus voltages and a dispatch, per unit."""

    voltage: Array
    dispatch: Floats


class OperatingPoint(NamedTuple):
    """A state, with its multipliers if it is a local optimum."""

    state: State
    prices: Floats | None = None
    """Of the active and then the reactive demand at each bus."""
    multipliers: dict[Limits, Floats] | None = None


class Grid:
    """The network, the devices and the costs that are in service."""

    def __init__(self, case: Case, objective: Objective | str) -> None:
        if str(objective).lower() not in list(Objective):
            raise InputError(f"the objective must be {' or '.join(Objective)}, not {objective!r}")
        self.case = case
        self.objective = Objective(str(objective).lower())
        self.network = Network(case)
        self.devices = Devices(self.network)
        self.costs = Costs(self.network, self.devices, self.objective)
        lower, upper = self.devices.limits.lower, self.devices.limits.upper
        self.varies = (lower < upper) & ~_redundant(self.devices, self.costs)
        """Whether a relaxation needs an unknown for each entry of the dispatch."""
        self.settled = np.where(lower == upper, lower, 0.0)
        """The values of the other entries."""
        self.reach = np.where(self.varies, np.maximum(abs(lower), abs(upper)), abs(self.settled))

    def dispatch_from(self, varying: Affine) -> Affine:
        """The whole dispatch, given the entries that vary."""
        entries = np.flatnonzero(self.varies)
        return unknowns(entries, len(self.varies)).T.tocsr() @ varying + constants(
            self.settled, varying.shape[1]
        )

    def notes(self) -> tuple[str, ...]:
        return (*self.case.notes, *self.network.notes(), *self.devices.notes(), *self.costs.notes())

    def value(self, state: State) -> float:
        """The objective at a state."""
        losses = self.network.injections(state.voltage).real.sum()
        return float(self.costs.of_each(state.dispatch).sum() + self.costs.loss_weight * losses)

    def losses(self, state: State) -> float:
        """Generation less load: what branches, shunts and DC lines take."""
        return float(state.dispatch[self.devices.active].sum() - self.network.load.real.sum())

    def mismatch(self, state: State) -> Floats:
        """The active and then the reactive power that is left over at each bus."""
        sent = self.network.injections(state.voltage)
        surplus = self.devices.supply @ state.dispatch - self.devices.demand
        return surplus - np.r_[sent.real, sent.imag]

    def limited(self, state: State) -> dict[Limits, Floats]:
        """Every family of limits, with the values that it limits."""
        network, devices = self.network, self.devices
        return {
            network.voltage_limits: abs(state.voltage),
            network.flow_limits: abs(network.flows(state.voltage)),
            network.angle_limits: network.angle_differences(state.voltage),
            devices.limits: state.dispatch,
            devices.coupling_limits: devices.coupling @ state.dispatch,
        }

    def violation(self, state: State) -> float:
        """The largest mismatch or excess over a limit, per unit or in radians."""
        excess = [limits.excess(values) for limits, values in self.limited(state).items()]
        return float(np.concatenate([abs(self.mismatch(state)), *excess]).max())


def _redundant(devices: Devices, costs: Costs) -> Array:
    """Whether each entry of the dispatch has an earlier twin at its bus, both without any limit,
    cost or coupling. The two could trade any amount, so the solutions would be unbounded."""
    supply = devices.supply.tocsc()
    loose = np.isneginf(devices.limits.lower) & np.isposinf(devices.limits.upper)
    loose &= (np.diff(supply.indptr) == 1) & (costs.quadratic == 0) & (costs.linear == 0)
    loose[np.r_[costs.segments.slopes.indices, devices.coupling.indices]] = False
    entries = np.flatnonzero(loose)
    loose[entries[np.unique(supply.indices[supply.indptr[entries]], return_index=True)[1]]] = False
    return loose
