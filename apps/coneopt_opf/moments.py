"""The moments of degree up to four, as the products of two terms within a clique."""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints
from coneopt.chordal import CliqueTree, clique_tree
from coneopt.errors import TooLargeError
from coneopt_opf.affine import Affine, unknowns
from coneopt_opf.polynomials import Terms

MAX_MOMENTS = 12_000
_DENSE_MOMENTS = 1_200
"""Up to this many, all nodes form one clique, which gives the strongest bound."""


class Moments:
    """Numbers the moments of a set of cliques, which hold the support of each of some rows."""

    def __init__(self, terms: Terms, rows: Affine) -> None:
        self._terms = terms
        self.tree = _cliques(terms, rows)
        self._numbers: dict[tuple[int, ...], int] = {}
        self.bases = [terms.within(clique) for clique in self.tree.cliques]
        self.tables = [self._number(basis) for basis in self.bases]
        """For each clique, the moment of each product of two terms of its basis; -1 for 1."""
        self.size = len(self._numbers)
        columns = [self._numbers.get(monomial, self.size) for monomial in terms.monomials]
        known = np.r_[np.less(columns[:-1], self.size), True]
        self.of_terms = unknowns(np.array(columns), self.size + 1, known * 1.0)
        """Takes a row over the terms to its expected value."""

    def holders(self, rows: Affine) -> Array:
        """Whether each row (first axis) lies within each clique (second axis)."""
        outside = np.ones((self._terms.nodes, len(self.bases)))
        for k, clique in enumerate(self.tree.cliques):
            outside[clique, k] = 0
        return self._terms.supports(rows) @ outside == 0

    def times(self, row: Affine, clique: int, terms: Ints) -> Affine:
        """The expected value of one row times each of some terms of a clique."""
        basis = self.bases[clique]
        places = np.ix_(np.searchsorted(basis, terms), np.searchsorted(basis, row.indices))
        columns = self.tables[clique][places].ravel() % (self.size + 1)
        starts = np.arange(len(terms) + 1) * row.nnz
        shape = (len(terms), self.size + 1)
        return Affine((np.tile(row.data, len(terms)), columns, starts), shape=shape)

    def squares(self, rows: Affine) -> Affine:
        """The expected value of each row's square."""
        squares = [Affine((0, self.size + 1))]
        for k, holders in enumerate(self.holders(rows)):
            row = rows[[k]]
            products = self.times(row, int(holders.argmax()), row.indices)
            squares.append(Affine(row.data[None]) @ products)
        return sparse.vstack(squares, format="csr")

    def bounds(self, variables: Floats) -> Floats:
        """The size of each moment where the variables have these sizes."""
        return np.array([variables[list(monomial)].prod() for monomial in self._numbers])

    def _number(self, basis: Ints) -> Ints:
        monomials = [self._terms.monomials[term] for term in basis]
        table = np.full((len(basis), len(basis)), -1)
        for i, j in combinations_with_replacement(range(len(basis)), 2):
            if product := tuple(sorted(monomials[i] + monomials[j])):
                table[i, j] = table[j, i] = self._numbers.setdefault(product, len(self._numbers))
        return table


def _cliques(terms: Terms, rows: Affine) -> CliqueTree:
    supports = terms.supports(rows)
    if terms.moment_count(np.arange(terms.nodes)) <= _DENSE_MOMENTS:
        supports = sparse.csr_array(np.ones((1, terms.nodes)))
    tree = clique_tree(terms.nodes, *(supports.T @ supports).nonzero())
    count = sum(map(terms.moment_count, tree.cliques)) - sum(
        map(terms.moment_count, tree.separators)
    )
    if count > MAX_MOMENTS:
        raise TooLargeError(
            f"order 2 needs {count:,} moments here, but the limit is {MAX_MOMENTS:,}; use order 1"
        )
    return tree
