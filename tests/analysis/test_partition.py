from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from coneopt import Cones, InputError, Problem, Settings, Status, solve
from coneopt.partition import round_lp
from coneopt.planted import plant

seeds = st.integers(0, 10**6)


def highs(problem, cost=None, cap=None):
    """The optimum, or that of another cost over the points whose objective is at most `cap`."""
    bounds = [(None, None)] * problem.cones.free + [(0, None)] * problem.cones.nonnegative
    face = {} if cap is None else {"A_ub": [problem.c], "b_ub": [cap]}
    cost = problem.c if cost is None else cost
    return linprog(cost, A_eq=problem.A, b_eq=problem.b, bounds=bounds, method="highs", **face)


def assignment(seed, size=3):
    """Small whole costs give ties, the vertices are degenerate, and one row is redundant."""
    ones, identity = np.ones((1, size)), np.eye(size)
    A = np.vstack([np.kron(identity, ones), np.kron(ones, identity)])
    costs = np.random.default_rng(seed).integers(0, 3, size * size)
    return Problem(A, np.ones(2 * size), costs, Cones(nonnegative=size * size))


@settings(max_examples=8)
@given(seeds)
def test_the_partition_is_that_of_the_whole_optimal_face(seed):
    problem = assignment(seed)
    rounded, optimum = round_lp(problem, rational=True), highs(problem).fun
    reach = [-highs(problem, -unit, optimum).fun for unit in np.eye(len(problem.c))]
    assert rounded.basic.tolist() == [most > 1e-6 for most in reach]
    x, y, z = map(np.array, rounded.fractions)
    A, c = problem.A.toarray().astype(int), problem.c.astype(int)
    assert (A @ x == 1).all()
    assert (A.T @ y + z == c).all()
    assert ((x * z == 0) & (x + z > 0)).all()
    assert c @ x == y.sum() == round(optimum)


@settings(max_examples=12)
@given(seeds, st.sampled_from(["nondegenerate", "primal-degenerate", "dual-degenerate"]))
def test_rounded_solutions_match_highs(seed, kind):
    problem, point, *_ = plant(Cones(free=2, nonnegative=30), kind=kind, seed=seed, density=0.3)
    rounded, reference = round_lp(problem), highs(problem)
    solution = rounded.solution
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(reference.fun, abs=1e-11)
    assert max(solution.dimacs) < 1e-13
    assert not (solution.x * solution.z).any()
    assert (solution.x + solution.z)[2:].min() > 0
    assert np.array_equal(rounded.basic, point.z == 0)
    if kind != "dual-degenerate":
        assert solution.x == pytest.approx(reference.x, abs=1e-10)


def test_a_rough_solution_and_a_near_tie_are_resolved():
    problem = Problem([[1.0, 1.0, 1.0]], [0.1], [1.0, 1 + 1e-9, 2.0], Cones(nonnegative=3))
    rounded = round_lp(problem, solve(problem, Settings(max_iter=1)), rational=True)
    assert rounded.fractions == ([Fraction(1, 10), 0, 0], [1], [0, Fraction(1, 10**9), 1])


def test_solutions_at_zero():
    cones = Cones(nonnegative=2)
    assert round_lp(Problem([[1, -1]], [0], [1, 1], cones)).basic.tolist() == [False, False]
    assert round_lp(Problem([[1, 1]], [1], [0, 0], cones)).basic.tolist() == [True, True]
    assert round_lp(Problem([[1, 1]], [0], [-1, 1], cones), rational=True).fractions[0] == [0, 0]


def test_what_has_no_partition_is_refused():
    with pytest.raises(InputError, match="needs a linear program"):
        round_lp(plant().problem)
    with pytest.raises(InputError, match="primal_infeasible"):
        round_lp(plant(Cones(nonnegative=6), kind="infeasible").problem)
