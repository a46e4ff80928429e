import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

from coneopt import Cones, Problem, Settings, Status, smat, solve, svec
from coneopt.chordal import clique_tree
from coneopt.layout import SQRT2, svec_index
from coneopt.presolve.chordal import decompose_blocks, decomposed


def ring(order, diagonal=1.0, hermitian=False):
    """Minimise Σ X[k, k + 1] around a ring, with X's diagonal fixed."""
    vertices = np.arange(order)
    cones = Cones(hermitian=(order,)) if hermitian else Cones(psd=(order,))
    c = np.zeros(cones.dimension)
    c[svec_index(*np.sort([vertices, np.roll(vertices, 1)], axis=0), hermitian)] = 1 / SQRT2
    place = (vertices, svec_index(vertices, vertices, hermitian))
    A = sparse.csr_array((np.ones(order), place), shape=(order, cones.dimension))
    return Problem(A, np.full(order, diagonal), c, cones)


def was_decomposed(solution):
    return any("Chordal" in note for note in solution.notes)


@pytest.mark.parametrize("hermitian", [False, True])
def test_an_odd_ring_is_decomposed_and_its_matrix_completed(hermitian):
    order = 301
    solution = solve(ring(order, hermitian=hermitian))
    assert was_decomposed(solution)
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(-order * np.cos(np.pi / order), rel=1e-6)
    matrix = smat(solution.x, hermitian)
    assert linalg.eigvalsh(matrix)[0] > -1e-7
    np.testing.assert_allclose(matrix.diagonal(), 1, atol=1e-6)


def test_both_kinds_of_infeasibility_are_certified_on_the_whole_block():
    infeasible = solve(ring(301, diagonal=-1.0))
    assert was_decomposed(infeasible)
    assert infeasible.status is Status.PRIMAL_INFEASIBLE
    problem = ring(301)
    unbounded = solve(
        Problem(
            problem.A[1:], problem.b[1:], problem.c - np.eye(1, len(problem.c))[0], problem.cones
        )
    )
    assert was_decomposed(unbounded)
    assert unbounded.status is Status.DUAL_INFEASIBLE


@settings(max_examples=8)
@given(st.integers(0, 2**16))
def test_any_tree_keeps_the_optimum_among_other_cones(seed):
    rng, order = np.random.default_rng(seed), 9
    cones = Cones(1, 2, (3,), (2, order), (order, 2))
    edges = {block: rng.integers(order, size=(2, 12)) for block in (1, 2)}
    known = np.ones(cones.dimension, bool)
    for block, (rows, columns) in edges.items():
        mask = np.eye(order) + sparse.coo_array((np.ones(12), (rows, columns)), (order, order))
        mask = (mask + mask.T) * (1 + 1j if block == 2 else 1)
        known[slice(*cones.matrix_starts[block : block + 2])] = svec(mask) != 0
    eyes = [
        svec(np.eye(n), h)
        for n, h in zip(cones.matrix_orders, cones.matrix_is_hermitian, strict=True)
    ]
    identity = np.concatenate([[0, 1, 1, 1, 0, 0], *eyes])
    A = rng.normal(size=(8, cones.dimension)) * known * (rng.random((8, cones.dimension)) < 0.3)
    A[0, 0] = 1
    problem = Problem(A, A @ identity, A.T @ rng.normal(size=8) + identity, cones)

    reduction = decomposed(problem, {k: clique_tree(order, *ends) for k, ends in edges.items()})
    pieces = solve(reduction.problem, Settings(presolve=False))
    x, y, z = reduction.restore(pieces.point, 1.0)
    assert problem.c @ x == pytest.approx(solve(problem).objective, rel=1e-5, abs=1e-5)
    np.testing.assert_allclose(A @ x, problem.b, atol=1e-5)
    np.testing.assert_allclose(A.T @ y + z, problem.c, atol=1e-5)
    for parts in (cones.split(x), cones.split(z)):
        assert min(linalg.eigvalsh(matrix)[0] for matrix in parts.psd + parts.hermitian) > -1e-5


def test_a_constraint_that_fits_in_one_clique_stays_in_one():
    """Each constraint X[k, k] + X[0, 0] = 2 shares an entry with all the others."""
    order = 30
    diagonal = svec_index(np.arange(order), np.arange(order))
    A = np.zeros((order - 1, order * (order + 1) // 2))
    A[np.arange(order - 1), diagonal[1:]] = A[:, 0] = 1
    problem = Problem(A, np.full(order - 1, 2.0), svec(np.eye(order)), Cones(psd=(order,)))
    star = clique_tree(order, np.zeros(order, int), np.arange(order))
    reduced = decomposed(problem, {0: star}).problem
    blocks = reduced.cones.matrix_entries(reduced.A[: order - 1].indices)[0].reshape(-1, 2)
    assert (blocks[:, 0] == blocks[:, 1]).all()


def test_blocks_that_are_small_or_fill_in_are_left_whole():
    assert decompose_blocks(ring(40)) is None
    problem, rng = ring(200), np.random.default_rng(0)
    expander = problem.c + (rng.random(len(problem.c)) < 0.1)
    assert decompose_blocks(Problem(problem.A, problem.b, expander, problem.cones)) is None
