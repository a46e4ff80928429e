"""Dependent, empty, redundant and badly scaled data."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from coneopt import Builder, Cones, Form, Problem, Settings, Status, solve, svec
from coneopt.formats import read_problem
from coneopt.planted import plant
from disguises import rescaled

# The eigenvalues are -1 and 4.
C = np.array([[0.0, 2.0], [2.0, 3.0]])
TRACE = svec(np.eye(2))


def assert_optimum(problem, optimum):
    solution = solve(problem)
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5)
    return solution


def with_combined_rows(problem, weights, error=0.0):
    A = sparse.vstack([problem.A, sparse.csr_array(weights) @ problem.A])
    return replace(problem, A=A, b=np.append(problem.b, weights @ problem.b + error))


@pytest.mark.parametrize("seed", range(3))
def test_dependent_rows(seed):
    planted = plant(seed=seed)
    weights = np.random.default_rng(seed).normal(size=(5, planted.problem.m))
    assert_optimum(with_combined_rows(planted.problem, weights), planted.objective)
    inconsistent = with_combined_rows(planted.problem, weights, error=1e-3)
    solution = solve(inconsistent)
    assert solution.status is Status.PRIMAL_INFEASIBLE
    assert inconsistent.b @ solution.y == pytest.approx(1)
    assert np.abs(inconsistent.A.T @ solution.y + solution.z).max() < 1e-7


@pytest.mark.parametrize("error", [0.0, 0.01])
@pytest.mark.parametrize("coupled", [False, True])
def test_dependent_rows_among_a_thousand_small_blocks(coupled, error):
    """Every trace is 1. Each is said twice, or said again through sums with its neighbour's."""
    count = 1000
    traces = sparse.kron(sparse.eye_array(count), TRACE[None], format="csr")
    base = Problem(traces, np.ones(count), np.tile(svec(C), count), Cones(psd=(2,) * count))
    weights = 2 * sparse.eye_array(count) + coupled * sparse.eye_array(count, k=1)
    problem = with_combined_rows(base, weights, error * (np.arange(count) == 700))
    if error:
        assert solve(problem).status is Status.PRIMAL_INFEASIBLE
    else:
        assert_optimum(problem, -count)


def test_redundant_cone_constraints():
    """The largest eigenvalue, with every constraint repeated, scaled or implied."""
    builder = Builder(1)
    for factor in (1.0, 1.0, 1e3):
        builder.psd(-factor * C, [factor * np.eye(2)])
        builder.second_order([[factor], [0], [0]], factor * np.array([-1.5, 1.5, 2]))
        builder.nonnegative([[factor], [0.0]], [-4 * factor, 0.0])
    builder.psd(np.zeros((2, 2)), [np.zeros((2, 2))])
    assert_optimum(builder.minimise([1.0]), 4)


@pytest.mark.parametrize(
    ("cones", "c", "status"),
    [
        (Cones(psd=(2,)), svec(C + 2 * np.eye(2)), Status.OPTIMAL),
        (Cones(psd=(2,)), svec(C), Status.DUAL_INFEASIBLE),
        (Cones(1, 1, (2,)), [0, 1, 2, 1], Status.OPTIMAL),
        (Cones(1, 1), [1, 1], Status.DUAL_INFEASIBLE),
        (Cones(), [], Status.OPTIMAL),
    ],
)
def test_no_constraints(cones, c, status):
    solution = solve(Problem(np.zeros((0, len(c))), np.zeros(0), np.array(c, float), cones))
    assert solution.status is status
    assert status.infeasible or solution.objective == pytest.approx(0, abs=1e-6)


def test_an_empty_constraint():
    A, cones = [np.zeros(3), TRACE], Cones(psd=(2,))
    assert_optimum(Problem(A, [0, 1], svec(C), cones), -1)
    assert solve(Problem(A, [1, 1], svec(C), cones)).status is Status.PRIMAL_INFEASIBLE
    assert solve(Problem(A, [1, 1], svec(C), cones, Form.DUAL)).status is Status.DUAL_INFEASIBLE


def test_empty_blocks():
    """Blocks of order zero, and a block with no data."""
    cones = Cones(second_order=(0,), psd=(0, 2, 3), hermitian=(0,))
    assert_optimum(Problem([np.pad(TRACE, (0, 6))], [1], np.pad(svec(C), (0, 6)), cones), -1)


@pytest.mark.parametrize(
    ("kind", "cost", "bounded"),
    [("free", 0, True), ("free", 1, False), ("nonnegative", 1, True), ("nonnegative", -1, False)],
)
def test_a_variable_that_appears_nowhere(kind, cost, bounded):
    problem = Problem([[0, *TRACE]], [1], [cost, *svec(C)], Cones(**{kind: 1}, psd=(2,)))
    if bounded:
        assert_optimum(problem, -1)
    else:
        assert solve(problem).status is Status.DUAL_INFEASIBLE


def test_a_zero_objective():
    problem = plant(seed=1).problem
    solution = assert_optimum(replace(problem, c=0 * problem.c), 0)
    assert problem.A @ solution.x == pytest.approx(problem.b, abs=1e-5)
    assert_optimum(replace(problem, b=0 * problem.b, form=Form.DUAL), 0)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("slope", [1.0, 1e-3, 1e-5])
def test_regularisation_does_not_hide_an_unbounded_direction(slope, presolve):
    """Two free variables count only through their sum, and their costs differ a little."""
    problem = Problem([[1, 1, *TRACE]], [1], [-2, -2 - slope, *svec(C)], Cones(2, psd=(2,)))
    assert solve(problem, Settings(presolve=presolve)).status is Status.DUAL_INFEASIBLE


@pytest.mark.parametrize("seed", range(8))
def test_rows_and_columns_scaled_over_sixteen_orders(seed):
    planted = plant(seed=seed)
    assert_optimum(rescaled(planted.problem, np.random.default_rng(seed), 8), planted.objective)


@pytest.mark.parametrize("seed", range(2))
def test_a_barely_infeasible_problem_is_found_whatever_the_rounding(public_data, seed):
    problem = read_problem(public_data / "sedumi" / "filtinf1.mat.gz")
    A = problem.A.copy()
    A.data *= 1 + 2e-16 * np.random.default_rng(seed).normal(size=A.nnz)
    assert solve(replace(problem, A=A)).status is Status.PRIMAL_INFEASIBLE
