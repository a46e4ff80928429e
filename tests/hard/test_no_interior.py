"""Problems with no strictly feasible point, a duality gap or no attained optimum."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.optimize import linear_sum_assignment

from coneopt import Builder, Cones, Form, Problem, Settings, Status, solve, svec
from coneopt.formats import read_problem
from coneopt.presolve.dualise import exchange_sides
from coneopt.presolve.facial import reduce_by_rows, search_for_face, search_quickly

PAULI = [np.array(m, complex) for m in ([[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]])]


def both_forms(problem):
    """The same stated problem with x, and with y, as its unknown."""
    return [problem, exchange_sides(problem).problem]


def solve_auxiliary(problem):
    return solve(problem).point


def test_a_pure_state_is_the_only_point():
    state = np.array([0.6, 0.8j])
    pure = np.outer(state, state.conj())
    A = [svec(np.eye(2), True), svec(pure)]
    for cost in (0 * PAULI[0], *PAULI):
        problem = Problem(A, [1, 1], svec(cost), Cones(hermitian=(2,)))
        for stated in both_forms(problem):
            solution = solve(stated)
            point = solution.x if stated.form is Form.PRIMAL else solution.z
            assert solution.status is Status.OPTIMAL
            assert solution.objective == pytest.approx(np.trace(cost @ pure).real, abs=1e-5)
            assert stated.cones.split(point).hermitian[0] == pytest.approx(pure, abs=1e-5)


def hidden_face(seed, order, rank, hermitian, mixed):
    """The least eigenvalue on a subspace, to which X is held by ⟨W,X⟩ = 0; and its value."""
    random = np.random.default_rng(seed)

    def draw(*shape):
        return random.normal(size=shape) + (1j * random.normal(size=shape) if hermitian else 0)

    U, C = draw(order, rank), draw(order, order)
    C, V = C + C.conj().T, null_space(U.conj().T)
    A = np.array([svec(np.eye(order), hermitian), svec(U @ U.conj().T)])
    mixing = np.array([[1, 0], [mixed, 1]])
    cones = Cones(hermitian=(order,)) if hermitian else Cones(psd=(order,))
    problem = Problem(mixing @ A, mixing @ [1, 0], svec(C), cones)
    return problem, np.linalg.eigvalsh(V.conj().T @ C @ V)[0]


@given(
    seed=st.integers(0, 1000),
    order=st.integers(4, 7),
    rank=st.integers(1, 3),
    hermitian=st.booleans(),
    mixed=st.booleans(),
    form=st.sampled_from(Form),
)
def test_a_hidden_face_gives_the_eigenvalue_on_it(seed, order, rank, hermitian, mixed, form):
    problem, least = hidden_face(seed, order, rank, hermitian, mixed)
    solution = solve(replace(problem, form=form))
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("mixed", [False, True])
def test_every_kind_of_cone_shrinks(mixed):
    """One equation forces u₀ = 0, a whole cone to zero, another to a ray and X₁₁ = 0."""
    cones = Cones(1, 2, (3, 3, 2), (2,), (2,))
    W = np.array([0, 1, 0, 2, 1, 0, 5, 3, 4, 0, 0, 1, 0, 0, 0, 0, 0, 0])
    trace = np.array([0, 1, 1, 1, 0, 0, 1, 0, 0, 1, 0, 1, 0, 1, 1, 0, 0, 1])
    c = np.array([0, -9, 1, -9, 0, 0, 0, 1, 1, 1, 0, -9, 1, 0, 1, 0, 0, 1])
    problem = Problem([np.eye(18)[0], trace, W + mixed * trace], [2, 1, mixed], c, cones)
    if mixed:
        reduction = search_for_face(problem, solve_auxiliary).reduction
    else:
        reduction = reduce_by_rows(problem)
    assert reduction.problem.cones == Cones(1, 2, (0, 0, 2), (1,), (2,))
    solution = solve(problem)
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(-1.4, abs=1e-6)


def test_a_problem_with_an_interior_is_left_alone():
    indefinite = svec(np.array([[1.0, 0, 0], [0, 1, 1.1], [0, 1.1, 1]]))
    problem = Problem([svec(np.eye(3)), indefinite], [1, 0], np.arange(6.0), Cones(psd=(3,)))
    assert reduce_by_rows(problem) is None
    assert search_for_face(problem, solve_auxiliary) == (True, None)


def lifted_assignment(costs):
    """X = [[1, xᵀ], [x, xxᵀ]] for a permutation matrix x; no one equation shows its face."""
    n = len(costs)
    cells, units = 1 + np.arange(n * n).reshape(n, n), np.eye(n * n + 1)

    def entry(i, j):
        return svec(np.outer(units[i], units[j]) + np.outer(units[j], units[i])) / 2

    lines = [*cells, *cells.T]
    ones = [entry(0, 0), *(sum(entry(k, k) for k in line) for line in lines[1:])]
    zeros = [entry(k, k) - entry(0, k) for k in cells.flat]
    zeros += [entry(i, j) for line in lines for i in line for j in line if i < j]
    b = [1.0] * len(ones) + [0.0] * len(zeros)
    return Problem(ones + zeros, b, svec(np.diag([0, *costs.flat])), Cones(psd=(n * n + 1,)))


@pytest.mark.parametrize("size", [3, 4, 6, 9])
def test_the_face_of_an_assignment_is_found_without_a_solve(size):
    costs = np.random.default_rng(size).random((size, size))
    face = search_quickly(lifted_assignment(costs)).problem
    assert face.cones.psd == ((size - 1) ** 2 + 1,)
    assert solve(face).objective == pytest.approx(costs[linear_sum_assignment(costs)].sum())


def test_equal_partition_of_a_ring():
    """The bound on the bisection of a ring is a quarter of its order times the spectral gap."""
    order = 20
    shift = np.roll(np.eye(order), 1, axis=0)
    A = [svec(np.ones((order, order))), *(svec(np.diag(unit)) for unit in np.eye(order))]
    laplacian = 2 * np.eye(order) - shift - shift.T
    problem = Problem(A, [0] + [1] * order, svec(laplacian / 4), Cones(psd=(order,)), Form.DUAL)
    solution = solve(problem)
    assert "facial reduction" in solution.notes[0]
    assert solution.objective == pytest.approx(order / 2 * (1 - np.cos(2 * np.pi / order)), 1e-6)


@pytest.mark.parametrize(("name", "optimum"), [("gpp100", -44.94355), ("qap6", -381.44)])
def test_published_problems(public_data, name, optimum):
    solution = solve(read_problem(public_data / "sdplib" / f"{name}.dat-s.gz"))
    assert max(solution.dimacs) <= 1e-6
    assert solution.objective == pytest.approx(optimum, rel=1e-5)


# The next three are test cases 4a to 4c of Gilbert, Step by Step Design of an Interior-Point
# Solver, 2019.
def assert_honest(problem, optimum, statuses):
    """Either the stated problem's own optimum, or an allowed status and a word on why."""
    for stated in both_forms(problem):
        for presolve in (True, False):
            solution = solve(stated, Settings(presolve=presolve))
            if solution.status is Status.OPTIMAL:
                assert solution.objective == pytest.approx(optimum, abs=1e-4)
            else:
                assert solution.status in statuses
                assert solution.notes or solution.status.conclusive


UNSURE = (Status.ILL_POSED, Status.INACCURATE)


def test_a_duality_gap():
    builder = Builder(2)
    first = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])
    builder.psd(np.diag([0.0, 0, 1]), [first, np.diag([0.0, 1, 0])])
    problem = builder.minimise([1, 0])
    for form in Form:
        assert_honest(replace(problem, form=form), np.nan, UNSURE)
    assert "Neither side has an interior" in " ".join(solve(problem).notes)


@pytest.mark.parametrize("form", Form)
def test_an_optimum_that_is_not_attained(form):
    A, c = [svec(np.diag([-1.0, 0])), svec(np.diag([0, -1.0]))], svec(PAULI[0].real)
    assert_honest(Problem(A, [-1, 0], c, Cones(psd=(2,)), form), 0, UNSURE)


def test_weak_infeasibility():
    A = [svec(np.diag([1.0, 0])), svec(PAULI[0].real)]
    problem = Problem(A, [0, 2], np.zeros(3), Cones(psd=(2,)))
    assert_honest(problem, np.nan, (Status.ILL_POSED, Status.PRIMAL_INFEASIBLE))
    assert_honest(replace(problem, form=Form.DUAL), 0, (Status.ILL_POSED, Status.DUAL_INFEASIBLE))
