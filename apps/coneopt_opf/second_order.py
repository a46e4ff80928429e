"""The second relaxation of Lasserre's hierarchy, in real coordinates and clique by clique.

See Molzahn and Hiskens, "Sparsity-exploiting moment-based relaxations of the optimal power flow
problem", 2015.
"""

import numpy as np
from scipy import linalg

from coneopt.arrays import Floats, Ints
from coneopt.builder import CONSTANT, Builder
from coneopt.errors import TooLargeError
from coneopt.solution import Solution
from coneopt_opf.affine import Affine, constants, evaluate, split, stacked, unknowns
from coneopt_opf.findings import Infeasibility, weigh_certificate
from coneopt_opf.grid import Grid
from coneopt_opf.known_bounds import with_known_bounds
from coneopt_opf.moments import Moments
from coneopt_opf.polynomials import Polynomials
from coneopt_opf.relaxation import Estimate, estimate_from

MAX_BUSES = 60
_LEVEL_BOUND = 1.5
"""Levels are scaled to lie within ±1, and their second moments are held well outside that."""
_RANK_TOLERANCE = 1e-10


def require_small(grid: Grid) -> None:
    if grid.network.size > MAX_BUSES:
        raise TooLargeError(
            f"{grid.case.name}: order 2 is limited to {MAX_BUSES} buses, "
            f"but there are {grid.network.size:,}; use order 1"
        )


class SecondOrder:
    """The unknowns are moments. Each constraint is multiplied by all that its degree allows."""

    order = 2

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._polynomials = polynomials = Polynomials(grid)
        terms, network = polynomials.terms, grid.network
        loading = polynomials.loading
        self._moments = moments = Moments(
            terms,
            stacked(
                polynomials.equalities,
                polynomials.inequalities,
                polynomials.dispatch,
                abs(terms.products(network.tail, network.head)),
            ),
        )
        self._builder = Builder(moments.size)
        self._equality_places = self._add_equalities(polynomials.equalities)
        self._inequality_place = self._builder.nonnegative(
            *split(polynomials.inequalities @ moments.of_terms)
        )
        self._localizers = self._add_localizers(polynomials.inequalities)
        squared_loading = moments.squares(loading.real) + moments.squares(loading.imag)
        self._rating_place = self._at_most(squared_loading, 1.0)
        bounded = unknowns(terms.levels[polynomials.bounded], terms.width)
        self._at_most(moments.squares(bounded), _LEVEL_BOUND**2)
        self._add_moment_matrices(polynomials.equalities)

        cost = polynomials.linear_cost @ moments.of_terms
        cost += grid.costs.quadratic @ moments.squares(polynomials.dispatch)
        sizes = np.r_[
            network.voltage_limits.upper[terms.node_of[: terms.parts]],
            np.where(polynomials.bounded, _LEVEL_BOUND, np.inf),
        ]
        problem = self._builder.minimise(cost[:-1], cost[-1])
        self.problem = with_known_bounds(problem, moments.bounds(sizes))

    def estimate(self, solution: Solution) -> Estimate:
        """There are no prices, as the multipliers of the balances are polynomials."""
        terms = self._polynomials.terms
        expected = evaluate(self._moments.of_terms, solution.y)
        return estimate_from(
            self.grid,
            lambda first, second: terms.products(first, second) @ expected,
            [clique[clique < terms.buses] for clique in self._moments.tree.cliques],
            self._polynomials.dispatch @ expected,
            prices=None,
        )

    def infeasibility(self, certificate: Solution) -> Infeasibility:
        """A multiplier that is a polynomial counts by its size."""
        x, polynomials = self.problem.cones.split(certificate.x), self._polynomials
        equalities = np.array([np.linalg.norm(x.free[place]) for place in self._equality_places])
        inequalities = x.nonnegative[self._inequality_place].copy()
        for row, block in self._localizers:
            inequalities[row] += x.psd[block].trace()
        return weigh_certificate(
            self.grid,
            polynomials.constraints,
            equalities * polynomials.equality_scale,
            inequalities * polynomials.inequality_scale,
            2 * x.nonnegative[self._rating_place],
        )

    def _at_most(self, rows: Affine, ceiling: float) -> slice:
        ones = constants(np.ones(rows.shape[0]), rows.shape[1])
        return self._builder.nonnegative(*split(ones - rows / ceiling))

    def _add_equalities(self, rows: Affine) -> list[slice]:
        """Each equality times every term that shares a clique with it is 0."""
        moments, places = self._moments, []
        for k, holders in enumerate(moments.holders(rows)):
            products, done = [], np.empty(0, dtype=np.int64)
            for clique in np.flatnonzero(holders).tolist():
                fresh = np.setdiff1d(moments.bases[clique], done)
                products.append(moments.times(rows[[k]], clique, fresh))
                done = np.r_[done, fresh]
            multiples = stacked(*products) if rows[[k]].nnz else products[0][:0]
            places.append(self._builder.zero(*split(multiples)))
        return places

    def _add_localizers(self, rows: Affine) -> list[tuple[int, int]]:
        """g x xᵀ ⪰ 0 for each inequality g in each clique that holds it. Returns (row, block)."""
        terms, moments, blocks = self._polynomials.terms, self._moments, []
        # The inequality 1 ≥ 0 gives the block of the moment matrix that has odd rows.
        rows = stacked(rows, constants(np.ones(1), terms.width))
        for k, clique in np.argwhere(moments.holders(rows)).tolist():
            parts = terms.parts_of(moments.tree.cliques[clique])
            row, column = np.triu_indices(len(parts))
            if len(parts) and rows[[k]].nnz:
                pairs = terms.pair[parts[row], parts[column]]
                entries = moments.times(rows[[k]], clique, pairs).tocoo()
                unknown = np.where(entries.col == moments.size, CONSTANT, entries.col)
                block = self._builder.psd_entries(
                    len(parts), unknown, row[entries.row], column[entries.row], entries.data
                )
                blocks += [(k, block)] if k < rows.shape[0] - 1 else []
        return blocks

    def _add_moment_matrices(self, equalities: Affine) -> None:
        """Each equality is a null vector, so one term goes for each, which restores an interior."""
        moments = self._moments
        holders = moments.holders(equalities)
        for clique, (basis, table) in enumerate(zip(moments.bases, moments.tables, strict=True)):
            null_vectors = equalities[holders[:, clique]][:, basis[:-1]].toarray()
            kept = np.delete(np.arange(len(basis)), _pivots(null_vectors))
            row, column = np.triu_indices(len(kept))
            self._builder.psd_entries(len(kept), table[kept[row], kept[column]], row, column, 1.0)


def _pivots(matrix: Floats) -> Ints:
    """As many independent columns as there are."""
    triangle, order = linalg.qr(matrix, mode="r", pivoting=True)
    return order[: np.sum(abs(triangle.diagonal()) > _RANK_TOLERANCE)]
