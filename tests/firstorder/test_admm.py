from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from coneopt import Cones, InputError, Problem, Settings, TooLargeError, solve
from coneopt.cones.projection import Projection
from coneopt.firstorder.gram import Gram
from coneopt.measures import smallest_eigenvalues
from coneopt.planted import MIXED, plant
from coneopt.threads import using_threads
from coneopt_models import Graph, Theta
from coneopt_rdm import hubbard, molecule, relax

ADMM = Settings(method="admm")
SEEDS = st.integers(0, 10**6)


def paley_graph(prime):
    squares = {k * k % prime for k in range(1, prime)}
    return Graph.from_edges([(u, (u + s) % prime) for u in range(prime) for s in squares])


@given(SEEDS, st.sampled_from([MIXED, Cones(1, 0, (0, 1, 2), (70, 0, 1, 70), (1, 40))]))
def test_a_projection_splits_a_vector_as_moreau_says(seed, cones):
    vector = np.random.default_rng(seed).normal(size=cones.dimension)
    with using_threads(2):
        x = Projection(cones)(vector)
    z = x - vector
    assert min(smallest_eigenvalues(cones, v).min() for v in (x, z)) > -1e-12
    assert abs(x @ z) < 1e-10
    assert not z[: cones.free].any()


@pytest.mark.parametrize(("density", "memory"), [(0.01, 1e9), (0.5, 1e9), (0.05, 0)])
def test_every_linear_step_solves_with_dependent_rows(density, memory):
    random = np.random.default_rng(0)
    A = sparse.random_array((60, 200), density=density, rng=random, format="csr")
    A = sparse.vstack([A, A[:2] * 1e3], format="csr")
    rhs = A @ random.normal(size=(200, 2))
    gram = Gram(A, memory)
    assert gram.matrix_free == (memory == 0)
    assert A @ (A.T @ gram.solve(rhs)) == pytest.approx(rhs, rel=1e-7, abs=1e-7)


@settings(max_examples=10)
@given(SEEDS, st.sampled_from(["primal", "dual"]))
def test_planted_optima_are_found(seed, form):
    planted = plant(seed=seed, form=form)
    solution = solve(planted.problem, replace(ADMM, tol=1e-7))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(planted.objective, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("form", ["primal", "dual"])
@pytest.mark.parametrize("kind", ["infeasible", "unbounded"])
def test_infeasibility_is_certified(kind, form):
    planted = plant(kind=kind, form=form)
    assert solve(planted.problem, ADMM).status == planted.status


def test_the_hubbard_ring_gets_its_energy_and_a_close_certified_bound():
    solution = solve(relax(hubbard(6, 4.0)), ADMM)
    assert (solution.status, solution.tol) == ("optimal", 1e-5)
    assert solution.objective == pytest.approx(-3.87809991, abs=1e-4)
    assert -3.87809991 - 1e-3 < solution.certified_bound < -3.87809991


def test_a_molecule_with_a_core_converges():
    problem = relax(molecule("Li 0 0 0; H 0 0 1.5949", "sto-3g"))
    solution = solve(problem, replace(ADMM, max_iter=3000))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(-7.88243107, abs=1e-5)


def test_auto_turns_to_admm_when_the_schur_matrix_does_not_fit():
    problem = Theta(paley_graph(101)).relax()
    solution = solve(problem, Settings(memory_limit=1e7))
    assert (solution.status, solution.method) == ("optimal", "admm")
    assert "ADMM was chosen" in " ".join(solution.notes)
    assert np.sqrt(101) <= solution.certified_bound < np.sqrt(101) + 1e-3
    for refused in (Settings(memory_limit=1e7, method="ipm"), Settings(memory_limit=1e5)):
        with pytest.raises(TooLargeError, match="needs about"):
            solve(problem, refused)


def test_a_dense_column_leads_to_conjugate_gradients():
    size = 300
    A = sparse.hstack([np.ones((size, 1)), -sparse.eye_array(size)])
    b = np.linspace(1, 2, size)
    problem = Problem(A, b, np.eye(1, size + 1), Cones(nonnegative=size + 1))
    solution = solve(problem, replace(ADMM, memory_limit=1e6, presolve=False))
    assert "conjugate gradients" in " ".join(solution.notes)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(2, abs=1e-4))


def test_a_warm_start_saves_iterations():
    problem = plant().problem
    cold = solve(problem, ADMM)
    warm = solve(replace(problem, c=problem.c * (1 + 1e-5)), ADMM, start=cold)
    assert warm.status == "optimal"
    assert warm.iterations < cold.iterations / 2


class Killed(BaseException):
    pass


def stop_at(iteration, exception):
    def callback(progress):
        if progress.iteration >= iteration:
            raise exception

    return callback


def test_ctrl_c_gives_the_best_point_and_a_valid_bound():
    solution = solve(relax(hubbard(6, 4.0)), ADMM, callback=stop_at(20, KeyboardInterrupt))
    assert (solution.status, solution.stop_reason) == ("limit", "interrupted")
    assert -5 < solution.certified_bound < -3.87809991


def test_a_killed_run_resumes_from_its_checkpoint(tmp_path):
    planted = plant()
    saving = Settings(checkpoint=tmp_path / "state", checkpoint_seconds=1e-9)
    whole = solve(planted.problem, ADMM).iterations
    killed_at = whole * 2 // 30 * 10
    with pytest.raises(Killed):
        solve(planted.problem, saving, callback=stop_at(killed_at, Killed))
    resumed = solve(planted.problem, replace(saving, checkpoint_seconds=30))
    assert f"after {killed_at - 1} iterations" in resumed.notes[0]
    assert resumed.iterations < whole * 2 / 3
    assert resumed.objective == pytest.approx(planted.objective, rel=1e-4)


def test_a_checkpoint_of_version_1_is_read(tmp_path):
    problem = Problem([[1.0, 1.0]], [1.0], [3.0, 4.0], Cones(nonnegative=2))
    path = tmp_path / "state.npz"
    stored = {"x": [1.0, 0.0], "y": [3.0], "z": [0.0, 1.0], "penalty": 1.0, "iterations": 7}
    np.savez(path, version=1, fingerprint=[1, 2, 0, 2, 2, 2**0.5, 1, 5], **stored)
    solution = solve(problem, Settings(checkpoint=path))
    assert (solution.status, solution.iterations) == ("optimal", 0)


def test_a_file_that_is_not_this_checkpoint_is_left_alone(tmp_path):
    path = tmp_path / "state"
    solve(plant(seed=1).problem, Settings(checkpoint=path, max_iter=1))
    whole = path.read_bytes()
    for content, cause in ((whole, "another problem"), (whole[:-40], "damaged"), (b"x", "damaged")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"state: cannot resume, as .*{cause}"):
            solve(plant(seed=2).problem, Settings(checkpoint=path))
        assert path.read_bytes() == content
