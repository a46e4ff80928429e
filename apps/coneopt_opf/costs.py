"""What is minimised: the cost of the dispatch, or the losses."""

from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt.errors import InputError
from coneopt_opf.affine import Affine, constants, largest
from coneopt_opf.columns import Cost, CostModel
from coneopt_opf.devices import Devices
from coneopt_opf.network import Network


class Objective(StrEnum):
    COST = "cost"
    LOSSES = "losses"


class Curve(NamedTuple):
    """A piecewise-linear cost of one entry of the dispatch, continued past its end points."""

    entry: int
    power: Floats
    cost: Floats

    @property
    def slopes(self) -> Floats:
        return np.diff(self.cost) / np.diff(self.power)

    def at(self, power: float) -> float:
        piece = np.searchsorted(self.power[1:-1], power)
        return float(self.cost[piece] + self.slopes[piece] * (power - self.power[piece]))

    def envelope(self, lower: float, upper: float) -> "Curve":
        """The largest convex function below this one from `lower` up to `upper`."""
        first = lower if lower > -np.inf else min(self.power[0], upper - 1)
        last = upper if upper < np.inf else max(self.power[-1], lower + 1)
        points = [first, *self.power[(first < self.power) & (self.power < last)], last]
        hull: list[tuple[float, float]] = []
        for point in points:
            hull.append((point, self.at(point)))
            while len(hull) > 2 and not _bends_up(*hull[-3:]):
                del hull[-2]
        return Curve(self.entry, *np.transpose(hull))


class Segments(NamedTuple):
    """The convex envelopes of all curves, as `levels @ t ≥ slopes @ dispatch + intercepts`.

    There is one t for each curve, which costs `weights` times its value. The weights are the
    steepest slopes, so that t is of the size of a power.
    """

    weights: Floats
    levels: sparse.csr_array
    slopes: sparse.csr_array
    intercepts: Floats

    def margins(self, dispatch: Affine, t: Affine) -> Affine:
        """The rows that must be at least 0."""
        return self.levels @ t - self.slopes @ dispatch - constants(self.intercepts, t.shape[1])

    def highest(self, lines: Floats) -> Floats:
        """For each curve, the largest of the values that are given for its segments."""
        highest = np.full(len(self.weights), -np.inf)
        np.maximum.at(highest, self.levels.indices, lines)
        return highest

    def heights(self, reach: Floats) -> Floats:
        """The size that each t may need, where |dispatch| ≤ reach."""
        slopes = Affine(sparse.hstack([self.slopes, self.intercepts[:, None]]))
        return self.highest(largest(slopes, reach))


