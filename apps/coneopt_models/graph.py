"""An undirected graph with weights."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt.errors import InputError, TooLargeError
from coneopt_models.checks import checked_array

MAX_VERTICES = 20_000


def require_vertex_count(count: int) -> None:
    if count > MAX_VERTICES:
        raise TooLargeError(f"the graph has {count:,} vertices, and the limit is {MAX_VERTICES:,}")
    if count < 1:
        raise InputError("the graph has no vertices")


@dataclass(frozen=True, eq=False)
class Graph:
    """Make one with `from_edges` or `read_graph`.

    Edge k joins the vertices at places `tails[k] < heads[k]` of `vertices`.
    """

    vertices: tuple[Hashable, ...]
    tails: Ints
    heads: Ints
    weights: Floats

    @classmethod
    def from_edges(cls, edges: Iterable[Sequence[Any]], vertices: Iterable[Hashable] = ()) -> Self:
        """From (u, v) or (u, v, weight); `vertices` fixes the order and adds isolated ones.

        Loops are dropped. An edge may be repeated, in either direction, with the same weight.
        """
        places = {vertex: k for k, vertex in enumerate(dict.fromkeys(vertices))}
        weights: dict[tuple[int, int], float] = {}
        for edge in edges:
            u, v, weight = _checked_edge(edge)
            tail, head = sorted(places.setdefault(end, len(places)) for end in (u, v))
            if tail != head and weights.setdefault((tail, head), weight) != weight:
                raise InputError(
                    f"the edge between {u} and {v} is given twice, "
                    f"with the weights {weights[tail, head]:g} and {weight:g}"
                )
        require_vertex_count(len(places))
        ends = np.array(list(weights), dtype=np.int64).reshape(-1, 2)
        return cls(tuple(places), ends[:, 0], ends[:, 1], np.array(list(weights.values())))

    @property
    def order(self) -> int:
        return len(self.vertices)

    def adjacency(self) -> sparse.csr_array:
        """The symmetric matrix of the weights."""
        upper = sparse.csr_array((self.weights, (self.tails, self.heads)), (self.order, self.order))
        return upper + upper.T


def _checked_edge(edge: Sequence[Any]) -> tuple[Hashable, Hashable, float]:
    if not np.iterable(edge) or len(edge) not in (2, 3):
        raise InputError(f"an edge is (u, v) or (u, v, weight), not {edge!r}")
    if len(edge) == 2:
        return edge[0], edge[1], 1.0
    u, v, weight = edge
    if not (isinstance(weight, float) and abs(weight) < np.inf):
        weight = float(checked_array(f"the weight of the edge between {u} and {v}", weight, 0))
    return u, v, weight
