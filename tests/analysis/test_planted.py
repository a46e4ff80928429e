import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coneopt import Cones, Form, InputError, Status, TooLargeError
from coneopt.planted import MIXED, SIZES, Kind, plant

SOLVABLE = [kind for kind in Kind if kind not in (Kind.INFEASIBLE, Kind.UNBOUNDED)]
seeds = st.integers(0, 10**6)
densities = st.sampled_from([1.0, 0.1])


def eigenvalues(cones, vector):
    parts = cones.split(vector)
    pairs = [u[0] + np.array([-1, 1]) * np.linalg.norm(u[1:]) for u in parts.second_order]
    spectra = map(np.linalg.eigvalsh, parts.psd + parts.hermitian)
    return np.concatenate([parts.nonnegative, *pairs, *spectra])


@given(seeds, st.sampled_from(SOLVABLE), densities)
def test_the_planted_point_is_optimal(seed, kind, density):
    problem, (x, y, z), objective, status = plant(kind=kind, seed=seed, density=density)
    assert status is Status.OPTIMAL
    assert problem.A @ x == pytest.approx(problem.b)
    assert problem.A.T @ y + z == pytest.approx(problem.c)
    assert problem.b @ y == pytest.approx(objective)
    assert not z[: MIXED.free].any()
    spectra = np.array([eigenvalues(MIXED, x), eigenvalues(MIXED, z)])
    assert spectra.min() > -1e-12
    missing = spectra.shape[1] - (spectra > 0.4).sum()
    assert missing == (kind is Kind.NOT_STRICTLY_COMPLEMENTARY)
    assert np.linalg.matrix_rank(problem.A.toarray()) == problem.m


@given(seeds, densities)
def test_certificates_prove_infeasibility(seed, density):
    for kind, form in (("infeasible", Form.PRIMAL), ("unbounded", Form.DUAL)):
        problem, (_, y, z), *_ = plant(kind=kind, form=form, seed=seed, density=density)
        assert problem.A.T @ y + z == pytest.approx(0, abs=1e-12)
        assert problem.b @ y == pytest.approx(1)
        assert eigenvalues(MIXED, z).min() > 0
    for kind, form in (("unbounded", Form.PRIMAL), ("infeasible", Form.DUAL)):
        problem, (x, _, _), *_ = plant(kind=kind, form=form, seed=seed, density=density)
        assert problem.A @ x == pytest.approx(0, abs=1e-12)
        assert problem.c @ x == pytest.approx(-1)
        assert eigenvalues(MIXED, x).min() > 0


def test_a_seed_fixes_the_problem():
    assert np.array_equal(plant(seed=3).problem.c, plant(seed=3).problem.c)
    assert not np.array_equal(plant(seed=3).problem.c, plant(seed=4).problem.c)


def test_a_fixed_trace_is_the_first_equation():
    problem, point, *_ = plant(Cones(psd=(5,)), 6, fixed_trace=True)
    assert problem.b[0] == pytest.approx(np.trace(problem.cones.split(point.x).psd[0]))


def test_published_sizes():
    assert sum(name.startswith("dense") for name in SIZES) == 20
    assert sum(name.startswith("sparse") for name in SIZES) == 23
    assert plant(*SIZES["sparse-100x200"]).problem.A.shape == (100, 1100)
    assert plant(*SIZES["qcqp-20"]).problem.A.shape == (20, 180)


def test_impossible_requests_are_refused():
    with pytest.raises(InputError, match="no nondegenerate solution with 9 equations"):
        plant(Cones(psd=(3,)), 9)
    with pytest.raises(InputError, match="no not-strictly-complementary solution"):
        plant(Cones(nonnegative=6), kind=Kind.NOT_STRICTLY_COMPLEMENTARY)
    with pytest.raises(InputError, match="the kinds are"):
        plant(kind="odd")
    with pytest.raises(TooLargeError):
        plant(Cones(psd=(10**5,)))
