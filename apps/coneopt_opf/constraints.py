"""The constraints of a grid, which are all affine in the products vi conj(vj) and the dispatch."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from coneopt.arrays import Array, Floats, Ints
from coneopt_opf.affine import Affine, constants, scaled, split, stacked
from coneopt_opf.grid import Grid
from coneopt_opf.limits import Limits

Products: TypeAlias = Callable[[Ints, Ints], Affine]
"""vi conj(vj) for two arrays of buses."""


class LimitRows(NamedTuple):
    """Rows that enforce some of a family of limits."""

    rows: Affine
    limits: Limits
    members: Ints
    slope: Floats
    """How each row grows with its limited quantity: positive for a lower limit."""


class Constraints:
    """`balance` and `equalities` are 0, `inequalities` at least 0, and |`loading`| at most 1."""

    def __init__(self, grid: Grid, products: Products, dispatch: Affine) -> None:
        network, devices = grid.network, grid.devices
        self._width = dispatch.shape[1]
        buses = np.arange(network.size)
        squares = products(buses, buses).real
        flows = scaled(network.own, squares[network.near]) + scaled(
            network.mutual, products(network.near, network.far)
        )
        sent = network.gather @ flows + scaled(network.shunt, squares)
        demand = constants(devices.demand, self._width)
        self.balance = devices.supply @ dispatch - demand - stacked(sent.real, sent.imag)
        self.losses = sent.real.sum(axis=0)

        rating = network.flow_limits.upper
        self.rated = np.flatnonzero(np.isfinite(rating))
        self.loading = scaled(1 / rating[self.rated], flows[self.rated])

        self.equalities: list[LimitRows] = []
        self.inequalities: list[LimitRows] = []
        voltage = network.voltage_limits
        least_square = np.where(voltage.lower > 0, voltage.lower**2, -np.inf)
        self._limit(squares, voltage, least_square, voltage.upper**2)
        for values, limits in (
            (dispatch, devices.limits),
            (devices.coupling @ dispatch, devices.coupling_limits),
        ):
            self._limit(values, limits, limits.lower, limits.upper)
        self._limit_angles(products(network.tail, network.head), network.angle_limits)

    def _limit(self, values: Affine, limits: Limits, lower: Floats, upper: Floats) -> None:
        """Limits that coincide become one equality, as two inequalities would leave no interior."""
        equal = lower == upper
        for target, bound, sign, wanted in (
            (self.equalities, lower, 1.0, equal),
            (self.inequalities, lower, 1.0, ~equal),
            (self.inequalities, upper, -1.0, ~equal),
        ):
            index = np.flatnonzero(wanted & np.isfinite(bound))
            slope = sign / np.maximum(abs(bound[index]), 1.0)
            rows = scaled(slope, values[index] - constants(bound[index], self._width))
            # A constant that meets its limit needs no row.
            varying, constant = split(rows)
            broken = constant != 0 if target is self.equalities else constant < 0
            needed = broken | (abs(varying).sum(axis=1) > 0)
            target.append(LimitRows(rows[needed], limits, index[needed], slope[needed]))

    def _limit_angles(self, products: Affine, limits: Limits) -> None:
        """An angle within a convex sector puts vi conj(vj) in two half-planes."""
        lower, upper = np.maximum(limits.lower, -np.pi), np.minimum(limits.upper, np.pi)
        convex, equal = ~too_wide(limits), lower == upper
        for target, edge, sign, wanted in (
            (self.inequalities, lower, 1.0, convex & ~equal),
            (self.inequalities, upper, -1.0, convex & ~equal),
            (self.equalities, lower, 1.0, equal),
            (self.inequalities, lower - np.pi / 2, 1.0, equal),
        ):
            index = np.flatnonzero(wanted)
            rows = scaled(sign * np.exp(-1j * edge[index]), products[index]).imag
            target.append(LimitRows(rows, limits, index, np.full(len(index), sign)))


def too_wide(angles: Limits) -> Array:
    """Whether each range of angles spans over 180°, so that its convex hull is the whole plane."""
    return np.minimum(angles.upper, np.pi) - np.maximum(angles.lower, -np.pi) > np.pi


def joined(groups: list[LimitRows]) -> Affine:
    return stacked(*(group.rows for group in groups))
