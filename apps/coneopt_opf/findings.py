"""The limits that bind at an operating point, and those that make a case infeasible."""

from typing import NamedTuple, TypeVar

import numpy as np

from coneopt.arrays import Floats
from coneopt_opf.constraints import Constraints
from coneopt_opf.grid import Grid, OperatingPoint

_Key = TypeVar("_Key")
_BINDING_SLACK = 1e-5
_LEAST_WEIGHT = 1e-4


class BindingLimit(NamedTuple):
    limit: str
    price: float | None
    """What the objective would fall by if the limit were eased by one `unit`."""
    unit: str


class Infeasibility(NamedTuple):
    """What weighs in the certificate, heaviest first. All the weights add up to at most 1."""

    buses: dict[int, float]
    """By bus number: the multiplier of its balance times its load."""
    limits: dict[str, float]
    """The multiplier of each limit times its size."""


def binding_limits(grid: Grid, point: OperatingPoint) -> tuple[BindingLimit, ...]:
    """The inequalities that hold with equality, the costliest per unit first."""
    found = []
    for limits, values in grid.limited(point.state).items():
        tight = limits.excess(values) > -_BINDING_SLACK * np.maximum(abs(values), 1.0)
        for k in np.flatnonzero(tight & (limits.lower < limits.upper)).tolist():
            at_upper = limits.upper[k] - values[k] < values[k] - limits.lower[k]
            multiplier = float(abs(point.multipliers[limits][k])) if point.multipliers else None
            price = None if multiplier is None else multiplier / limits.to_units
            limit = BindingLimit(limits.describe(k, at_upper), price, limits.units[k])
            found.append((multiplier or 0.0, limit))
    return tuple(limit for _, limit in sorted(found, key=lambda pair: -pair[0]))


def weigh_certificate(
    grid: Grid, constraints: Constraints, equalities: Floats, inequalities: Floats, ratings: Floats
) -> Infeasibility:
    """Rank the terms of a certificate, given the multipliers of the rows of `constraints`.

    The `equalities` begin with the balances. Any further multipliers at the end are passed over.
    """
    balance, equalities = np.split(equalities, [2 * grid.network.size])
    flow = grid.network.flow_limits
    # Positive for an upper limit. What a quantity's two limits cancel does not count.
    families = (group.limits for group in constraints.inequalities)
    multipliers = {limits: np.zeros(len(limits)) for limits in (flow, *families)}
    multipliers[flow][constraints.rated] = ratings / flow.upper[constraints.rated]
    for groups, values in (
        (constraints.equalities, equalities),
        (constraints.inequalities, inequalities),
    ):
        parts = np.split(values, np.cumsum([len(group.members) for group in groups]))
        for group, part in zip(groups, parts, strict=False):
            multipliers[group.limits][group.members] -= part * group.slope
    active, reactive = np.split(balance * grid.devices.demand, 2)
    buses = dict(zip(grid.network.numbers.tolist(), abs(active + reactive).tolist(), strict=True))
    weights = {}
    for limits, multiplier in multipliers.items():
        size = abs(np.where(multiplier > 0, limits.upper, limits.lower))
        for k in np.flatnonzero((multiplier != 0) & np.isfinite(size)).tolist():
            # A limit of 0 can be to blame too, so none counts as smaller than one unit.
            weights[limits.describe(k, multiplier[k] > 0)] = abs(multiplier[k]) * max(size[k], 1.0)
    total = sum(buses.values()) + sum(weights.values()) or 1.0
    return Infeasibility(_ranked(buses, total), _ranked(weights, total))


def _ranked(weights: dict[_Key, float], total: float) -> dict[_Key, float]:
    heaviest_first = sorted(weights.items(), key=lambda item: -item[1])
    return {key: float(w / total) for key, w in heaviest_first if w / total >= _LEAST_WEIGHT}
