import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coneopt import Builder, Cones, Form, InputError, Point, Problem, Settings, solve, svec
from coneopt.analysis import Perturbation, check_perturbation, condition, polish
from coneopt.planted import MIXED, Kind, plant

seeds = st.integers(0, 10**6)
few = settings(max_examples=5)


def gilbert_1a():
    builder = Builder(3)
    coefficients = [
        [[1, 0, 0], [0, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 1, 0], [1, 0, 0]],
        [[0, 1, 0], [1, 0, 0], [0, 0, 1]],
    ]
    builder.psd(np.eye(3), -np.array(coefficients, dtype=float))
    return builder.maximise(np.ones(3))


def gilbert_1b():
    return Problem([[1.0, 2.0]], [1.0], [1.0, 1.0], Cones(nonnegative=2))


def figures_of(found):
    return [found.beta0, found.beta1, found.norm_l, found.number, found.delta0]


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (gilbert_1a(), [6.99286248, 3.49509624, 2, 6.99019248, 0.70710678]),
        (gilbert_1b(), [2.52782235, 1.14412281, math.sqrt(6), 2.80251708, 0.5]),
    ],
)
def test_reference_figures(problem, expected):
    solution = solve(problem)
    assert figures_of(condition(problem, solution)) == pytest.approx(expected, abs=1e-7)
    assert figures_of(condition(problem, solution, exact=False)) == pytest.approx(expected, 0.02)


def test_a_second_order_cone_is_conditioned_as_the_matrix_cone_that_it_equals():
    problem, point, *_ = plant(Cones(psd=(2, 2, 2)), 5, seed=1)
    turn = np.kron(np.eye(3), np.array([[1, 0, 1], [1, 0, -1], [0, 2**0.5, 0]]) / 2**0.5)
    twin = Problem(problem.A @ turn.T, problem.b, turn @ problem.c, Cones(second_order=(3, 3, 3)))
    turned = Point(turn @ point.x, point.y, turn @ point.z)
    assert figures_of(condition(twin, turned)) == pytest.approx(
        figures_of(condition(problem, point))
    )


def jordan_product(x, z):
    """Of vectors in MIXED, without the free variables."""
    left, right = MIXED.split(x), MIXED.split(z)
    arrows = [
        np.array([u @ v, *(u[0] * v[1:] + v[0] * u[1:])]) / math.sqrt(2)
        for u, v in zip(left.second_order, right.second_order, strict=True)
    ]
    pairs = zip(left.psd + left.hermitian, right.psd + right.hermitian, strict=True)
    matrices = [svec(u @ v + v @ u) / 2 for u, v in pairs]
    return np.concatenate([left.nonnegative * right.nonnegative, *arrows, *matrices])


@few
@given(seeds)
def test_exact_norms_are_those_of_the_jacobian_written_out(seed):
    problem, (x, y, z), *_ = plant(seed=seed)
    A, (m, n), free = problem.A.toarray(), problem.A.shape, MIXED.free
    E = np.array([jordan_product(unit, z) for unit in np.eye(n)]).T
    F = np.array([jordan_product(x, unit) for unit in np.eye(n)[free:]]).T
    J = np.block(
        [
            [np.zeros((n, n)), A.T, np.eye(n)[:, free:]],
            [A, np.zeros((m, m + n - free))],
            [E, np.zeros((n - free, m)), F],
        ]
    )
    inverse = np.linalg.inv(J)
    expected = [np.linalg.norm(part, 2) for part in (inverse, inverse[:, : n + m], J[: n + m])]
    assert figures_of(condition(problem, Point(x, y, z)))[:3] == pytest.approx(expected)