class Costs:
    """Σ (quadratic s² + linear s + constant) over the dispatch s, plus the `curves`, plus
    `loss_weight` times the active power that the AC network takes."""

    def __init__(self, network: Network, devices: Devices, objective: Objective) -> None:
        self._network, self._limits = network, devices.limits
        self.quadratic, self.linear, self.constant = np.zeros((3, devices.size))
        self.curves: list[Curve] = []
        self.loss_weight = 0.0
        self._has_commitment_costs = False
        case = network.case
        if objective is Objective.LOSSES:
            self.loss_weight = network.base
            self.linear[devices.dc_active] = network.base * devices.dc_loss_rate
            self.constant[devices.dc_active] = network.base * devices.dc_standing_loss
        elif len(case.gen) and not len(case.gencost):
            raise InputError(f"{case.name}: has no gencost; minimise losses (--objective losses)")
        else:
            self._read("gencost", devices.gen_rows, devices.active)
            self._read("gencost", devices.gen_rows + len(case.gen), devices.reactive)
            self._read("dclinecost", devices.dc_rows, devices.dc_active)
        self._envelopes = [
            curve.envelope(self._limits.lower[curve.entry], self._limits.upper[curve.entry])
            for curve in self.curves
        ]
        self.segments = _segments(self._envelopes, devices.size)

    def of_each(self, dispatch: Floats) -> Floats:
        """The cost of each entry of the dispatch, as the case states it."""
        cost = (self.quadratic * dispatch + self.linear) * dispatch + self.constant
        for curve in self.curves:
            cost[curve.entry] += curve.at(dispatch[curve.entry])
        return cost

    def convex_polynomials(self) -> tuple[Floats, Floats, float]:
        """(quadratic, linear, constant), with its chord in place of each concave cost."""
        concave = np.minimum(self.quadratic, 0)
        lower, upper = np.where(concave < 0, [self._limits.lower, self._limits.upper], 0.0)
        constant = float(np.sum(self.constant - concave * lower * upper))
        return self.quadratic - concave, self.linear + concave * (lower + upper), constant

    def notes(self) -> Iterator[str]:
        if self._has_commitment_costs:
            yield "Start-up and shut-down costs play no part, as no unit is switched."
        excess = [
            max(curve.at(power) - hull.at(power) for power in inner)
            for curve, hull in zip(self.curves, self._envelopes, strict=True)
            if (inner := [p for p in curve.power if hull.power[0] < p < hull.power[-1]])
        ]
        concave = self.quadratic < 0
        width = self._limits.upper[concave] - self._limits.lower[concave]
        excess += list(-self.quadratic[concave] * width**2 / 4)
        if bent := [amount for amount in excess if amount > 1e-9]:
            yield (
                f"Costs that are not convex: {len(bent)}. The lower bound uses their convex "
                f"envelopes, which lie at most {sum(bent):.2g} below them in all."
            )

    def _read(self, table: str, rows: Ints, entries: Ints) -> None:
        case = self._network.case
        costs = getattr(case, table)
        for row, entry in zip(rows[rows < len(costs)], entries, strict=False):
            try:
                self._add(costs[row], int(entry))
            except InputError as error:
                raise InputError(f"{case.name}: {table} row {row + 1}: {error}") from None

    def _add(self, row: Floats, entry: int) -> None:
        if row[Cost.MODEL] not in list(CostModel):
            raise InputError("MODEL must be 1 (piecewise linear) or 2 (polynomial)")
        piecewise = row[Cost.MODEL] == CostModel.PW_LINEAR
        count = row[Cost.NCOST] * (2 if piecewise else 1)
        if row[Cost.NCOST] % 1 or not 0 <= count <= len(row) - Cost.COST:
            raise InputError(f"NCOST is {row[Cost.NCOST]:g}, but {len(row) - 4} numbers follow it")
        values = row[Cost.COST : Cost.COST + int(count)]
        if not np.isfinite(values).all():
            raise InputError("a cost is not a finite number")
        self._has_commitment_costs |= bool(row[Cost.STARTUP] or row[Cost.SHUTDOWN])
        if piecewise:
            self._add_curve(values.reshape(-1, 2), entry)
        else:
            self._add_polynomial(values, entry)

    def _add_polynomial(self, coefficients: Floats, entry: int) -> None:
        if coefficients[:-3].any():
            raise InputError("a cost above degree 2 is not supported; make it piecewise linear")
        base = self._network.base
        scaled = np.r_[0, 0, 0, coefficients][-3:] * [base**2, base, 1]
        self.quadratic[entry], self.linear[entry], self.constant[entry] = scaled
        if scaled[0] < 0:
            self._require_finite_limits(entry)

    def _add_curve(self, points: Floats, entry: int) -> None:
        if len(points):
            points = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]
        lower, upper = self._limits.lower[entry], self._limits.upper[entry]
        if len(points) == 1 and lower == upper:
            self.constant[entry] = points[0, 1]
            return
        if len(points) < 2 or (np.diff(points[:, 0]) <= 0).any():
            raise InputError("a piecewise-linear cost needs 2 or more points of increasing power")
        curve = Curve(entry, points[:, 0] / self._network.base, points[:, 1])
        slopes = curve.slopes
        if lower == upper:
            self.constant[entry] = curve.at(lower)
        elif (slopes == slopes[0]).all():
            self.linear[entry], self.constant[entry] = slopes[0], curve.at(0.0)
        else:
            if (np.diff(slopes) < -1e-12 * abs(slopes).max()).any():
                self._require_finite_limits(entry)
            self.curves.append(curve)

    def _require_finite_limits(self, entry: int) -> None:
        if self._limits.upper[entry] - self._limits.lower[entry] == np.inf:
            name = self._limits.names[entry]
            raise InputError(f"the cost is not convex, so the {name} needs finite limits")


def _bends_up(*points: tuple[float, float]) -> bool:
    (x0, y0), (x1, y1), (x2, y2) = points
    return (y1 - y0) * (x2 - x1) < (y2 - y1) * (x1 - x0)


def _segments(curves: list[Curve], size: int) -> Segments:
    entries = np.array([curve.entry for curve in curves], dtype=np.int64)
    weights = np.array([abs(curve.slopes).max() or 1.0 for curve in curves])
    owner = np.repeat(np.arange(len(curves)), [len(curve.slopes) for curve in curves])
    pieces = [np.array([c.slopes, c.cost[:-1] - c.slopes * c.power[:-1]]) for c in curves]
    slopes, intercepts = np.hstack([np.empty((2, 0)), *pieces]) / weights[owner]
    rows = np.arange(len(owner))
    return Segments(
        weights,
        sparse.csr_array((np.ones(len(rows)), (rows, owner)), shape=(len(rows), len(curves))),
        sparse.csr_array((slopes, (rows, entries[owner])), shape=(len(rows), size)),
        intercepts,
    )
