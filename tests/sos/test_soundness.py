"""Inputs on which a solver's status alone would give a wrong answer."""

import itertools
import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from coneopt import Settings
from coneopt_sos import minimize
from polynomial_cases import CAMEL, assert_minimum, rosenbrock

CAMEL_POINTS = [[-0.089842, 0.712656], [0.089842, -0.712656]]
FAR_CAMEL = CAMEL.replace("x", "(100(x - 1e5))").replace("y", "(1000(y - 37))")
HALF = math.sqrt(0.5)


@pytest.mark.parametrize(
    ("objective", "constraints", "value", "points"),
    [
        ("(x-1000)^2 + (y-2000)^4", [], 0, [[1000, 2000]]),
        ("1e6x^2 + 1e-6y^2 + x*y + y", [], -1e6 / 3, [[1 / 3, -2e6 / 3]]),
        (f"{CAMEL} + 1e12", [], 1e12 - 1.0316, CAMEL_POINTS),
        (CAMEL, "-1000 <= x <= 1000, -1000 <= y <= 1000", -1.0316285, CAMEL_POINTS),
        ("x + y", "(x-1e6)^2 + y^2 <= 1", 1e6 - 2 * HALF, [[1e6 - HALF, -HALF]]),
        ("x + y", "x >= 1e9, y >= x^2", 1e18 + 1e9, [[1e9, 1e18]]),
        ("x^2 + y^2 - 1e-12x^4", "-1e8 <= x <= 1e8", 1e16 - 1e20, [[-1e8, 0], [1e8, 0]]),
        (FAR_CAMEL, [], -1.0316285, np.divide(CAMEL_POINTS, [100, 1000]) + np.array([1e5, 37])),
        ("(x-1)^4 + (y+2.5)^6", [], 0, [[1, -2.5]]),
        ("x + y", "x^2 + y^2 <= 0", 0, [[0, 0]]),
        ("x^2 + y^2", "x + y = 1, 2x + 2y = 2, x = y", 0.5, [[0.5, 0.5]]),
        ("x*y", "-1 <= x <= 1, -1 <= y <= 1", -1, [[-1, 1], [1, -1]]),
        ("(x-1/3)^2 (x-1e6)^2", [], 0, [[1 / 3], [1e6]]),
        ("(x-1)^20", [], 0, [[1]]),
        ("x^2", "x^2 >= 2", 2, [[-2 * HALF], [2 * HALF]]),
        ("x", "1 <= x <= 1", 1, [[1]]),
        ("5", [], 5, [[]]),
    ],
)
def test_badly_scaled_and_degenerate_minima(objective, constraints, value, points):
    assert_minimum(minimize(objective, constraints), value, points)


def test_tiny_coefficients_do_not_make_every_point_a_minimiser():
    result = minimize(f"1e-12({CAMEL})")
    assert_minimum(result, 0, CAMEL_POINTS)
    assert result.lower_bound == pytest.approx(-1.03162845e-12, rel=1e-7, abs=0)
    assert not minimize("1e-12(x^4 + x^2 - 3x^2y^2 + y^6)").exact


def test_wells_too_alike_for_floating_point_keep_a_valid_bound():
    result = minimize("(x^2 - 1e10)^2/1e10 + 1e-7x + y^2")
    assert -10 < result.lower_bound <= -0.01
    assert result.minimizers == [pytest.approx({"x": -1e5, "y": 0})]


def test_a_distant_minimum_behind_tiny_terms_is_found():
    well = "(x^2-1)^2 - 1e-6x^5 + 1e-13x^6"
    by_roots = minimize(well)
    assert by_roots.lower_bound < -1e27
    expected = [[by_roots.minimizers[0]["x"], 0]]
    assert_minimum(minimize(f"{well} + y^2"), by_roots.lower_bound, expected)


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        ("(x*y - 1)^2 + x^2", []),
        ("(x*y - 1)^2 + x^8", []),
        ("x", "x*y >= 1, x >= 0"),
        ("x^2", "x*y = 1"),
    ],
)
def test_an_infimum_that_is_not_attained_is_not_exact(objective, constraints):
    result = minimize(objective, constraints)
    assert result.verdict == "bounded"
    assert -1e-6 < result.lower_bound <= 0 < result.upper_bound


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        ("x^3", "x <= 0"),
        ("x*y", []),
        ("(x-y)^2 + 1e-9x", []),
        ("(y - x^2)^2 - x", []),
        ("x^2 + y^2 - 1e-12x^4", []),
        ("x + y", "x*y = 1"),
        ("-x - y", "x - y = 1/3, x >= 0"),
    ],
)
def test_unbounded_problems_come_with_a_falling_curve(objective, constraints):
    result = minimize(objective, constraints)
    assert (result.verdict, result.status) == ("unbounded", "dual_infeasible")
    assert (result.lower_bound, result.minimizers) == (None, [])
    t = sympy.Symbol("t")
    curve = [sympy.sympify(part.split("=")[1]) for part in result.curve.split(",")]

    def along(polynomial):
        return sum(c * sympy.Mul(*(curve[v] for v in m)) for m, c in polynomial.items())

    assert sympy.limit(along(result.program.objective), t, sympy.oo) == -sympy.oo
    assert all(sympy.expand(along(h)) == 0 for h in result.program.equalities)
    assert all(along(g).subs(t, 10**6) >= 0 for g in result.program.inequalities)


