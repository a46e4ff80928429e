from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from coneopt import Builder, Cones, Form, KnownBounds, Point, Problem, svec
from coneopt.analysis import certified_bound
from coneopt.analysis.certified.eigenvalues import Spectra
from coneopt.analysis.certified.repair import exactly
from coneopt.planted import MIXED, plant

seeds = st.integers(0, 10**6)


def traces(cones, vector):
    parts = cones.split(vector)
    heads = [part[0] for part in parts.second_order]
    return np.real([*parts.nonnegative, *heads, *map(np.trace, parts.psd + parts.hermitian)])


def with_tight_bounds(problem, point):
    """The argument needs the bounds at one optimum only, so these leave it no slack."""
    dual = problem.form is Form.DUAL
    variables = abs(point.y if dual else point.x[: problem.cones.free])
    known = traces(problem.cones, point.z if dual else point.x)
    return replace(problem, bounds=KnownBounds(variables + 1e-9, known + 1e-9))


def shaken(point, size, seed=0):
    rng = np.random.default_rng(seed)
    return Point(*(part + size * rng.standard_normal(len(part)) for part in point))


def margin(problem, bound, optimum):
    return optimum - bound if problem.minimises else bound - optimum


def max_cut_of_a_ring(order, form):
    """Minimise ⟨-L/4, X⟩ with a unit diagonal; an even ring gives -order."""
    ring = np.roll(np.eye(order), 1, axis=0)
    diagonal = np.flatnonzero(svec(np.eye(order)))
    cones = Cones(psd=(order,))
    A = sparse.csr_array((np.ones(order), (range(order), diagonal)), (order, cones.dimension))
    c = svec(ring + ring.T - 2 * np.eye(order)) / 4
    sides, y = (-1.0) ** np.arange(order), -np.ones(order)
    point = Point(svec(np.outer(sides, sides)), y, c - A.T @ y)
    return Problem(A, np.ones(order), c, cones, form), point


@given(seeds, st.sampled_from(Form), st.sampled_from([1, -1]), st.integers(-12, 2), st.booleans())
def test_any_point_gives_a_valid_bound_as_sharp_as_itself(seed, form, sign, exponent, thorough):
    problem, point, value, _ = plant(seed=seed, form=form)
    problem = replace(with_tight_bounds(problem, point), sign=sign, offset=3.0)
    bound = certified_bound(problem, shaken(point, 10.0**exponent, seed), thorough=thorough)
    assert 0 <= margin(problem, bound, sign * value + 3) <= 300 * 10.0**exponent + 1e-10


@given(seeds, st.sampled_from(Form))
def test_an_interior_point_needs_no_known_bounds(seed, form):
    rng = np.random.default_rng(seed)
    A = plant(seed=seed).problem.A
    identity = [0, 0, *[1] * 5, 1, 0, 0, 1, 0, 0, 0, *svec(np.eye(4)), *svec(np.eye(3))]
    identity = np.array([*identity, *svec(np.eye(3), hermitian=True)])
    y = rng.standard_normal(A.shape[0])
    problem = Problem(A, A @ identity, A.T @ y + identity, MIXED, form)
    bound = certified_bound(problem, shaken(Point(identity, y, identity), 1e-6))
    expected = problem.c @ identity if form is Form.DUAL else problem.b @ y
    assert bound == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("form", Form)
@pytest.mark.parametrize("order", [6, 420])
@pytest.mark.parametrize("noise", [0.0, 1e-8])
def test_a_unit_diagonal_is_found_without_help(form, order, noise):
    problem, point = max_cut_of_a_ring(order, form)
    bound = certified_bound(problem, shaken(point, noise))
    assert 0 <= margin(problem, bound, -order) <= order * (100 * noise + 1e-9)


def test_a_box_is_found_without_help():
    builder = Builder(2)
    builder.nonnegative(np.vstack([np.eye(2), -np.eye(2), [[-1, -1]]]), [0, 0, 1, 2, 2.5])
    problem = builder.maximise([2.0, 1.0])
    point = Point(np.array([0, 0, 1, 0, 1.0]), np.zeros(2), np.zeros(5))
    for seed in range(20):
        assert 3.5 <= certified_bound(problem, shaken(point, 1e-7, seed)) <= 3.5 + 1e-5


@pytest.mark.parametrize("form", Form)
def test_an_unbounded_problem_gets_no_bound(form):
    for seed in range(10):
        problem, point, *_ = plant(kind="unbounded", form=form, seed=seed)
        assert certified_bound(problem, shaken(point, 1.0, seed), thorough=True) is None


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
@pytest.mark.parametrize("form", Form)
def test_a_ruined_point_gets_no_bound(value, form):
    problem, point, *_ = plant(form=form)
    ruined = Point(*(np.full(len(part), value) for part in point))
    assert certified_bound(with_tight_bounds(problem, point), ruined, thorough=True) is None


def test_cancellation_is_accounted_for():
    b = np.array([1e16, -1.0, -1e16])
    problem = Problem(np.eye(3), b, np.ones(3), Cones(free=3), bounds=KnownBounds(abs(b)))
    assert -200 < certified_bound(problem, Point(b, np.ones(3), np.zeros(3))) <= -1


@given(seeds)
def test_a_proven_floor_survives_exact_arithmetic(seed):
    first, second = np.random.default_rng(seed).uniform(0.1, 10, 2)
    vector = np.array([first, np.sqrt(2 * first * second), second])
    spectra = Spectra(Cones(psd=(2,)), exactly(vector))
    deficit = Fraction(spectra.deficits(~spectra.at_least(0.0), 10)[0])
    left, middle, right = map(Fraction, vector)
    assert (left + deficit) * (right + deficit) >= middle**2 / 2
    assert deficit < 1e-12


def test_empty_cones_and_no_equations():
    cones = Cones(second_order=(0, 2, 0), psd=(0, 1), hermitian=(0,))
    problem = Problem(np.zeros((0, 3)), [], [2.0, 1.0, 1.0], cones)
    bound = certified_bound(problem, Point(np.zeros(3), np.zeros(0), problem.c))
    assert -1e-100 < bound <= 0
