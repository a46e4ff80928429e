from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from coneopt import Builder, Cones, InputError, Point, Problem, Settings, solve, svec
from coneopt.firstorder.pencil import Pencil
from coneopt.measures import dimacs
from coneopt.planted import MIXED, plant
from coneopt_models import Graph, MaxCut
from coneopt_rdm import full_ci, random_hamiltonian, relax

NEWTON = ["eigen-newton", "eigen-subspace"]
SEEDS = st.integers(0, 10**6)


def dominating_diagonal(C):
    """The least trace of a diagonal matrix above C."""
    builder = Builder(len(C))
    builder.psd(-np.array(C), [sparse.diags_array(unit) for unit in np.eye(len(C))])
    return builder.minimise(np.ones(len(C)))


def path_example(order):
    return dominating_diagonal(-np.eye(order, k=1) - np.eye(order, k=-1))


def multiple_eigenvalue_example():
    rows = [[2, -1, -1, 0, -1], [-1, 2, 0, -1, -1], [-1, 0, 2, 0, 0], [0, -1, 0, 2, 0]]
    return dominating_diagonal(np.array([*rows, [-1, -1, 0, 0, 2]]) / 4)


def spectral_radius_example():
    builder = Builder(3)
    for side in (1, -1):
        terms = [side * np.diag([1, -1]), side * np.array([[1, 3], [3, 4]]), np.eye(2)]
        builder.psd(side * np.eye(2), terms)
    return builder.minimise([0, 0, 1])


@pytest.mark.parametrize("method", NEWTON)
@pytest.mark.parametrize(
    ("example", "optimum"),
    [
        (lambda: path_example(3), 4),
        (multiple_eigenvalue_example, 4.25),
        (lambda: path_example(100), 198),
        (spectral_radius_example, 1),
    ],
)
def test_van_bossums_examples(method, example, optimum):
    solution = solve(example(), Settings(method=method))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(optimum, abs=1e-5, rel=0)
    assert solution.certified_bound <= optimum


@given(SEEDS)
def test_the_pencil_is_the_adjoint_of_its_cone_vectors(seed):
    random, problem = np.random.default_rng(seed), plant(density=0.2, seed=seed).problem
    pencil, y = Pencil(problem.A, problem.c, MIXED), random.normal(size=problem.m)
    factors = {
        k: random.normal(size=(block.order, 2, 2)) @ [1, 1j if block.hermitian else 0]
        for k, block in enumerate(pencil.blocks)
    }
    value = sum(np.vdot(F, pencil.blocks[k].at(y) @ F).real for k, F in factors.items())
    assert pencil.cone_vector(factors) @ (problem.A.T @ y - problem.c) == pytest.approx(value)


@settings(max_examples=3)
@given(SEEDS)
@pytest.mark.parametrize(
    ("method", "fixed_trace"), [("bundle", True), ("eigen-newton", True), ("eigen-newton", False)]
)
def test_planted_optima_over_every_kind_of_cone(method, fixed_trace, seed):
    planted = plant(seed=seed, fixed_trace=fixed_trace)
    solution = solve(planted.problem, Settings(method=method))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(planted.objective, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("kind", ["infeasible", "unbounded"])
def test_newton_certifies_infeasibility(kind):
    planted = plant(Cones(nonnegative=2, psd=(4,)), kind=kind)
    assert solve(planted.problem, Settings(method="eigen-newton")).status == planted.status


@pytest.mark.parametrize("aggregation", ["semidefinite", "polyhedral"])
def test_a_small_bundle_converges_with_either_aggregation(aggregation):
    chosen = Settings(method="bundle", aggregation=aggregation, vectors=4, tol=1e-4)
    solution = solve(path_example(12), chosen)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(22, rel=1e-4))


def test_a_weighted_trace_is_found():
    weight, cost = np.array([[2.0, 0.5], [0.5, 1.0]]), np.diag([1.0, 3.0])
    problem = Problem([svec(weight)], [1.0], svec(cost), Cones(psd=(2,)))
    least = np.linalg.eigvals(np.linalg.solve(weight, cost)).min()
    assert solve(problem, Settings(method="bundle")).objective == pytest.approx(least, abs=1e-5)


def test_the_bundle_refuses_a_problem_without_a_constant_trace():
    problem = Problem(np.eye(2, 3), np.ones(2), np.ones(3), Cones(nonnegative=3))
    with pytest.raises(InputError, match="needs a constant trace"):
        solve(problem, Settings(method="bundle"))


@pytest.mark.parametrize(("orbitals", "particles", "share"), [(5, 2, 1e-6), (6, 3, 0.2)])
def test_the_bundle_bounds_a_random_hamiltonian(orbitals, particles, share):
    hamiltonian = random_hamiltonian(orbitals, particles)
    exact = full_ci(hamiltonian).energy  # which the relaxation equals for two particles
    solution = solve(relax(hamiltonian), Settings(method="bundle", max_iter=25, vectors=6))
    assert exact - share * abs(exact) < solution.certified_bound <= exact


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_the_bundle_never_unpacks_a_large_sparse_block(monkeypatch, form):
    side, order = 24, 24**2
    ends = [(k, k + 1 - side * (k % side == side - 1)) for k in range(order)]
    torus = Graph.from_edges(ends + [(k, (k + side) % order) for k in range(1, order)])
    maximum = len(torus.weights)  # as the graph is bipartite
    problem = replace(MaxCut(torus).relax(), form=form, bounds=None)

    def guard(module, name):
        make = getattr(module, name)

        def guarded(*arguments, **options):
            array = make(*arguments, **options)
            assert np.size(array[1] if name == "eigh" else array) < order**2
            return array

        monkeypatch.setattr(module, name, guarded)

    for module, name in ((np, "empty"), (np, "zeros"), (np.linalg, "eigh")):
        guard(module, name)
    solution = solve(problem, Settings(method="bundle", max_iter=12, vectors=12))
    assert -problem.b @ solution.y == pytest.approx(maximum, rel=1e-3)
    excess = solution.certified_bound / maximum - 1
    assert 0 <= excess < 1e-3 if form == "primal" else -0.1 < excess <= 0


@settings(max_examples=3)
@given(SEEDS)
def test_large_blocks_are_measured_as_their_eigenvalues_say(seed):
    random = np.random.default_rng(seed)
    thin, diagonal = random.normal(size=(400, 5)), random.normal(size=400)
    banded = np.diag(diagonal) + np.eye(400, k=7) + np.eye(400, k=-7)
    hidden = np.zeros((400, 400))
    hidden[0, 1] = hidden[1, 0] = 1.0
    problem = Problem(sparse.csr_array((0, 80_201)), [], np.zeros(80_201), Cones(psd=(400, 1)))
    for matrix in (thin @ thin.T, thin @ thin.T + hidden, banded):
        x = np.append(svec(matrix), 1.0)
        violation = dimacs(problem, Point(x, problem.b, 0 * x)).primal_cone
        assert violation == pytest.approx(max(-np.linalg.eigvalsh(matrix)[0], 0), abs=1e-10)
