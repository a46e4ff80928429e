"""The Lovász number of a graph."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coneopt import Cones, KnownBounds, Problem, Solution
from coneopt.layout import SQRT2, svec_index
from coneopt.memory import require_memory
from coneopt_models.graph import Graph


@dataclass(frozen=True)
class ThetaResult:
    theta: float
    independence_bound: int | None
    """No independent set has more vertices; None without a certified bound."""


@dataclass(frozen=True)
class Theta:
    """ϑ(G), between the independence number of G and the chromatic number of its complement."""

    graph: Graph

    def relax(self) -> Problem:
        """Maximise the sum of the entries of X ⪰ 0 with trace 1 and zeros on the edges."""
        graph, order = self.graph, self.graph.order
        cones = Cones(psd=(order,))
        require_memory(24 * cones.dimension, f"the relaxation of {order:,} vertices")
        diagonal = svec_index(np.arange(order), np.arange(order))
        c = np.full(cones.dimension, -SQRT2)
        c[diagonal] = -1.0
        m = 1 + len(graph.tails)
        rows = np.concatenate([np.zeros(order, dtype=np.int64), np.arange(1, m)])
        columns = np.concatenate([diagonal, svec_index(graph.tails, graph.heads)])
        A = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (m, cones.dimension))
        b = np.zeros(m)
        b[0] = 1.0
        return Problem(A, b, c, cones, sign=-1.0, bounds=KnownBounds(traces=np.ones(1)))

    def interpret(self, solution: Solution) -> ThetaResult:
        bound = solution.certified_bound
        largest = None if bound is None else min(math.floor(bound), self.graph.order)
        return ThetaResult(solution.objective, largest)
