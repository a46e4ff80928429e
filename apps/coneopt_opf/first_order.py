"""The rank relaxation: v vᴴ becomes a matrix W that is semidefinite on each clique."""

from functools import partial

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints
from coneopt.builder import Builder
from coneopt_opf.affine import Affine, constants, interleaved, largest, scaled, split, unknowns
from coneopt_opf.constraints import Constraints, joined
from coneopt_opf.gram import Gram
from coneopt_opf.grid import Grid
from coneopt_opf.known_bounds import with_known_bounds


class FirstOrder:
    """The unknowns are those of W, the dispatch that can vary, and one for each nonlinear cost."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.gram = Gram(grid.network)
        varies, settled = choose_unknowns(grid)
        quadratic, linear, constant = grid.costs.convex_polynomials()
        squared = np.flatnonzero(varies & (quadratic > 0))
        counts = [self.gram.size, varies.sum(), len(squared), len(grid.costs.segments.weights)]
        size = int(sum(counts))
        _, dispatch_columns, square_columns, curve_columns = np.split(
            np.arange(size), np.cumsum(counts[:-1])
        )
        self._width = size + 1
        self._builder = Builder(size)
        self._bounds = np.r_[self.gram.bounds, np.zeros(size - self.gram.size)]

        self.products = partial(self.gram.products, width=self._width)
        columns = np.full(len(varies), size)
        columns[varies] = dispatch_columns
        self.dispatch = unknowns(columns, self._width, np.where(varies, 1.0, settled))
        self.constraints = Constraints(grid, self.products, self.dispatch)
        self._add_constraints()
        reach = self._reach(varies, settled)
        self._bounds[dispatch_columns] = reach[varies]

        cost = linear @ self.dispatch + grid.costs.loss_weight * self.constraints.losses
        cost[-1] += constant + quadratic[~varies] @ settled[~varies] ** 2
        cost[square_columns] = quadratic[squared] * self._add_squares(
            squared, square_columns, reach
        )
        cost[curve_columns] = grid.costs.segments.weights
        self._add_curves(curve_columns, reach)
        self.problem = with_known_bounds(self._builder.minimise(cost[:-1], cost[-1]), self._bounds)

    def _add_constraints(self) -> None:
        builder, constraints = self._builder, self.constraints
        self.balance_place = builder.zero(*split(constraints.balance))
        self.equality_place = builder.zero(*split(joined(constraints.equalities)))
        self.inequality_place = builder.nonnegative(*split(joined(constraints.inequalities)))
        ones = constants(np.ones(len(constraints.rated)), self._width)
        self.rating_place = self._add_cones(
            ones, constraints.loading.real, constraints.loading.imag
        )
        self.gram.require_semidefinite(builder)

    def _add_cones(self, *coordinates: Affine) -> slice:
        sizes = [len(coordinates)] * coordinates[0].shape[0]
        return self._builder.second_order(*split(interleaved(*coordinates)), sizes)

    def _reach(self, varies: Array, settled: Floats) -> Floats:
        """A bound on the size of each entry of the dispatch, from its limits or its bus."""
        devices = self.grid.devices
        limits = devices.limits
        reach = np.where(varies, np.maximum(abs(limits.lower), abs(limits.upper)), abs(settled))
        # The dispatch unknowns still have bounds of 0, so this covers the rest of each balance.
        rest = largest(self.constraints.balance, self._bounds)
        supply = abs(devices.supply).tocoo()
        unlimited = np.isinf(reach)
        rest += supply @ np.where(varies & ~unlimited, reach, 0.0)
        alone = (
            unlimited[supply.col]
            & (np.bincount(supply.row, unlimited[supply.col]) == 1)[supply.row]
        )
        np.minimum.at(reach, supply.col[alone], rest[supply.row[alone]] / supply.data[alone])
        return reach

    def _add_squares(self, entries: Ints, columns: Ints, reach: Floats) -> Floats:
        """Require t ≥ (s / typical)² for these entries s of the dispatch, and return typical²."""
        typical = np.minimum(reach[entries], max(abs(self.grid.network.load).sum(), 1.0))
        level, one = unknowns(columns, self._width), constants(np.ones(len(entries)), self._width)
        ratio = scaled(1 / typical, self.dispatch[entries])
        self._add_cones((level + one) / 2, (level - one) / 2, ratio)
        self._add_ceilings(columns, (reach[entries] / typical) ** 2)
        return typical**2

    def _add_curves(self, columns: Ints, reach: Floats) -> None:
        segments = self.grid.costs.segments
        levels = segments.levels @ unknowns(columns, self._width)
        lines = segments.slopes @ self.dispatch + constants(segments.intercepts, self._width)
        self._builder.nonnegative(*split(levels - lines))
        highest = np.zeros(len(columns))
        heights = largest(sparse.hstack([segments.slopes, segments.intercepts[:, None]]), reach)
        np.maximum.at(highest, segments.levels.indices, heights)
        self._add_ceilings(columns, highest)

    def _add_ceilings(self, columns: Ints, highest: Floats) -> None:
        """Cap the unknowns that stand for costs well above any use, so that they are bounded."""
        ceiling = self._bounds[columns] = 2 * highest + 1
        capped = np.isfinite(ceiling)
        share = unknowns(columns[capped], self._width, 1 / ceiling[capped])
        self._builder.nonnegative(-share[:, :-1], 1.0)


def choose_unknowns(grid: Grid) -> tuple[Array, Floats]:
    """Whether each entry of the dispatch needs an unknown, and the values of those that do not.

    Coinciding limits settle an entry. So does an unlimited, free and uncoupled twin at the same
    bus, since the two could trade any amount and the solutions would be unbounded.
    """
    devices, costs = grid.devices, grid.costs
    lower, upper = devices.limits.lower, devices.limits.upper
    varies = lower < upper
    supply = devices.supply.tocsc()
    loose = np.isneginf(lower) & np.isposinf(upper) & (np.diff(supply.indptr) == 1)
    loose &= (costs.quadratic == 0) & (costs.linear == 0)
    loose[np.r_[costs.segments.entries, devices.coupling.indices]] = False
    entries = np.flatnonzero(loose)
    first = np.unique(supply.indices[supply.indptr[entries]], return_index=True)[1]
    varies[np.delete(entries, first)] = False
    return varies, np.where(lower == upper, lower, 0.0)