@pytest.mark.parametrize(
    "constraints",
    [
        "x^2 + y^2 = 1, y^3 + x = 2",
        "x^2 + y^2 <= 1, x + y >= 2",
        "x + y = 1, x + y = 2",
        "x*y = 1, x = 0",
        "1 <= x <= 1 - 1e-9, y >= 0",
        "x^2 <= -1",
        "1 <= 0",
    ],
)
def test_empty_sets(constraints):
    result = minimize("x", constraints)
    assert (result.verdict, result.status) == ("empty", "primal_infeasible")
    assert (result.lower_bound, result.minimizers) == (None, [])


def test_no_bound_at_an_order_is_neither_empty_nor_unbounded():
    result = minimize("x*y", "-1 <= x <= 1, -1 <= y <= 1", order=1)
    assert (result.verdict, result.lower_bound, result.upper_bound) == ("no_bound", None, -1)
    assert not result.status.conclusive


@pytest.mark.parametrize("limits", [{"max_iter": 2}, {"time_limit": 1e-9}])
def test_a_stopped_solve_claims_nothing(limits):
    result = minimize(rosenbrock(3), settings=Settings(**limits))
    assert (result.status, result.lower_bound, len(result.steps)) == ("limit", None, 1)


def test_bounded_variables_give_a_certified_bound_even_from_a_rough_solve():
    problem = "x^4 + y^4 - x*y", "x^2 + y^2 <= 1"
    assert -0.125 - 1e-9 < minimize(*problem).certified_bound <= -0.125
    assert minimize(*problem, settings=Settings(max_iter=2)).certified_bound < -0.125


MONOMIALS = [(i, j) for i, j in itertools.product(range(5), repeat=2) if 0 < i + j <= 4]
SETS = {
    "x^2 + y^2 <= 1": lambda x, y: x**2 + y**2 <= 1,
    "-1 <= x <= 1, 0 <= y <= 1": lambda x, y: y >= 0,
    "1/4 <= x^2 + y^2 <= 1, x >= y": lambda x, y: (abs(x**2 + y**2 - 0.625) <= 0.375) & (x >= y),
}


@settings(max_examples=10)
@given(
    st.dictionaries(st.sampled_from(MONOMIALS), st.integers(-9, 9), min_size=1),
    st.sampled_from(list(SETS)),
    st.sampled_from([1e-4, 1, 1e4]),
)
def test_no_grid_point_is_below_the_bound_or_the_minimisers(terms, constraints, weight):
    def value(x, y):
        return weight * sum(c * x**i * y**j for (i, j), c in terms.items())

    text = " + ".join(f"{weight} * {c} x^{i} y^{j}" for (i, j), c in terms.items())
    result = minimize(text, constraints, max_moments=50)
    x, y = np.meshgrid(*[np.linspace(-1, 1, 129)] * 2)
    lowest = value(x, y)[SETS[constraints](x, y)].min() + 1e-13 * weight
    assert result.certified_bound <= result.lower_bound <= lowest
    for point in result.minimizers if result.exact else []:
        assert value(**point) <= lowest + 1e-6 * weight


@given(st.lists(st.integers(-9, 9), min_size=2, max_size=9), st.integers(-3, 2), st.integers(1, 4))
def test_one_variable_on_an_interval_matches_numpy_roots(coefficients, low, width):
    series = np.polynomial.Polynomial(coefficients)
    places = np.clip([low, low + width, *series.deriv().trim().roots().real], low, low + width)
    text = " + ".join(f"{c}x^{k}" for k, c in enumerate(coefficients))
    result = minimize(text, f"{low} <= x <= {low + width}")
    assert result.exact
    assert result.lower_bound == pytest.approx(series(places).min(), rel=1e-9, abs=1e-9)
    spread = 1 + np.ptp(series(places))
    assert result.steps[0].lower_bound == pytest.approx(result.lower_bound, abs=1e-6 * spread)
