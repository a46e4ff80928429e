import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from coneopt import InputError, Settings, solve
from coneopt_models import Chebyshev, MinEig, MinNorm, RobustConstraint, RobustLP

SEEDS = st.integers(0, 10**6)


def solved(model, method="auto"):
    solution = solve(model.relax(), Settings(method=method))
    assert solution.status == "optimal"
    return model.interpret(solution)


def polynomial_of(coefficients, matrix):
    value = np.zeros_like(matrix)
    for coefficient in coefficients:
        value = value @ matrix + coefficient * np.eye(len(matrix))
    return value


@pytest.mark.parametrize("method", ["ipm", "eigen-newton", "eigen-subspace"])
def test_the_grcar_matrix_has_the_published_norm(method):
    grcar = sum(np.eye(48, k=k) for k in range(4)) - np.eye(48, k=-1)
    result = solved(Chebyshev(grcar, 8), method)
    assert result.norm == pytest.approx(1766.31353, rel=2e-7)
    assert result.lower_bound <= 1766.313535
    assert np.linalg.norm(polynomial_of(result.coefficients, grcar), 2) == pytest.approx(
        result.norm
    )


@pytest.mark.parametrize("scale", [1.0, 1e-6, 1e8, 2j])
def test_extreme_points_give_the_classic_chebyshev_polynomial(scale):
    points = np.cos(np.pi * np.arange(11) / 10)
    result = solved(Chebyshev(np.diag(scale * points), 5))
    assert result.norm / abs(scale) ** 5 == pytest.approx(1 / 16, rel=1e-5)
    assert result.lower_bound / abs(scale) ** 5 == pytest.approx(1 / 16, rel=1e-4)
    unscaled = result.coefficients / scale ** np.arange(6)
    assert unscaled == pytest.approx([1, 0, -5 / 4, 0, 5 / 16, 0], abs=1e-5)


def test_a_degree_past_the_minimal_polynomial_gives_zero():
    matrix = np.diag([1.0, 2.0, 2.0])
    result = solved(Chebyshev(matrix, 4))
    assert result.norm == pytest.approx(0, abs=1e-6)
    assert result.coefficients == pytest.approx([1, -3, 2, 0, 0], abs=1e-5)


@given(SEEDS, st.booleans())
def test_one_free_corner_meets_parrotts_formula(seed, is_complex):
    random = np.random.default_rng(seed)
    constant = random.normal(size=(3, 4)) + is_complex * 1j * random.normal(size=(3, 4))
    corner = np.zeros((3, 4))
    corner[0, 0] = 1.0
    result = solved(MinNorm(constant, [corner, 2 * corner]))
    least = max(np.linalg.norm(constant[1:], 2), np.linalg.norm(constant[:, 1:], 2))
    assert result.norm == pytest.approx(least, rel=1e-5)
    assert least - 1e-4 <= result.lower_bound <= least


def test_real_coefficients_cannot_cancel_an_imaginary_part():
    assert solved(MinNorm([[3 + 4j]], [[[1.0]]], real=True)).norm == pytest.approx(4)


@given(SEEDS)
def test_diagonal_matrices_give_the_value_of_a_game(seed):
    payoff = np.random.default_rng(seed).normal(size=(4, 3))
    game = optimize.linprog(
        [0, 0, 0, -1],
        np.column_stack([-payoff, np.ones(4)]),
        np.zeros(4),
        [[1, 1, 1, 0]],
        [1],
        [(0, None)] * 3 + [(None, None)],
    )
    result = solved(MinEig([np.diag(column) for column in payoff.T]))
    assert result.eigenvalue == pytest.approx(-game.fun, abs=1e-5)


def test_free_weights_cancel_a_hermitian_coupling():
    coupling = np.array([[0, 1j], [-1j, 0]])
    model = MinEig([coupling], np.eye(2) + 3 * coupling, "free")
    assert solved(model).weights == pytest.approx([-3], abs=1e-5)
    assert solved(MinEig(model.matrices, model.constant, "nonnegative")).eigenvalue == (
        pytest.approx(-2, abs=1e-5)
    )


def test_a_ball_of_uncertainty_has_a_closed_form():
    model = RobustLP([1, 1], [RobustConstraint([1, 1], "<=", 1, radius=0.5)], 0, maximise=True)
    assert solved(model).objective == pytest.approx(2 / (2 + 0.5 * np.sqrt(2)), abs=1e-6)


@given(SEEDS)
def test_a_segment_of_uncertainty_equals_its_two_ends(seed):
    random = np.random.default_rng(seed)
    cost, rows, shifts = random.normal(size=3), random.normal(size=(4, 3)), random.random((4, 4))
    constraints = [
        RobustConstraint(a, ">=", -2, P=shift[:, None])
        for a, shift in zip(rows, shifts, strict=True)
    ]
    constraints.append(RobustConstraint([1, 1, 1], "=", 0))
    ends = np.vstack([np.column_stack([rows, np.full(4, -2)]) + side * shifts for side in (1, -1)])
    plain = optimize.linprog(cost, -ends[:, :3], -ends[:, 3], [[1, 1, 1]], [0], (-5, 5))
    result = solved(RobustLP(cost, constraints, -5, [5, 5, 5]))
    assert result.objective == pytest.approx(plain.fun, abs=1e-5)
    assert result.worst_slacks.min() > -1e-5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Chebyshev(np.ones((2, 3)), 1), "must be square"),
        (lambda: Chebyshev(np.eye(2), 0), "degree must be a whole number"),
        (lambda: Chebyshev(np.diag([1e200, -1e200, 0]), 2).relax(), "power 2 .* out of range"),
        (lambda: MinNorm(np.eye(2), [np.eye(3)]), r"matrix 1 has shape \(3, 3\)"),
        (lambda: MinNorm([[1, np.inf]], []), "holds inf at position 1, 2"),
        (lambda: MinEig([np.eye(2), np.tri(2)]), "matrix 2 is not symmetric"),
        (lambda: RobustConstraint([1], "=", 0, radius=1), "cannot be uncertain"),
        (lambda: RobustLP([1, 2], [], lower=[0]), "lower has 1 entries"),
    ],
)
def test_bad_data_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
