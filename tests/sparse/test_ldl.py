import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from coneopt.newton.ldl import Ldl, Plan, Stage


def factored(matrix, stage, shift=0.0):
    size = len(matrix)
    graph = sparse.csr_array((matrix != 0) | np.eye(size, dtype=bool))
    ldl = Ldl(Plan.of(graph, np.arange(size), stage))
    rows, columns = np.nonzero(np.tril(matrix))
    ldl.values[ldl.slots(rows, columns)] = matrix[rows, columns]
    return ldl, ldl.factor(np.abs(matrix.diagonal()), shift)


@given(st.integers(0, 2**16), st.integers(1, 150), st.floats(0, 0.5), st.floats(0.002, 0.2))
def test_saddle_point_systems_need_no_regularisation(seed, size, share, density):
    rng, borders = np.random.default_rng(seed), int(share * size)
    root = sparse.random_array((size, size), density=density, rng=rng).toarray()
    border = sparse.random_array((size, borders), density=density, rng=rng).toarray()
    border += 5 * np.eye(size, borders)
    matrix = np.block(
        [[root @ root.T + np.eye(size), border], [border.T, np.zeros((borders,) * 2)]]
    )
    ldl, succeeded = factored(matrix, np.repeat([Stage.DEFINITE, Stage.BORDER], [size, borders]))
    right = rng.normal(size=size + borders)
    assert succeeded
    np.testing.assert_allclose(ldl.solve(right), np.linalg.solve(matrix, right), atol=1e-9)


def test_a_subtracted_term_may_exceed_the_sparse_part():
    rng = np.random.default_rng(0)
    u = rng.normal(size=(60, 1))
    border = np.hstack([2 * u, u])
    matrix = np.block([[np.eye(60), border], [border.T, np.diag([-1.0, 1.0])]])
    ldl, succeeded = factored(matrix, np.array([Stage.DEFINITE] * 60 + [Stage.BORDER, Stage.LAST]))
    right = rng.normal(size=60)
    assert succeeded
    expected = np.linalg.solve(np.eye(60) + 3 * u @ u.T, right)
    np.testing.assert_allclose(ldl.solve(np.pad(right, (0, 2)))[:60], expected)


def test_a_singular_matrix_fails_until_it_is_shifted():
    matrix, stage = np.ones((3, 3)), np.zeros(3, int)
    assert not factored(matrix, stage)[1]
    ldl, succeeded = factored(matrix, stage, shift=1e-13)
    assert succeeded
    assert np.sum(ldl.pivot_shares() < 1e-10) == 2
    assert ldl.solve(np.ones(3)).sum() == pytest.approx(1)


def test_the_factor_of_a_grid_stays_within_the_nested_dissection_bound():
    side = 60
    path = sparse.diags_array([1, 1, 1], offsets=[-1, 0, 1], shape=(side, side), dtype=bool)
    graph = sparse.csr_array(sparse.kron(path, path), dtype=bool)
    plan = Plan.of(graph, np.arange(side**2), np.zeros(side**2, int))
    entries = plan.widths @ (plan.widths / 2 + plan.depths)
    assert entries < 31 / 4 * side**2 * np.log2(side)
