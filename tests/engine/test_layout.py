import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coneopt import Builder, Cones, InputError, Problem, smat, svec


def random_hermitian(rng, order, hermitian):
    matrix = rng.normal(size=(order, order))
    if hermitian:
        matrix = matrix + 1j * rng.normal(size=(order, order))
    return matrix + matrix.conj().T


@given(st.integers(0, 7), st.booleans(), st.integers(0, 99))
def test_coordinates_keep_the_trace_inner_product(order, hermitian, seed):
    rng = np.random.default_rng(seed)
    left, right = (random_hermitian(rng, order, hermitian) for _ in range(2))
    assert svec(left) @ svec(right) == pytest.approx(np.trace(left @ right).real)
    np.testing.assert_allclose(smat(svec(left), hermitian), left)


def test_matrix_entries_locates_every_coordinate():
    cones = Cones(1, 2, (3,), (2, 0, 3), (3, 1))
    for coordinate in range(6, cones.dimension):
        parts = cones.split(np.eye(cones.dimension)[coordinate])
        block, row, column, imaginary = cones.matrix_entries(np.array([coordinate]))
        entry = (parts.psd + parts.hermitian)[block[0]][row[0], column[0]]
        assert (entry.imag if imaginary[0] else entry.real) > 0.7


@pytest.mark.parametrize("hermitian", [False, True])
def test_builder_slack_is_the_stated_affine_map(hermitian):
    rng = np.random.default_rng(0)
    matrices = [random_hermitian(rng, 3, hermitian) for _ in range(3)]
    G, h, y = rng.normal(size=(3, 2)), rng.normal(size=3), rng.normal(size=2)
    builder = Builder(2)
    builder.psd(matrices[0], matrices[1:])
    builder.second_order(G, h)
    builder.zero(G[:1], 1.0)
    problem = builder.minimise([1.0, 2.0], offset=3.0)
    slack = problem.cones.split(problem.c - problem.A.T @ y)
    expected = matrices[0] + y[0] * matrices[1] + y[1] * matrices[2]
    np.testing.assert_allclose((slack.psd + slack.hermitian)[0], expected)
    np.testing.assert_allclose(slack.second_order[0], G @ y + h)
    np.testing.assert_allclose(slack.free, G[:1] @ y + 1)
    assert problem.stated_value(problem.b @ y) == pytest.approx(y[0] + 2 * y[1] + 3)


@pytest.mark.parametrize(
    ("A", "b", "c", "message"),
    [
        ([[1, 1]], [1], [1, 2, 3], "c has 3 entries"),
        ([[1, 1]], [1, 2], [1, 2], "A has shape"),
        ([[1, np.nan]], [1], [1, 2], r"A\[0, 1\] is nan"),
        ([[1, 1]], [np.inf], [1, 2], r"b\[0\] is inf"),
        ([[1, 1]], [1], [1j, 2], "real numbers"),
    ],
)
def test_bad_data_is_named(A, b, c, message):
    with pytest.raises(InputError, match=message):
        Problem(A, b, c, Cones(nonnegative=2))
