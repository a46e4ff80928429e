"""The maximum cut: its semidefinite bound, and a cut by Goemans-Williamson rounding."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from coneopt import Cones, KnownBounds, Problem, Solution, smat
from coneopt.arrays import Floats
from coneopt.layout import SQRT2, svec_index
from coneopt.memory import require_memory
from coneopt_models.checks import require_whole
from coneopt_models.graph import Graph

_HYPERPLANES_AT_ONCE = 64


@dataclass(frozen=True)
class MaxCutResult:
    upper_bound: float
    """The value of the relaxation: the certified bound where there is one."""
    cut: float
    """The weight of the edges between `side` and the other vertices."""
    side: tuple[Hashable, ...]
    """The vertices that lie with the first one."""


@dataclass(frozen=True)
class MaxCut:
    """Split the vertices in two so that the edges between the parts weigh the most."""

    graph: Graph
    rounds: int = 256
    """How many random hyperplanes are tried."""
    seed: int = 0

    def __post_init__(self) -> None:
        require_whole("rounds", self.rounds, 1)
        require_whole("seed", self.seed, 0)

    def relax(self) -> Problem:
        """Maximise ⟨L, X⟩/4 with diag X = 1 and X ⪰ 0, where L is the Laplacian."""
        graph, order = self.graph, self.graph.order
        cones = Cones(psd=(order,))
        require_memory(24 * cones.dimension, f"the relaxation of {order:,} vertices")
        vertices = np.arange(order)
        diagonal = svec_index(vertices, vertices)
        c = np.zeros(cones.dimension)
        c[diagonal] = -graph.adjacency().sum(axis=1) / 4
        c[svec_index(graph.tails, graph.heads)] = graph.weights * (SQRT2 / 4)
        A = sparse.csr_array((np.ones(order), (vertices, diagonal)), (order, cones.dimension))
        bounds = KnownBounds(traces=np.array([float(order)]))
        return Problem(A, np.ones(order), c, cones, sign=-1.0, bounds=bounds)

    def interpret(self, solution: Solution) -> MaxCutResult:
        """Round X by random hyperplanes, then move single vertices while that adds weight."""
        adjacency = self.graph.adjacency()
        vectors = _gram_vectors(smat(solution.x))
        random = np.random.default_rng(self.seed)
        best = np.ones(self.graph.order)
        for done in range(0, self.rounds, _HYPERPLANES_AT_ONCE):
            count = min(_HYPERPLANES_AT_ONCE, self.rounds - done)
            signs = np.where(vectors @ random.normal(size=(vectors.shape[1], count)) < 0, -1.0, 1.0)
            heaviest = signs[:, np.argmin((signs * (adjacency @ signs)).sum(axis=0))]
            best = max(best, _improved(adjacency, heaviest), key=self._weight)
        bound = solution.certified_bound
        side = np.flatnonzero(best == best[0])
        return MaxCutResult(
            solution.dual_objective if bound is None else bound,
            self._weight(best),
            tuple(self.graph.vertices[k] for k in side),
        )

    def _weight(self, signs: Floats) -> float:
        graph = self.graph
        return float(graph.weights[signs[graph.tails] != signs[graph.heads]].sum())


def _gram_vectors(matrix: Floats) -> Floats:
    """Rows whose inner products give `matrix`, by a Cholesky factorisation cut at its rank."""
    factor, pivots, rank, _ = lapack.dpstrf(matrix, tol=1e-9, lower=True)
    return np.tril(factor[:, :rank])[np.argsort(pivots)]


def _improved(adjacency: sparse.csr_array, signs: Floats) -> Floats:
    signs = signs.copy()
    least_gain = 1e-12 * np.abs(adjacency.data).max(initial=0.0)
    while (gains := signs * (adjacency @ signs)).max() > least_gain:
        signs[gains.argmax()] *= -1
    return signs
