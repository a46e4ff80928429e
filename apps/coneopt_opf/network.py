"""The buses and branches that are in service, and the flows that voltages drive through them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from coneopt.arrays import Array, Floats, Ints
from coneopt.errors import InputError
from coneopt_opf.case import Case
from coneopt_opf.columns import Branch, Bus, BusType, DcLine, Gen
from coneopt_opf.limits import Limits


class Network:
    """The AC network, per unit of `base`, with its buses counted from 0.

    Each branch has two *ends*: first come all the from ends, then all the to ends. The power that
    enters at an end is `own * |v[near]|² + mutual * v[near] * conj(v[far])`.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.bus_rows = np.flatnonzero(_energised(case))
        if not len(self.bus_rows):
            raise InputError(f"{case.name}: no load and no generator is in service")
        bus = case.bus[self.bus_rows]
        self.numbers = bus[:, Bus.BUS_I].astype(np.int64)
        self.size = len(bus)
        load = bus[:, Bus.PD] + 1j * bus[:, Bus.QD]
        # The file's base is arbitrary, while that of the mean load brings every grid to one scale.
        self.base = float(abs(load[load != 0]).mean()) if load.any() else case.base_mva
        self.load = load / self.base
        self.shunt = (bus[:, Bus.GS] - 1j * bus[:, Bus.BS]) / self.base

        self.branch_rows = self.in_service(case.branch[:, Branch.BR_STATUS], case.branch[:, :2])
        branch = case.branch[self.branch_rows]
        self.tail, self.head = self.index(branch[:, 0]), self.index(branch[:, 1])
        self.near, self.far = np.r_[self.tail, self.head], np.r_[self.head, self.tail]
        rebase = self.base / case.base_mva
        self.impedance = (branch[:, Branch.BR_R] + 1j * branch[:, Branch.BR_X]) * rebase
        self.charging = branch[:, Branch.BR_B] / rebase
        ratio = np.where(branch[:, Branch.TAP] == 0, 1.0, branch[:, Branch.TAP])
        self.tap = ratio * np.exp(1j * np.radians(branch[:, Branch.SHIFT]))
        self._refuse_branches(self.impedance == 0, "BR_R and BR_X are both 0; merge its two buses")
        self._refuse_branches(self.tail == self.head, "both ends are at the same bus")
        series = (1 / self.impedance).conj()
        own = series - 0.5j * self.charging
        self.own = np.r_[own / ratio**2, own]
        self.mutual = np.r_[-series / self.tap, -series / self.tap.conj()]

        names = [
            f"branch {row + 1} ({self.numbers[tail]}-{self.numbers[head]})"
            for row, tail, head in zip(self.branch_rows, self.tail, self.head, strict=True)
        ]
        self.voltage_limits = self._voltage_limits(bus)
        self.flow_limits = self._flow_limits(branch, names)
        self.angle_limits = self._angle_limits(branch, names)

    def index(self, numbers: Floats) -> Ints:
        """The places of the buses that have these numbers."""
        return _places(self.numbers, numbers)

    def in_service(self, status: Floats, buses: Floats) -> Ints:
        """The rows of a table that are switched on and whose `buses` are all energised."""
        return np.flatnonzero((status > 0) & np.isin(buses, self.numbers).all(axis=1))

    @cached_property
    def gather(self) -> sparse.csr_array:
        """Sums a quantity of the branch ends at each bus."""
        ends = len(self.near)
        return sparse.csr_array((np.ones(ends), (self.near, np.arange(ends))), (self.size, ends))

    @cached_property
    def references(self) -> Ints:
        """One bus of each island, whose angle is held: a reference bus if the island has one."""
        island = islands(self.size, self.tail, self.head)
        ordinary = self.case.bus[self.bus_rows, Bus.BUS_TYPE] != BusType.REF
        order = np.argsort(ordinary, kind="stable")
        return order[np.unique(island[order], return_index=True)[1]]

    @property
    def reference_angles(self) -> Floats:
        return np.radians(self.case.bus[self.bus_rows[self.references], Bus.VA])

    def flows(self, voltage: Array) -> Array:
        """The complex power that enters each branch end."""
        near, far = voltage[self.near], voltage[self.far]
        return near * (self.own * near.conj() + self.mutual * far.conj())

    def injections(self, voltage: Array) -> Array:
        """The complex power that each bus sends into its branches and its shunt."""
        return self.gather @ self.flows(voltage) + self.shunt * abs(voltage) ** 2

    def angle_differences(self, voltage: Array) -> Floats:
        return np.angle(voltage[self.tail] * voltage[self.head].conj())

    def fitted_angles(self, differences: Floats) -> Floats:
        """The bus angles that best fit these differences across the branches.

        The least squares are weighted by admittance, because that is how strongly an error in a
        branch's angle upsets its flow.
        """
        incidence = self.gather[:, : len(self.tail)] - self.gather[:, len(self.tail) :]
        angles = np.zeros(self.size)
        angles[self.references] = self.reference_angles
        free = np.delete(np.arange(self.size), self.references)
        if len(free):
            weighted = incidence[free] @ sparse.diags_array(1 / abs(self.impedance))
            misfit = differences - incidence.T @ angles
            angles[free] = spsolve((weighted @ incidence[free].T).tocsc(), weighted @ misfit)
        return angles

    def notes(self) -> Iterator[str]:
        dead = np.delete(self.case.bus, self.bus_rows, axis=0)
        if len(dead):
            yield (
                "Buses left out as isolated, or in an island without load or generation: "
                f"{len(dead)}, with {dead[:, Bus.PD].sum():.6g} MW of load."
            )
        if len(self.references) > 1:
            yield f"The grid has {len(self.references)} islands, each with its own reference angle."

    def _refuse_branches(self, wrong: Array, reason: str) -> None:
        self.case.refuse_rows("branch", wrong, reason, self.branch_rows)

    def _voltage_limits(self, bus: Floats) -> Limits:
        lower, upper = np.maximum(bus[:, Bus.VMIN], 0), bus[:, Bus.VMAX]
        self.case.refuse_rows("bus", upper <= 0, "VMAX must be positive", self.bus_rows)
        self.case.refuse_rows("bus", lower > upper, "VMIN is above VMAX", self.bus_rows)
        names = [f"voltage at bus {number}" for number in self.numbers]
        return Limits(names, ["p.u."] * self.size, 1.0, lower, upper)

    def _flow_limits(self, branch: Floats, branch_names: list[str]) -> Limits:
        rating = branch[:, Branch.RATE_A] / self.base
        self._refuse_branches(rating < 0, "RATE_A is negative")
        upper = np.tile(np.where(rating == 0, np.inf, rating), 2)
        names = [
            f"flow in {name} at bus {number}"
            for name, number in zip(2 * branch_names, self.numbers[self.near], strict=True)
        ]
        return Limits(names, ["MVA"] * len(names), self.base, np.full(len(names), -np.inf), upper)

    def _angle_limits(self, branch: Floats, branch_names: list[str]) -> Limits:
        lower, upper = branch[:, Branch.ANGMIN], branch[:, Branch.ANGMAX]
        self._refuse_branches(lower > upper, "ANGMIN is above ANGMAX")
        self._refuse_branches((lower > 180) | (upper < -180), "its angle limits lie beyond ±180°")
        absent = (lower == 0) & (upper == 0)
        return Limits(
            [f"angle across {name}" for name in branch_names],
            ["deg"] * len(branch),
            180 / np.pi,
            np.where(absent | (lower <= -180), -np.inf, np.radians(lower)),
            np.where(absent | (upper >= 180), np.inf, np.radians(upper)),
        )


def _places(numbers: Array, wanted: Floats) -> Ints:
    order = np.argsort(numbers)
    return order[np.searchsorted(numbers, wanted, sorter=order)]


def islands(size: int, tail: Ints, head: Ints) -> Ints:
    """The number of each bus's connected component."""
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def _energised(case: Case) -> Array:
    """Whether each bus is switched on, in an island that has a load or a source."""
    numbers, switched_on = case.bus[:, Bus.BUS_I], case.bus[:, Bus.BUS_TYPE] != BusType.NONE

    def live_ends(table: Floats, status: int) -> Ints:
        ends = _places(numbers, table[table[:, status] > 0, :2])
        return ends[switched_on[ends].all(axis=1)]

    island = islands(len(numbers), *live_ends(case.branch, Branch.BR_STATUS).T)
    used = (case.bus[:, Bus.PD] != 0) | (case.bus[:, Bus.QD] != 0)
    used[_places(numbers, case.gen[case.gen[:, Gen.GEN_STATUS] > 0, Gen.GEN_BUS])] = True
    used[live_ends(case.dcline, DcLine.BR_STATUS)] = True
    return switched_on & np.isin(island, island[used])
