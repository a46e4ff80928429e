"""Generators, dispatchable loads and DC lines: everything whose power is chosen."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats
from coneopt_opf.columns import DcLine, Gen
from coneopt_opf.limits import Limits
from coneopt_opf.network import Network


class Devices:
    """The devices in service. Their *dispatch* is one vector, per unit, in five parts.

    The parts are the generators' active and reactive powers, and the DC lines' active power taken
    at the from end and reactive power given at the from end and at the to end. Every bus balances
    when `supply @ dispatch - demand` is what it sends into the network, active rows first.
    """

    def __init__(self, network: Network) -> None:
        case, self._network = network.case, network
        self.gen_rows = network.in_service(case.gen[:, Gen.GEN_STATUS], case.gen[:, :1])
        self.dc_rows = network.in_service(case.dcline[:, DcLine.BR_STATUS], case.dcline[:, :2])
        self._gen, self._dc = case.gen[self.gen_rows], case.dcline[self.dc_rows]
        self.size = 2 * len(self._gen) + 3 * len(self._dc)
        self.active, self.reactive, self.dc_active, self.dc_from, self.dc_to = np.split(
            np.arange(self.size), np.cumsum([len(self._gen)] * 2 + [len(self._dc)] * 2)
        )
        self._gen_names = [
            f"generator {row + 1} at bus {bus:.0f}"
            for row, bus in zip(self.gen_rows, self._gen[:, Gen.GEN_BUS], strict=True)
        ]
        self.dc_standing_loss = self._dc[:, DcLine.LOSS0] / network.base
        self.dc_loss_rate = self._dc[:, DcLine.LOSS1]
        self._check()
        self.limits = self._limits()
        self.supply, self.demand = self._balance()
        self.coupling, self.coupling_limits = self._coupling()

    def notes(self) -> Iterator[str]:
        free = self._is_load() & self._gen[:, [Gen.QMIN, Gen.QMAX]].all(axis=1)
        if free.any():
            yield (
                "Dispatchable loads whose power factor is left free, as neither QMIN nor QMAX is "
                f"0: {free.sum()}, the first being {self._gen_names[np.argmax(free)]}."
            )

    def _is_load(self) -> Array:
        return (self._gen[:, Gen.PMIN] < 0) & (self._gen[:, Gen.PMAX] == 0)

    def _refuse_generators(self, wrong: Array, reason: str) -> None:
        self._network.case.refuse_rows("gen", wrong, reason, self.gen_rows)

    def _check(self) -> None:
        case, dc = self._network.case, DcLine
        for table, rows, low, high in (
            ("gen", self.gen_rows, Gen.PMIN, Gen.PMAX),
            ("gen", self.gen_rows, Gen.QMIN, Gen.QMAX),
            ("dcline", self.dc_rows, dc.PMIN, dc.PMAX),
            ("dcline", self.dc_rows, dc.QMINF, dc.QMAXF),
            ("dcline", self.dc_rows, dc.QMINT, dc.QMAXT),
        ):
            lower, upper = getattr(case, table)[rows][:, [low, high]].T
            empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
            case.refuse_rows(table, empty, f"nothing lies from {low.name} up to {high.name}", rows)
        case.refuse_rows("dcline", self.dc_loss_rate >= 1, "LOSS1 must be below 1", self.dc_rows)

    def _limits(self) -> Limits:
        base, gen, dc = self._network.base, self._gen, self._dc
        # A negative limit on a DC line holds at its to end, where the power then enters.
        transfer = dc[:, [DcLine.PMIN, DcLine.PMAX]]
        at_to_end = (transfer + dc[:, [DcLine.LOSS0]]) / (1 - dc[:, [DcLine.LOSS1]])
        lines = [f"DC line {row + 1}" for row in self.dc_rows]
        parts = (
            ("active power", self._gen_names, "MW", gen[:, [Gen.PMIN, Gen.PMAX]]),
            ("reactive power", self._gen_names, "MVAr", gen[:, [Gen.QMIN, Gen.QMAX]]),
            ("active power", lines, "MW", np.where(transfer < 0, at_to_end, transfer)),
            ("from-end reactive power", lines, "MVAr", dc[:, [DcLine.QMINF, DcLine.QMAXF]]),
            ("to-end reactive power", lines, "MVAr", dc[:, [DcLine.QMINT, DcLine.QMAXT]]),
        )
        lower, upper = np.vstack([bounds for *_, bounds in parts]).T / base
        return Limits(
            [f"{quantity} of {name}" for quantity, names, *_ in parts for name in names],
            [unit for _, names, unit, _ in parts for _ in names],
            base,
            lower,
            upper,
        )

    def _balance(self) -> tuple[sparse.csr_array, Floats]:
        network, n = self._network, self._network.size
        at = network.index(self._gen[:, Gen.GEN_BUS])
        tail, head = network.index(self._dc[:, :2]).T
        rows = np.r_[at, n + at, tail, n + tail, n + head, head]
        columns = np.r_[np.arange(self.size), self.dc_active]
        values = np.r_[np.ones(self.size), 1 - self.dc_loss_rate]
        values[self.dc_active] = -1
        demand = np.r_[network.load.real, network.load.imag]
        np.add.at(demand, head, self.dc_standing_loss)
        return sparse.csr_array((values, (rows, columns)), shape=(2 * n, self.size)), demand

    def _coupling(self) -> tuple[sparse.csr_array, Limits]:
        """Limits on Q - slope * P for single generators."""
        rows = [*self._power_factors(), *self._capability_curves()]
        matrix = sparse.lil_array((len(rows), self.size))
        for row, (_, k, slope, _, _) in enumerate(rows):
            matrix[row, [self.active[k], self.reactive[k]]] = -slope, 1.0
        base = self._network.base
        lower, upper = np.reshape([row[3:] for row in rows], (-1, 2)).T / base
        names = [
            f"{kind} of {self._gen_names[k]}, Q {'-' if slope > 0 else '+'} {abs(slope):.4g} P"
            for kind, k, slope, _, _ in rows
        ]
        return matrix.tocsr(), Limits(names, ["MVAr"] * len(rows), base, lower, upper)

    def _power_factors(self) -> Iterator[tuple[str, int, float, float, float]]:
        least, low, high = self._gen[:, [Gen.PMIN, Gen.QMIN, Gen.QMAX]].T
        tied = self._is_load() & ((low == 0) != (high == 0))
        unlimited = np.isinf([least, low, high]).any(axis=0)
        self._refuse_generators(tied & unlimited, "infinite limits give this load no power factor")
        for k in np.flatnonzero(tied).tolist():
            yield "power factor", k, (low[k] + high[k]) / least[k], 0.0, 0.0

    def _capability_curves(self) -> Iterator[tuple[str, int, float, float, float]]:
        p1, p2, low1, high1, low2, high2 = self._gen[:, Gen.PC1 : Gen.QC2MAX + 1].T
        curves = self._gen[:, Gen.QC1MIN : Gen.QC2MAX + 1]
        constant = (curves == self._gen[:, [Gen.QMIN]]).all(axis=1)
        constant &= self._gen[:, Gen.QMIN] == self._gen[:, Gen.QMAX]
        given = ((p1 != 0) | (p2 != 0)) & ~constant
        self._refuse_generators(given & (p1 >= p2), "a capability curve needs PC1 below PC2")
        for k in np.flatnonzero(given).tolist():
            slope = (high2[k] - high1[k]) / (p2[k] - p1[k])
            yield "capability", k, slope, -np.inf, high1[k] - slope * p1[k]
            slope = (low2[k] - low1[k]) / (p2[k] - p1[k])
            yield "capability", k, slope, low1[k] - slope * p1[k], np.inf
