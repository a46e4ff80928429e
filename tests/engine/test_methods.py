"""The interior-point family: right answers, and each method's own promises."""

import itertools
import math

import numpy as np
import pytest

from coneopt import Cones, InputError, Problem, Settings, solve, svec
from coneopt.formats import read_problem
from coneopt.ipm.big_m import affine_point, big_m
from coneopt.ipm.model import Model
from coneopt.ipm.neighbourhood import MizunoToddYe, ShortStep, centred, distance
from coneopt.ipm.starts import cold_start
from coneopt.measures import smallest_eigenvalues
from coneopt.newton.hybrid import schur_equation
from coneopt.newton.system import NewtonSystem
from coneopt.planted import MIXED, plant
from interior import interior_point

CHOICES = {
    "method": ["ipm", "mty"],
    "direction": ["nt", "hkm", "aho"],
    "corrector": ["auto", "hoc", "mcc", "hoc+mcc"],
    "safeguard": [False, True],
    "start": ["embedding", "infeasible", "big-m"],
    "schur": ["direct", "hybrid", "hybrid-projected"],
}
NO_FREE = Cones(nonnegative=5, second_order=(3, 4), psd=(4, 3), hermitian=(3,))


def valid_settings():
    for values in itertools.product(*CHOICES.values()):
        try:
            yield Settings(certify=False, **dict(zip(CHOICES, values, strict=True)))
        except InputError:
            continue


def test_a_spread_of_the_valid_combinations_finds_the_planted_value():
    for number, settings in enumerate(list(valid_settings())[::5]):
        planted = plant(MIXED if settings.schur == "direct" else NO_FREE, seed=number % 5)
        solution = solve(planted.problem, settings)
        assert solution.status == "optimal", settings
        assert solution.objective == pytest.approx(planted.objective, rel=1e-5, abs=1e-5), settings


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"method": "mty", "corrector": "hoc"}, "takes no corrector"),
        ({"method": "short-step", "safeguard": True}, "takes no safeguard"),
        ({"method": "mty", "start": "infeasible"}, "needs start"),
        ({"method": "short-step", "schur": "hybrid"}, "exact steps"),
        ({"direction": "aho", "schur": "hybrid-projected"}, "symmetric"),
        ({"method": "admm", "direction": "nt"}, "interior-point choice"),
        ({"direction": "xz"}, "must be one of"),
        ({"tol": 0}, "positive"),
        ({"threads": 0}, "at least 1"),
    ],
)
def test_senseless_settings_are_refused(choices, cause):
    with pytest.raises(InputError, match=cause):
        Settings(**choices)


def follow(stepper_class, direction, reduction):
    """The distances from the path until μ has fallen by this factor, on the embedding."""
    settings = Settings(direction=direction, schur="direct")
    model = Model(plant(MIXED).problem, settings)
    stepper, equation = stepper_class(model), schur_equation(model.rows, model.cone, settings)
    point = start = cold_start(model, True)
    model.cone.factor(point.x, point.z)
    distances = []
    while point.mu > reduction * start.mu:
        point = stepper.advance(NewtonSystem(equation, point, 1e-13))
        distances.append(distance(point))
    return stepper, np.array(distances), point.degree


@pytest.mark.parametrize("direction", ["nt", "hkm", "aho"])
def test_mizuno_todd_ye_alternates_between_its_neighbourhoods(direction):
    stepper, distances, degree = follow(MizunoToddYe, direction, 1e-8)
    assert distances.max() <= stepper.outer
    assert np.minimum(distances[1:], distances[:-1]).max() <= stepper.inner
    # Each predictor has a length of at least 1 / (2√ν), and is followed by one corrector.
    assert len(distances) <= 2 * 2 * math.sqrt(degree) * math.log(1e8)


@pytest.mark.parametrize("direction", ["nt", "hkm", "aho"])
def test_the_short_step_stays_near_the_path_at_its_proven_rate(direction):
    stepper, distances, _ = follow(ShortStep, direction, 0.1)
    assert distances.max() <= stepper.radius
    # Scaling back to τ = 1 changes μ by the square of the solution's size.
    assert len(distances) <= math.log(1e3) / stepper.reduction


def test_the_short_step_converges():
    planted = plant(Cones(nonnegative=2, psd=(2,)))
    solution = solve(planted.problem, Settings(method="short-step", start="big-m"))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(planted.objective, abs=1e-5)


def test_centring_reaches_the_path_at_the_same_mu():
    point = interior_point(plant(NO_FREE).problem, "nt")
    model = point.model
    model.b, model.c = model.b - point.primal_residual, model.c - point.dual_residual
    point = start = type(point)(model, point.x, point.y, point.z, 0.0)
    equation = schur_equation(model.rows, model.cone, Settings())
    assert distance(point) > 1
    for _ in range(15):
        if distance(point) > 1e-4:
            point = centred(NewtonSystem(equation, point, 1e-13))
    assert distance(point) <= 1e-4
    assert point.mu == pytest.approx(start.mu)


@pytest.mark.parametrize(
    ("row", "c", "added"),
    [
        (np.eye(2), [[1, 2], [2, 1]], 0),
        ([[1, 0], [0, -1]], np.eye(2), 0),
        ([[1, 2], [2, 1]], [[2, 0], [0, -0.1]], 1),
    ],
)
def test_big_m_adds_only_what_is_missing(row, c, added):
    problem = Problem([svec(row)], [1.0], svec(c), Cones(psd=(2,)))
    assert_strictly_feasible(problem, added)


@pytest.mark.parametrize("seed", range(3))
def test_big_m_starts_strictly_feasible(seed):
    assert_strictly_feasible(plant(MIXED, seed=seed).problem, None)


def assert_strictly_feasible(problem, added):
    reduction, (x, y, z) = big_m(problem, affine_point(problem, None), 100.0)
    modified = reduction.problem
    assert added in (None, len(x) - len(problem.c))
    assert modified.A @ x == pytest.approx(modified.b, abs=1e-9)
    assert modified.A.T @ y + z == pytest.approx(modified.c, abs=1e-9)
    assert min(smallest_eigenvalues(modified.cones, v).min() for v in (x, z)) > 0


@pytest.mark.parametrize("seed", range(4))
def test_aho_reaches_twelve_digits(seed):
    solution = solve(plant(MIXED, seed=seed).problem, Settings(direction="aho", tol=1e-12))
    assert solution.status == "optimal"


def test_higher_order_corrections_save_iterations(public_data):
    problem = read_problem(public_data / "sdplib" / "truss8.dat-s.gz")
    plain, higher = (solve(problem, Settings(corrector=name)) for name in ("mehrotra", "hoc"))
    assert plain.status == higher.status == "optimal"
    assert higher.iterations < plain.iterations


def test_aho_recovers_from_a_point_far_from_the_path(public_data):
    problem = read_problem(public_data / "sdplib" / "truss5.dat-s.gz")
    choices = {"direction": "aho", "corrector": "hoc+mcc", "safeguard": True, "start": "infeasible"}
    solution = solve(problem, Settings(threads=1, **choices))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(-132.63568, rel=2e-6)
