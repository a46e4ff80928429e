import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import block_diag

from coneopt import Cones, Problem, solve, svec
from coneopt.measures import dimacs
from coneopt.planted import MIXED, plant
from coneopt.presolve.dependence import drop_dependent_rows
from coneopt.presolve.splitting import split_blocks


@given(st.permutations(range(7)))
def test_a_block_falls_into_its_parts(order):
    parts = ([[2, 1j], [-1j, 2]], [[3, 1, 0], [1, 3, 1], [0, 1, 3]], [[4]], [[5]])
    matrix = block_diag(*parts)[np.ix_(order, order)]
    problem = Problem([svec(np.eye(7), True)], [1.0], svec(matrix), Cones(hermitian=(7,)))
    assert split_blocks(problem).problem.cones == Cones(nonnegative=2, psd=(3,), hermitian=(2,))
    solution = solve(problem)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(1.0, abs=1e-6)


def with_combinations(problem, seed):
    weights = np.random.default_rng(seed).normal(size=(3, problem.m))
    weights[0] = 0.0
    A = sparse.vstack([sparse.csr_array(weights @ problem.A), problem.A])
    return A, np.r_[weights @ problem.b, problem.b]


@given(st.integers(0, 999))
def test_dependent_and_empty_rows_go_and_points_map_both_ways(seed):
    planted = plant(MIXED, seed=seed)
    problem = Problem(*with_combinations(planted.problem, seed), planted.problem.c, MIXED)
    reduction = drop_dependent_rows(problem)
    assert reduction.problem.m == planted.problem.m
    reduced = reduction.forward(planted.point._replace(y=np.r_[0, 0, 0, planted.point.y]))
    assert max(dimacs(reduction.problem, reduced)) < 1e-9
    assert max(dimacs(problem, reduction.restore(reduced, 1.0))) < 1e-9


@pytest.mark.parametrize("row", [0, 1])
def test_contradictory_rows_are_a_certificate(row):
    planted = plant(MIXED)
    A, b = with_combinations(planted.problem, 0)
    b[row] += 0.01
    solution = solve(Problem(A, b, planted.problem.c, MIXED))
    assert (solution.status, solution.iterations) == ("primal_infeasible", 0)
    assert b @ solution.y == pytest.approx(1.0)


def test_nearly_dependent_rows_stay():
    problem = Problem([[1, 1, 1], [1, 1, 1 + 1e-7]], [1, 1], [1, 2, 3], Cones(nonnegative=3))
    assert drop_dependent_rows(problem) is None
