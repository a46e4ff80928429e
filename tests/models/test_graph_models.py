import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coneopt import InputError, solve
from coneopt_models import Graph, MaxCut, Theta


def solved(model):
    solution = solve(model.relax())
    assert solution.status == "optimal"
    return model.interpret(solution)


def cycle(order):
    return Graph.from_edges([(k, (k + 1) % order) for k in range(order)])


@st.composite
def small_edge_lists(draw, weights):
    pairs = itertools.combinations(range(7), 2)
    return [(u, v, draw(weights)) for u, v in pairs if draw(st.booleans())]


def test_the_pentagon_has_its_closed_form_bound():
    result = solved(MaxCut(cycle(5)))
    assert result.upper_bound == pytest.approx((25 + 5 * math.sqrt(5)) / 8, abs=1e-5)
    assert result.cut == 4


@given(small_edge_lists(st.integers(-3, 9)))
def test_the_cut_and_the_bound_enclose_the_true_maximum(edges):
    def weight(side):
        return sum(w for u, v, w in edges if (u in side) != (v in side))

    best = max(weight(side) for k in range(4) for side in itertools.combinations(range(7), k))
    result = solved(MaxCut(Graph.from_edges(edges, range(7))))
    assert weight(result.side) == result.cut <= best <= result.upper_bound
    if all(w >= 0 for *_, w in edges):
        assert result.cut >= 0.878 * result.upper_bound - 1e-5


@pytest.mark.parametrize("order", [5, 7, 11])
def test_theta_of_an_odd_cycle(order):
    cosine = math.cos(math.pi / order)
    result = solved(Theta(cycle(order)))
    assert result.theta == pytest.approx(order * cosine / (1 + cosine), abs=1e-5)
    assert result.independence_bound == order // 2


@given(small_edge_lists(st.just(1)))
def test_theta_bounds_every_independent_set(edges):
    subsets = (set(s) for k in range(1, 8) for s in itertools.combinations(range(7), k))
    largest = max(len(s) for s in subsets if not any({u, v} <= s for u, v, _ in edges))
    result = solved(Theta(Graph.from_edges(edges, range(7))))
    assert result.independence_bound == largest
    assert largest - 1e-5 <= result.theta < largest + 1


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([], "no vertices"),
        ([(1, 2, 1), (2, 1, 3)], "between 2 and 1 is given twice"),
        ([(1, 2, np.nan)], "between 1 and 2 holds nan"),
        ([(1, 2, "heavy")], "must be a number"),
        ([(1,)], "an edge is"),
    ],
)
def test_bad_edges_are_named(edges, message):
    with pytest.raises(InputError, match=message):
        Graph.from_edges(edges)