@few
@given(seeds, st.sampled_from([1.0, 0.2]))
def test_estimates_are_within_a_tenth_of_the_exact_norms(seed, density):
    problem = plant(seed=seed, density=density).problem
    solution = solve(problem)
    exact, estimate = condition(problem, solution), condition(problem, solution, exact=False)
    assert (exact.estimated, estimate.estimated) == (False, True)
    assert figures_of(estimate) == pytest.approx(figures_of(exact), rel=0.1)
    for name in ("primal_nondegeneracy", "dual_nondegeneracy"):
        assert getattr(estimate, name).margin == pytest.approx(getattr(exact, name).margin, 0.1)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("kind", "key", "words"),
    [
        (Kind.NOT_STRICTLY_COMPLEMENTARY, "strictly_complementary", "strict complementarity fails"),
        (Kind.PRIMAL_DEGENERATE, "primal_nondegenerate", "primal nondegeneracy fails"),
        (Kind.DUAL_DEGENERATE, "dual_nondegenerate", "dual nondegeneracy fails"),
    ],
)
def test_each_failed_assumption_is_named(kind, key, words, seed, exact):
    problem = plant(kind=kind, seed=seed).problem
    found = condition(problem, solve(problem), exact=exact)
    record = json.loads(json.dumps(found.record(), allow_nan=False))
    assert [name for name in record["margins"] if not record[name]] == [key]
    assert record["number"] is record["beta0"] is record["beta1"] is None
    assert words in dict(found.summary())["Condition"]
    assert not found.bound(Perturbation.random(problem, 1e-12)).applies
    with pytest.raises(InputError, match=words):
        found.derivative(Perturbation())


@pytest.mark.parametrize("kind", list(Kind)[:4])
def test_the_short_cuts_for_large_problems_agree_with_the_exact_analysis(kind, monkeypatch):
    problem = plant(kind=kind, seed=5).problem
    solution = solve(problem)
    exact = condition(problem, solution).record()
    monkeypatch.setattr("coneopt.analysis.jacobian.system._QUICK_DIMENSION", 0)
    monkeypatch.setattr("coneopt.analysis.jacobian.matrix_free._LEAST_ROUGH_ORDER", 0)
    estimate = condition(problem, solution, exact=False).record()
    for key in ("rank_x", "rank_z", *exact["margins"]):
        assert estimate[key] == exact[key]
    assert (estimate["number"] or 0) == pytest.approx(exact["number"] or 0, rel=0.05)


def test_the_figures_belong_to_the_problem_as_given():
    repeated = Problem([[1.0, 2.0], [2.0, 4.0]], [1.0, 2.0], [1.0, 1.0], Cones(nonnegative=2))
    assert not condition(repeated, solve(repeated)).primal_nondegeneracy.holds
    scaled = Problem([[1e3, 2e3]], [1e3], [1.0, 1.0], Cones(nonnegative=2))
    assert condition(scaled, solve(scaled)).norm_l == pytest.approx(math.sqrt(5e6 + 1))


@few
@given(seeds, st.sampled_from(["Abc", "bc"]), st.floats(0.01, 0.99))
def test_no_admissible_perturbation_moves_the_solution_past_the_bound(seed, parts, share):
    problem, point, *_ = plant(seed=seed)
    found = condition(problem, point)
    unit = found.bound(Perturbation.random(problem, 1.0, seed, parts))
    assert unit.limit == found.largest_perturbation(changes_matrix="A" in parts)
    size = unit.limit / unit.size
    result = check_perturbation(found, Perturbation.random(problem, share * size, seed, parts))
    assert result.observed <= result.bound.change
    assert result.observed == pytest.approx(result.first_order, rel=0.1)
    assert not found.bound(Perturbation.random(problem, 1.01 * size, seed, parts)).applies


def test_the_bound_is_attained_along_the_worst_direction():
    problem = gilbert_1b()
    found = condition(problem, solve(problem))
    # Δc₂ = t moves y by t/2 and z₁ by -t/2, and Δc₁ moves z₁ alone.
    worst = np.linalg.svd([[0, 0.5], [1, -0.5]]).Vh[0]
    result = check_perturbation(found, Perturbation(c=1e-6 * worst))
    assert result.observed == pytest.approx(result.bound.change, rel=1e-5)


def central_difference(problem, change, step):
    ends = []
    for size in (step, -step):
        moved = Perturbation(size * change.A, size * change.b, size * change.c).applied_to(problem)
        ends.append(polish(moved, solve(moved)))
    slope = (np.hstack(ends[0].point) - np.hstack(ends[1].point)) / (2 * step)
    return slope, (ends[0].objective - ends[1].objective) / (2 * step)


