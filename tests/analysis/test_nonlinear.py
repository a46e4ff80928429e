import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

from coneopt import InputError, Status
from coneopt.nonlinear import solve_complementarity, solve_convex
from coneopt.nonlinear.path import Path

seeds = st.integers(0, 10**6)
few = settings(max_examples=10)


def planted_map(seed, size=8):
    """Strictly monotone and not a gradient, with a known solution."""
    rng = np.random.default_rng(seed)
    factor, skew = rng.standard_normal((2, size, size))
    M = factor @ factor.T + skew - skew.T
    positive = rng.random(size) < 0.5
    x = positive * rng.uniform(0.5, 2, size)
    q = ~positive * rng.uniform(0.5, 2, size) - M @ x - x**3
    return (lambda v: (M @ v + v**3 + q, M + np.diag(3 * v**2))), x


def linear(c):
    return lambda x: (np.dot(c, x), c, np.zeros((len(x), len(x))))


def ball(square):
    return lambda x: (x @ x - square, 2 * x, 2 * np.eye(len(x)))


@few
@given(seeds)
def test_a_planted_solution_is_found(seed):
    function, x = planted_map(seed)
    result = solve_complementarity(function, len(x))
    assert result.status is Status.OPTIMAL
    assert result.x == pytest.approx(x, abs=1e-6)


def test_the_gap_falls_in_step_with_the_residual():
    function, x = planted_map(0)
    path = Path(function, np.zeros(len(x), dtype=bool))
    here = path.start
    for _ in range(6):
        before, here = here, path.step(here)
        assert here.theta < before.theta
        assert (here.u * here.s).min() >= 0.01 * here.theta
    # ⟨u,ψ(u)⟩ = 0, so the gap is θ⟨u,r⟩, and ⟨u,r⟩ is constant on the path.
    assert (here.u * here.s).mean() == pytest.approx(here.theta, rel=0.5)


def test_a_problem_without_a_solution_is_recognised():
    M = np.array([[0.0, 1.0], [-1.0, 0.0]])
    assert solve_complementarity(lambda x: (M @ x - 1, M), 2).status is Status.PRIMAL_INFEASIBLE


@few
@given(seeds)
def test_maximum_entropy_gives_the_softmax(seed):
    c = 2 * np.random.default_rng(seed).standard_normal(6)

    def cost(x):
        return x @ np.log(x) - c @ x, np.log(x) + 1 - c, np.diag(1 / x)

    result = solve_convex(cost, 6, equations=(np.ones((1, 6)), [1]))
    assert result.status is Status.OPTIMAL
    assert result.x == pytest.approx(softmax(c), abs=1e-7)
    assert result.objective == pytest.approx(-logsumexp(c), abs=1e-6)


@few
@given(seeds, st.sampled_from([0.1, 1.0, 100.0]))
def test_a_linear_function_on_a_ball(seed, radius):
    c = np.random.default_rng(seed).standard_normal(5)
    result = solve_convex(linear(c), 5, [ball(radius**2)], free=range(5))
    assert result.x == pytest.approx(-radius * c / np.linalg.norm(c), abs=1e-6)
    assert result.multipliers == pytest.approx([np.linalg.norm(c) / (2 * radius)], rel=1e-5)


def test_dependent_equations_are_no_obstacle():
    result = solve_convex(ball(0), 3, equations=(np.ones((2, 3)), [3, 3]), free=range(3))
    assert result.x == pytest.approx(np.ones(3))


def test_infeasible_and_unbounded_programs_are_told_apart():
    assert solve_convex(linear([1, 1]), 2, [ball(-1)]).status is Status.PRIMAL_INFEASIBLE
    assert solve_convex(linear([1, -1]), 2).status is Status.DUAL_INFEASIBLE


def test_limits_and_bad_input():
    function, x = planted_map(0)
    assert solve_complementarity(function, len(x), max_iter=2).status is Status.LIMIT
    with pytest.raises(InputError, match="the Jacobian has shape"):
        solve_complementarity(lambda v: (v, v), 3)
    with pytest.raises(InputError, match="not finite at the start"):
        solve_complementarity(lambda v: (np.log(v - 2), np.eye(1)), 1)
    with pytest.raises(InputError, match="indices from 0 to 1"):
        solve_convex(ball(0), 2, free=[2])
