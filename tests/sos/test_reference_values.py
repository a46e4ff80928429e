"""Bounds and minimisers from the literature and from closed forms."""

import math

import numpy as np
import pytest
import sympy

from coneopt_sos import minimize
from polynomial_cases import CAMEL, GOLDSTEIN_PRICE, MOTZKIN, assert_minimum, rosenbrock

HENRION_LASSERRE = (
    "-2x + y - z",
    [
        "24 - 20x + 9y - 13z + 4x^2 - 4xy + 4xz + 2y^2 - 2yz + 2z^2 >= 0",
        "x + y + z <= 4, 3y + z <= 6, 0 <= x <= 2, y >= 0, 0 <= z <= 3",
    ],
)


@pytest.mark.parametrize(
    ("objective", "constraints", "value", "points"),
    [
        ("x^6-7x^5+7x^4+35x^3-56x^2-28x+48", [], -58.02141996243, [[-1.62340577299]]),
        ("x^3+3x^2-9x", "x >= -6", -54, [[-6]]),
        ("x^3+3x^2-9x", "x >= -3", -5, [[1]]),
        ("-x^3+3x^2+9x", "x <= 6", -54, [[6]]),
        ("-x^3+3x^2+9x", "x <= 3", -5, [[-1]]),
        (CAMEL, [], -1.03162845, [[-0.089842, 0.712656], [0.089842, -0.712656]]),
        ("x^3-x^2+2xy-y^2+y^3", "x >= 0, y >= 0, x+y >= 1", 0, [[0, 1], [1, 0]]),
        (GOLDSTEIN_PRICE, [], 3, [[0, -1]]),
        (
            "(x^2+y-11)^2 + (x+y^2-7)^2",
            [],
            0,
            [[-3.779310, -3.283186], [-2.805118, 3.131313], [3, 2], [3.584428, -1.848127]],
        ),
    ],
)
def test_the_lowest_order_gives_bound_and_minimisers(objective, constraints, value, points):
    result = minimize(objective, constraints)
    assert_minimum(result, value, points)
    assert result.order == result.program.least_order
    assert result.steps[-1].lower_bound == pytest.approx(value, abs=1e-6)


def test_the_order_rises_until_the_bound_is_attained():
    shown = []
    result = minimize(*HENRION_LASSERRE, on_step=shown.append)
    assert_minimum(result, -4, [[0.5, 0, 3], [2, 0, 0]])
    assert [step.order for step in shown] == [1, 2, 3, 4]
    assert [step.lower_bound for step in shown] == [
        pytest.approx(-6, abs=1e-6),
        pytest.approx(-74 / 13, abs=1e-6),
        pytest.approx(-4.0685, abs=1e-4),
        pytest.approx(-4, abs=1e-6),
    ]


def test_the_order_stops_rising_at_the_size_limit():
    result = minimize(*HENRION_LASSERRE, max_moments=40)
    assert (result.order, result.exact) == (2, False)
    assert -74 / 13 - 1e-6 < result.lower_bound < result.upper_bound == -4
    assert any("the limit is 40" in note for note in result.notes)


def test_two_equalities():
    result = minimize("x + y", "x^2 + y^2 = 1, y = x^2 + 0.5, x >= 0, y >= 0.5")
    y = (math.sqrt(7) - 1) / 2
    assert_minimum(result, 1.3910971, [[math.sqrt(y - 0.5), y]])
    assert result.steps[0].lower_bound == pytest.approx(0.5, abs=1e-6)


def test_a_quartic_with_a_sign_symmetry():
    result = minimize("1 + x^4 + y^4 + z^4 + xyz + y")
    assert result.lower_bound == pytest.approx(0.4752748, abs=1e-7)
    first, second = result.minimizers
    assert second == pytest.approx({"x": -first["x"], "y": first["y"], "z": -first["z"]})


@pytest.mark.parametrize(
    ("objective", "constraints", "bound"),
    [
        ("x^4 + x^2 - 3x^2y^2 + y^6", [], -729 / 4096),
        ("x^2y^2(x^2 + y^2 - 3z^2) + z^6", "x^2 + y^2 + z^2 <= 1", -0.0045964),
    ],
)
def test_a_bound_below_the_minimum_is_not_exact(objective, constraints, bound):
    result = minimize(objective, constraints, order=3)
    assert (result.verdict, result.status, result.exact) == ("bounded", "optimal", False)
    assert result.lower_bound == pytest.approx(bound, abs=1e-6)
    assert result.upper_bound == pytest.approx(0, abs=1e-12)


def test_motzkin_needs_a_multiplier():
    plain = minimize(MOTZKIN)
    assert (plain.verdict, plain.lower_bound, plain.upper_bound) == ("no_bound", None, 0)
    assert_minimum(minimize(MOTZKIN, multiplier=1), 0, [[-1, -1], [-1, 1], [1, -1], [1, 1]])


@pytest.mark.parametrize("constraint", ["-1 <= x <= 1", "x^2 <= 1", []])
def test_chebyshev_of_degree_40_in_monomials(constraint):
    result = minimize(str(sympy.chebyshevt(40, sympy.Symbol("x"))), constraint)
    assert_minimum(result, -1, np.cos(np.pi * np.arange(39, 0, -2) / 40)[:, None], 1e-12)
    assert result.steps[0].lower_bound == pytest.approx(-1, abs=1e-7)


def test_a_long_chain_is_solved_by_cliques():
    result = minimize(rosenbrock(80))
    assert_minimum(result, 0, [[1] * 80])
    assert result.steps[0].largest_block == 6


def test_a_cut_of_the_five_cycle():
    result = minimize("ab + bc + cd + de + ea", [f"{v}^2 = 1" for v in "abcde"])
    assert result.steps[0].lower_bound == pytest.approx(5 * math.cos(4 * math.pi / 5), abs=1e-6)
    assert (result.exact, result.upper_bound, len(result.minimizers)) == (True, -3, 10)
