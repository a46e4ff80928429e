"""`solve` from the outside: answers, certificates, limits and warm starts."""

import csv
import math

import clarabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from coneopt import Builder, Cones, InputError, Point, Problem, Settings, TooLargeError, solve, svec
from coneopt.formats import read_problem
from coneopt.measures import dimacs
from coneopt.planted import MIXED, plant


def lovasz_number(order, edges):
    """Minimise t with tI + (any values on the edges) - J semidefinite."""
    builder, (rows, columns) = Builder(1 + len(edges)), np.transpose(edges)
    upper, diagonal = np.triu_indices(order), np.arange(order)
    builder.psd_entries(
        order,
        np.r_[np.full(len(upper[0]), -1), np.zeros(order), 1 + np.arange(len(edges))],
        np.r_[upper[0], diagonal, rows],
        np.r_[upper[1], diagonal, columns],
        np.r_[-np.ones(len(upper[0])), np.ones(order + len(edges))],
    )
    return builder.minimise(np.eye(1 + len(edges))[0])


@pytest.mark.parametrize("prime", [5, 13, 89])
def test_paley_graphs_have_the_root_of_their_order(prime):
    squares = {k * k % prime for k in range(prime)}
    edges = [(i, j) for j in range(prime) for i in range(j) if j - i in squares]
    solution = solve(lovasz_number(prime, edges), Settings(threads=2))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(math.sqrt(prime), rel=1e-6)


def test_a_hermitian_block_gives_the_largest_eigenvalue():
    random = np.random.default_rng(0)
    half = random.normal(size=(6, 6)) + 1j * random.normal(size=(6, 6))
    builder = Builder(1)
    builder.psd(-half - half.conj().T, [np.eye(6)])
    solution = solve(builder.minimise([1.0], offset=2.0))
    assert solution.objective - 2 == pytest.approx(np.linalg.eigvalsh(half + half.conj().T)[-1])


def test_a_second_order_cone_gives_the_least_squares_residual():
    random = np.random.default_rng(0)
    G, h = random.normal(size=(9, 3)), random.normal(size=9)
    builder = Builder(4)
    builder.second_order(sparse.block_diag([[[1.0]], G]), np.r_[0.0, -h])
    solution = solve(builder.minimise([1.0, 0, 0, 0]))
    assert solution.objective == pytest.approx(math.sqrt(np.linalg.lstsq(G, h)[1][0]))


@given(st.integers(0, 9999), st.sampled_from(["primal", "dual"]), st.booleans())
def test_planted_solutions_are_found(seed, form, presolve):
    planted = plant(MIXED, seed=seed, form=form)
    solution = solve(planted.problem, Settings(tol=1e-9, presolve=presolve))
    assert solution.status == "optimal"
    assert max(dimacs(planted.problem, solution.point)) <= 1e-9
    assert solution.objective == pytest.approx(planted.objective, rel=1e-7, abs=1e-7)


@given(st.integers(0, 9999))
def test_values_agree_with_clarabel(seed):
    problem = plant(Cones(0, 4, (3, 5), (5,)), seed=seed, kind="dual-degenerate").problem
    cones = [clarabel.NonnegativeConeT(4), *map(clarabel.SecondOrderConeT, (3, 5))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    P, A = sparse.csc_matrix((problem.m, problem.m)), sparse.csc_matrix(problem.A.T)
    cones.append(clarabel.PSDTriangleConeT(5))
    theirs = clarabel.DefaultSolver(P, -problem.b, A, problem.c, cones, settings).solve()
    assert solve(problem).objective == pytest.approx(-theirs.obj_val, rel=1e-5, abs=1e-5)


@given(
    st.integers(0, 9999),
    st.sampled_from(["infeasible", "unbounded"]),
    st.sampled_from(["primal", "dual"]),
)
def test_certificates_prove_what_the_status_says(seed, kind, form):
    planted = plant(MIXED, seed=seed, kind=kind, form=form)
    problem, solution = planted.problem, solve(planted.problem)
    assert solution.status == planted.status
    assert problem.b @ solution.y - problem.c @ solution.x == pytest.approx(1.0)
    assert np.linalg.norm(problem.A @ solution.x) <= 1e-7
    assert np.linalg.norm(problem.A.T @ solution.y + solution.z) <= 1e-7
    assert math.isnan(solution.objective)


def test_dimacs_errors_by_their_definition():
    problem = Problem([svec(np.eye(2))], [3.0], svec([[1, 4], [4, 1]]), Cones(psd=(2,)))
    point = Point(svec(np.diag([3.0, -1.0])), np.array([1.0]), svec([[0, 2], [2, 0]]))
    expected = (1 / 4, 1 / 4, math.sqrt(8) / 5, 2 / 5, 1 / 6, 0.0)
    assert dimacs(problem, point) == pytest.approx(expected)


def interrupt_at_three(progress):
    if progress.iteration == 3:
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("settings", "callback", "reason", "iterations"),
    [
        (Settings(max_iter=3), None, "iteration_limit", 3),
        (Settings(time_limit=1e-9), None, "time_limit", 0),
        (Settings(), interrupt_at_three, "interrupted", 3),
    ],
)
def test_limits_return_the_best_point(settings, callback, reason, iterations):
    problem = plant(MIXED).problem
    solution = solve(problem, settings, callback=callback)
    assert (solution.status, solution.stop_reason) == ("limit", reason)
    assert [progress.iteration for progress in solution.history] == list(range(iterations + 1))
    assert max(solution.dimacs) == pytest.approx(min(max(each[3:6]) for each in solution.history))