@few
@given(seeds, st.booleans())
def test_derivatives_match_finite_differences_and_their_adjoint(seed, exact):
    problem, point, *_ = plant(seed=seed, form=Form.DUAL)
    problem = replace(problem, sign=-1, offset=2.0)
    found, change = condition(problem, point, exact=exact), Perturbation.random(problem, 1.0, seed)
    slope, value_slope = central_difference(problem, change, 1e-7)
    derivative = np.hstack(found.derivative(change))
    assert np.linalg.norm(derivative - slope) <= 1e-4 * np.linalg.norm(slope)
    assert found.value_derivative(change) == pytest.approx(value_slope, rel=1e-4, abs=1e-6)
    weights = Point(*(np.random.default_rng(seed).standard_normal(len(part)) for part in point))
    gradient = found.adjoint(weights)
    paired = (gradient.A * change.A).sum() + gradient.b @ change.b + gradient.c @ change.c
    assert paired == pytest.approx(np.hstack(weights) @ derivative, rel=1e-7)


def test_a_degenerate_solution_still_gives_the_slope_of_the_value():
    problem = plant(kind=Kind.DUAL_DEGENERATE).problem
    change = Perturbation.random(problem, 1e-5, parts="b")
    result = check_perturbation(condition(problem, solve(problem)), change)
    assert result.observed_value == pytest.approx(result.first_order_value, rel=1e-2)


@few
@given(seeds)
def test_polishing_reaches_machine_precision(seed):
    problem, point, value, _ = plant(seed=seed)
    rough = solve(problem, Settings(tol=1e-6))
    fine = polish(problem, rough)
    assert max(fine.dimacs) < 1e-13
    assert fine.objective == pytest.approx(value, abs=1e-12)
    assert np.hstack(fine.point) == pytest.approx(np.hstack(point), abs=1e-10)
    error = np.linalg.norm(np.hstack(rough.point) - np.hstack(point))
    assert condition(problem, rough).solution_error == pytest.approx(error, abs=1e-9)


def test_a_large_problem_is_polished_and_estimated():
    problem, point, *_ = plant(
        Cones(nonnegative=20, second_order=(30,), psd=(70,)), 90, density=0.02
    )
    solution = solve(problem)
    found = condition(problem, solution)
    assert "estimates" in dict(found.summary())["Condition"]
    assert found.number == pytest.approx(condition(problem, point).number, rel=0.1)
    assert max(polish(problem, solution).dimacs) < 1e-12


@pytest.mark.parametrize("exact", [True, False])
def test_corner_cases(exact):
    cones = Cones(second_order=(0, 1, 2), psd=(0, 1), hermitian=(1,))
    unconstrained = Problem(np.zeros((0, 5)), [], [1.0, 2.0, 1.0, 1.0, 1.0], cones)
    found = condition(unconstrained, solve(unconstrained), exact=exact)
    assert (found.rank_x, found.rank_z, found.number) == (0, 5, pytest.approx(1, 0.02))
    equations = Problem(np.diag([1.0, 4.0]), [1.0, 1.0], [1.0, 1.0], Cones(free=2))
    assert condition(equations, solve(equations), exact=exact).number == pytest.approx(4, 0.02)
    feasibility = replace(gilbert_1b(), c=np.zeros(2))
    assert not condition(feasibility, solve(feasibility), exact=exact).dual_nondegeneracy.holds


def test_what_cannot_be_analysed_is_refused():
    infeasible = plant(kind=Kind.INFEASIBLE).problem
    with pytest.raises(InputError, match="no solution to analyse"):
        condition(infeasible, solve(infeasible))
    problem, point, *_ = plant()
    with pytest.raises(InputError, match="dimensions"):
        condition(gilbert_1b(), point)
    with pytest.raises(InputError, match="in the perturbation, c has 2 entries"):
        condition(problem, point).bound(Perturbation(c=np.ones(2)))
    with pytest.raises(InputError, match="letters of 'Abc'"):
        Perturbation.random(problem, 1.0, parts="x")
