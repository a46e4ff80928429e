"""A grid as a polynomial program that is even in the voltages.

The variables are the real and imaginary parts of the voltages, which have degree one, and further
*levels* such as a second generator's power, which count as degree two. Each belongs to a *node*:
a bus, or the level itself. A *term* is a monomial of degree two or the constant 1, so that every
constraint of the grid is a row over the terms.
"""

import math
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt_opf.affine import Affine, scaled, stacked, unknowns
from coneopt_opf.constraints import Constraints, joined
from coneopt_opf.grid import Grid
from coneopt_opf.network import Network

_CANCELLED = 1e-12


class Terms:
    """The products of two voltage parts, then the levels, and lastly 1."""

    def __init__(self, network: Network, levels: int) -> None:
        self.buses, self.nodes = network.size, network.size + levels
        # Each island may be turned until its reference voltage is real.
        turning = np.delete(np.arange(network.size), network.references)
        self.node_of = np.r_[np.arange(network.size), turning, np.arange(network.size, self.nodes)]
        self.parts = parts = network.size + len(turning)
        self._imaginary = np.full(network.size, -1)
        self._imaginary[turning] = np.arange(network.size, parts)
        self.monomials: list[tuple[int, ...]] = [
            *combinations_with_replacement(range(parts), 2),
            *((parts + k,) for k in range(levels)),
            (),
        ]
        self.width = len(self.monomials)
        self.levels = np.arange(self.width - 1 - levels, self.width - 1)
        self.pair = np.zeros((parts, parts), dtype=np.int64)
        self.pair[np.triu_indices(parts)] = np.arange(parts * (parts + 1) // 2)
        self.pair = np.maximum(self.pair, self.pair.T)
        self._holds = np.zeros((self.width, self.nodes), dtype=bool)
        for term, monomial in enumerate(self.monomials):
            self._holds[term, self.node_of[list(monomial)]] = True

    def products(self, first: Ints, second: Ints) -> Affine:
        """vi conj(vj)."""
        rows = Affine((len(first), self.width), dtype=np.complex128)
        for left, left_unit in ((first, 1), (self._imaginary[first], 1j)):
            for right, right_unit in ((second, 1), (self._imaginary[second], -1j)):
                weights = left_unit * right_unit * ((left >= 0) & (right >= 0))
                rows = rows + unknowns(self.pair[left, right], self.width, weights)
        return rows

    def supports(self, rows: Affine) -> sparse.csr_array:
        """Which nodes each row depends on."""
        return (rows != 0) @ sparse.csr_array(self._holds)

    def within(self, clique: Ints) -> Ints:
        """The terms that depend on no other nodes; the last is 1."""
        return np.flatnonzero(~np.delete(self._holds, clique, axis=1).any(axis=1))

    def parts_of(self, clique: Ints) -> Ints:
        return np.flatnonzero(np.isin(self.node_of[: self.parts], clique))

    def moment_count(self, clique: Ints) -> int:
        parts, levels = len(self.parts_of(clique)), int(np.sum(clique >= self.buses))
        pairs = math.comb(parts + 1, 2)
        return math.comb(parts + 3, 4) + (1 + levels) * pairs + math.comb(levels + 2, 2) - 1


class Polynomials:
    """`equalities` are 0, `inequalities` at least 0 and |`loading`| at most 1, over the `terms`.

    Most of the dispatch follows from the balances and is substituted, so that it needs no level.
    The levels that are `bounded` lie within ±1. Rows are those of `constraints` times a scale.
    """

    def __init__(self, grid: Grid) -> None:
        costs, count = grid.costs, int(grid.varies.sum())
        sizes = np.r_[grid.reach[grid.varies], costs.segments.heights(grid.reach)]
        every = Terms(grid.network, len(sizes))
        levels = unknowns(every.levels, every.width, np.where(np.isinf(sizes), 1.0, sizes))
        dispatch, curves = grid.dispatch_from(levels[:count]), levels[count:]
        self.constraints = constraints = Constraints(grid, every.products, dispatch)
        equalities = stacked(constraints.balance, joined(constraints.equalities))
        margins = costs.segments.margins(dispatch, curves)
        inequalities = stacked(joined(constraints.inequalities), margins)

        widest_first = every.levels[np.argsort(-sizes[:count], kind="stable")]
        substitution, solved = _eliminate(equalities, widest_first)
        self.terms = Terms(grid.network, len(sizes) - len(solved))
        self.bounded = np.isfinite(sizes[~np.isin(every.levels, solved)])
        self.equalities, self.equality_scale = _substituted(equalities, substitution)
        self.inequalities, self.inequality_scale = _substituted(inequalities, substitution)
        self.dispatch = dispatch @ substitution
        self.loading = constraints.loading @ substitution
        linear = costs.linear @ dispatch + costs.segments.weights @ curves
        self.linear_cost = (linear + costs.loss_weight * constraints.losses) @ substitution
        self.linear_cost[-1] += costs.constant.sum()


def _eliminate(equalities: Affine, candidates: Ints) -> tuple[Affine, list[int]]:
    """Solve each equality for the first of the candidate terms that it holds, if any.

    Returns the matrix that takes rows to rows over the other terms, and the terms solved for.
    """
    width = equalities.shape[1]
    substitution = sparse.eye_array(width, format="csr")
    solved = []
    for k in range(equalities.shape[0]):
        row = equalities[[k]] @ substitution
        values = row.toarray().ravel()
        held = candidates[abs(values[candidates]) > _CANCELLED * abs(values).max()]
        if len(held):
            solved.append(int(held[0]))
            substitution = substitution - substitution[:, held[:1]] @ (row / values[held[0]])
    return substitution[:, np.delete(np.arange(width), solved)], solved


def _substituted(rows: Affine, substitution: Affine) -> tuple[Affine, Floats]:
    """The rows with a largest entry of 1, or empty if they cancel, and the scale that took."""
    result = rows @ substitution
    before, after = (abs(matrix).max(axis=1).toarray() for matrix in (rows, result))
    scale = np.divide(1, after, out=np.zeros(len(after)), where=after > _CANCELLED * before)
    result = scaled(scale, result)
    result.eliminate_zeros()
    return result, scale
