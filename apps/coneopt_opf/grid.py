"""The optimal power flow problem of a case, and the test of an operating point against it."""

from typing import NamedTuple

import numpy as np

from coneopt.arrays import Array, Floats
from coneopt.errors import InputError
from coneopt_opf.case import Case
from coneopt_opf.costs import Costs, Objective
from coneopt_opf.devices import Devices
from coneopt_opf.limits import Limits
from coneopt_opf.network import Network


class State(NamedTuple):
    """Complex bus voltages and a dispatch, per unit."""

    voltage: Array
    dispatch: Floats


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

    def notes(self) -> tuple[str, ...]:
        return (*self.case.notes, *self.network.notes(), *self.devices.notes(), *self.costs.notes())

    def value(self, state: State) -> float:
        """The objective at a state."""
        losses = self.network.injections(state.voltage).real.sum()
        return float(self.costs.of_each(state.dispatch).sum() + self.costs.loss_weight * losses)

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