def test_the_callback_sees_objectives_in_the_users_sign():
    seen = []
    solution = solve(lovasz_number(3, [(0, 1)]), callback=seen.append)
    assert tuple(seen) == solution.history
    assert seen[-1].objective == pytest.approx(2.0)


def test_a_problem_that_cannot_fit_is_refused_with_the_figure():
    problem = plant(Cones(psd=(30,)), 300).problem
    with pytest.raises(TooLargeError, match=r"needs about [\d.]+ MB .* 0.5 MB is available"):
        solve(problem, Settings(method="ipm", memory_limit=5e5))


def test_a_warm_start_saves_iterations():
    problem = plant(MIXED).problem
    earlier = solve(problem)
    nearby = Problem(problem.A, problem.b + 1e-4, problem.c, problem.cones)
    cold, warm = solve(nearby), solve(nearby, start=earlier)
    assert warm.status == "optimal"
    assert warm.objective == pytest.approx(cold.objective, rel=1e-6)
    assert warm.iterations < cold.iterations
    with pytest.raises(InputError, match="start's y has shape"):
        solve(problem, start=earlier.point._replace(y=np.zeros(1)))


def test_no_equations_and_empty_cones():
    cones = Cones(second_order=(0, 1, 2), psd=(0, 1), hermitian=(1,))
    problem = Problem(np.zeros((0, 5)), [], [1, 2, 1, 1, 1], cones)
    for presolve in (False, True):
        solution = solve(problem, Settings(presolve=presolve))
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(0.0, abs=1e-6)


@pytest.mark.parametrize(
    ("b", "c", "status"),
    [
        ([1, 2], [1, 1], "optimal"),
        ([1, 3], [1, 1], "primal_infeasible"),
        ([1, 2], [1, 0], "dual_infeasible"),
    ],
)
def test_free_variables_alone(b, c, status):
    for presolve in (False, True):
        problem = Problem([[1, 1], [2, 2]], b, c, Cones(free=2))
        assert solve(problem, Settings(presolve=presolve)).status == status


@pytest.mark.parametrize(
    "name",
    ["arch0", "control2", "gpp100", "hinf7", "infd1", "infp1", "mcp124-1", "theta2", "truss5"],
)
def test_sdplib(public_data, name):
    table = csv.DictReader((public_data / "sdplib" / "reference.csv").read_text().splitlines())
    row = next(row for row in table if row["name"] == name)
    solution = solve(read_problem(public_data / "sdplib" / f"{name}.dat-s.gz"))
    if row["objective"]:
        assert solution.objective == pytest.approx(float(row["objective"]), rel=2e-6)
    if row["objective"] or row["status"] != "optimal":
        assert solution.status == row["status"]
    else:
        assert max(solution.dimacs) <= float(row["csdp_dimacs_error"])


@pytest.mark.parametrize("schur", ["direct", "hybrid"])
def test_large_dense_constraints(schur):
    planted = plant(Cones(nonnegative=3, psd=(200,)), 12)
    solution = solve(planted.problem, Settings(schur=schur, threads=2))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(planted.objective, abs=1e-6)
