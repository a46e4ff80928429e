from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coneopt import InputError
from coneopt.chordal import clique_tree


@st.composite
def graphs(draw):
    size = draw(st.integers(1, 30))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    return size, *rng.integers(size, size=(2, draw(st.integers(0, 3 * size))))


def pairs(cliques):
    return {pair for clique in cliques for pair in combinations(clique.tolist(), 2)}


def assert_is_clique_tree(tree, size, rows, columns):
    sets = [set(clique.tolist()) for clique in tree.cliques]
    earlier = set()
    for k, clique in enumerate(sets):
        parent = tree.parents[k]
        assert parent < k
        shared = clique & sets[parent] if parent >= 0 else set()
        assert clique & earlier == shared == set(tree.separators[k].tolist())
        earlier |= clique
    assert earlier == set(range(size))
    assert not any(a <= b or b <= a for a, b in combinations(sets, 2))
    for i, j in zip(rows, columns, strict=True):
        assert {i, j} <= sets[max(tree.home[i], tree.home[j])]
    assert list(zip(*tree.edges(), strict=True)) == sorted(pairs(tree.cliques))


@given(graphs())
def test_cliques_are_maximal_cover_the_graph_and_form_a_tree(graph):
    assert_is_clique_tree(clique_tree(*graph), *graph)


@given(graphs())
def test_a_chordal_graph_gets_no_fill(graph):
    tree = clique_tree(*graph)
    assert pairs(clique_tree(graph[0], *tree.edges()).cliques) == pairs(tree.cliques)


def test_a_cycle_becomes_triangles():
    tree = clique_tree(500, np.arange(500), (np.arange(500) + 1) % 500)
    assert tree.orders.tolist() == [3] * 498


def test_a_hub_is_eliminated_last():
    tree = clique_tree(400, np.zeros(400, int), np.arange(400))
    assert tree.orders.tolist() == [2] * 399


@given(graphs(), st.floats(0, 300))
def test_merging_keeps_a_clique_tree_and_lowers_the_cost(graph, overhead):
    tree = clique_tree(*graph)
    merged = tree.merged(lambda order, overlap: overhead + order**3)
    assert_is_clique_tree(merged, *graph)
    assert np.sum(overhead + merged.orders**3) <= np.sum(overhead + tree.orders**3)


def test_merging_sees_the_overlap():
    tree = clique_tree(6, [0, 1, 2, 4], [1, 2, 3, 5])
    merged = tree.merged(lambda order, overlap: overlap)
    assert sorted(clique.tolist() for clique in merged.cliques) == [[0, 1, 2, 3], [4, 5]]


@given(graphs(), st.integers(1, 40), st.booleans(), st.sampled_from([0.0, 1e-9]))
def test_completion_is_psd_and_keeps_the_known_entries(graph, rank, hermitian, noise):
    size, rng = graph[0], np.random.default_rng(rank)
    factor = rng.normal(size=(size, rank))
    if hermitian:
        factor = factor + 1j * rng.normal(size=(size, rank))
    error = noise * rng.uniform(-1, 1, size=(size, size))
    matrix = factor @ factor.conj().T + error + error.T
    tree = clique_tree(*graph)
    known = np.zeros((size, size), dtype=bool)
    for clique in tree.cliques:
        known[np.ix_(clique, clique)] = True
    full = tree.complete(np.where(known, matrix, np.nan))
    np.testing.assert_allclose(full[known], matrix[known], atol=1e-13)
    assert np.linalg.eigvalsh(full)[0] >= -1e-10 - 30 * noise


def test_completion_of_a_path_is_the_markov_chain():
    distance = np.abs(np.subtract.outer(np.arange(8), np.arange(8)))
    tree = clique_tree(8, np.arange(7), np.arange(1, 8))
    np.testing.assert_allclose(tree.complete(0.6**distance * (distance <= 1)), 0.6**distance)


def test_no_vertices_give_no_cliques():
    assert clique_tree(0, [], []).cliques == []


def test_an_edge_outside_the_graph_is_refused():
    with pytest.raises(InputError, match="ends at 3, outside the 3 vertices"):
        clique_tree(3, [0], [3])
