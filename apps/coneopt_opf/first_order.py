"""The rank relaxation: v vᴴ becomes a matrix W that is semidefinite on each clique."""

from functools import partial

import numpy as np

from coneopt.arrays import Floats, Ints
from coneopt.builder import Builder
from coneopt.solution import Solution
from coneopt_opf.affine import (
    Affine,
    constants,
    evaluate,
    interleaved,
    largest,
    scaled,
    split,
    stacked,
    unknowns,
)
from coneopt_opf.constraints import Constraints, joined
from coneopt_opf.findings import Infeasibility, weigh_certificate
from coneopt_opf.gram import Gram
from coneopt_opf.grid import Grid
from coneopt_opf.known_bounds import largest_differences, with_known_bounds
from coneopt_opf.relaxation import Estimate, estimate_from


class FirstOrder:
    """The unknowns are those of W, the dispatch that can vary, and one for each nonlinear cost."""

    order = 1

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._gram = gram = Gram(grid.network, largest_differences(grid))
        quadratic, linear, constant = grid.costs.convex_polynomials()
        segments, squared = grid.costs.segments, np.flatnonzero(grid.varies & (quadratic > 0))
        counts = [gram.size, int(grid.varies.sum()), len(squared), len(segments.weights)]
        size = sum(counts)
        _, varying, squares, curves = np.split(np.arange(size), np.cumsum(counts[:-1]))
        self._width = size + 1
        self._builder = Builder(size)
        self._bounds = np.r_[gram.bounds, np.zeros(size - gram.size)]

        self._products = partial(gram.products, width=self._width)
        self._dispatch = grid.dispatch_from(unknowns(varying, self._width))
        self._constraints = Constraints(grid, self._products, self._dispatch)
        self._add_constraints(segments.margins(self._dispatch, unknowns(curves, self._width)))
        reach = self._reach()
        self._bounds[varying] = reach[grid.varies]

        cost = linear @ self._dispatch + grid.costs.loss_weight * self._constraints.losses
        cost[-1] += constant + quadratic @ grid.settled**2
        cost[squares] = quadratic[squared] * self._add_squares(squared, squares, reach)
        cost[curves] = segments.weights
        self._add_ceilings(curves, segments.heights(reach))
        self.problem = with_known_bounds(self._builder.minimise(cost[:-1], cost[-1]), self._bounds)

    def estimate(self, solution: Solution) -> Estimate:
        return estimate_from(
            self.grid,
            lambda first, second: evaluate(self._products(first, second), solution.y),
            self._gram.tree.cliques,
            evaluate(self._dispatch, solution.y),
            prices=solution.x[: 2 * self.grid.network.size],
        )

    def infeasibility(self, certificate: Solution) -> Infeasibility:
        x = self.problem.cones.split(certificate.x)
        ratings = np.array([cone[0] for cone in x.second_order[: len(self._constraints.rated)]])
        return weigh_certificate(self.grid, self._constraints, x.free, x.nonnegative, ratings)

    def _add_constraints(self, margins: Affine) -> None:
        """The grid's own constraints come first in each cone, where results are read from."""
        builder, constraints = self._builder, self._constraints
        builder.zero(*split(stacked(constraints.balance, joined(constraints.equalities))))
        builder.nonnegative(*split(stacked(joined(constraints.inequalities), margins)))
        ones = constants(np.ones(len(constraints.rated)), self._width)
        self._add_cones(ones, constraints.loading.real, constraints.loading.imag)
        self._gram.require_semidefinite(builder)

    def _add_cones(self, *coordinates: Affine) -> None:
        sizes = [len(coordinates)] * coordinates[0].shape[0]
        self._builder.second_order(*split(interleaved(*coordinates)), sizes)

    def _reach(self) -> Floats:
        """A bound on the size of each entry of the dispatch: its limits, or else its bus's balance
        if it is the only unlimited entry there."""
        reach, supply = self.grid.reach.copy(), abs(self.grid.devices.supply).tocoo()
        unlimited = np.isinf(reach)
        # The unknowns of the dispatch still have bounds of 0 here.
        rest = largest(self._constraints.balance, self._bounds)
        rest += supply @ np.where(self.grid.varies & ~unlimited, reach, 0.0)
        rivals = np.bincount(supply.row, unlimited[supply.col])[supply.row]
        alone = unlimited[supply.col] & (rivals == 1)
        np.minimum.at(reach, supply.col[alone], rest[supply.row[alone]] / supply.data[alone])
        return reach

    def _add_squares(self, entries: Ints, columns: Ints, reach: Floats) -> Floats:
        """Require t ≥ (s / typical)² for these entries s of the dispatch, and return typical²."""
        typical = np.minimum(reach[entries], max(abs(self.grid.network.load).sum(), 1.0))
        level, one = unknowns(columns, self._width), constants(np.ones(len(entries)), self._width)
        ratio = scaled(1 / typical, self._dispatch[entries])
        self._add_cones((level + one) / 2, (level - one) / 2, ratio)
        self._add_ceilings(columns, (reach[entries] / typical) ** 2)
        return typical**2

    def _add_ceilings(self, columns: Ints, highest: Floats) -> None:
        """Cap the unknowns that stand for costs well above any use, so that they are bounded."""
        ceiling = self._bounds[columns] = 2 * highest + 1
        capped = np.isfinite(ceiling)
        share = unknowns(columns[capped], self._width, 1 / ceiling[capped])
        self._builder.nonnegative(-share[:, :-1], 1.0)
