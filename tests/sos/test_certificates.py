import json
from fractions import Fraction

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from coneopt import InputError
from coneopt_sos import Certificate, is_sum_of_squares, minimize, sum_of_squares
from polynomial_cases import CAMEL, GOLDSTEIN_PRICE, MOTZKIN, rosenbrock

x, y = sympy.symbols("x y", real=True)
MOTZKIN_FORM = "x^4y^2 + x^2y^4 - 3x^2y^2z^2 + z^6"

# Stored by format version 1: x + 1 = (x + 1)²/2 + (1 - x²)/2.
STORED = {
    "format_version": 1,
    "variables": ["x"],
    "objective": [["1", [0]]],
    "inequalities": [[["1", []], ["-1", [0, 0]]]],
    "equalities": [],
    "bound": "-1",
    "multiplier_power": 0,
    "sums": [
        {"factors": [], "squares": [["1/2", [["1", [0]], ["1", []]]]]},
        {"factors": [0], "squares": [["1/2", [["1", []]]]]},
    ],
    "cofactors": [],
}


def test_the_numerical_certificate_is_an_identity_in_the_users_symbols():
    objective = (x - 30) ** 4 + y**4 - x * y
    result = minimize(objective, [(x - 30) ** 2 + y**2 <= 4, sympy.Eq(x - y, 29)])
    certificate = result.certificate
    assert not certificate.rational
    assert float(sympy.expand(objective - certificate.lhs)) == pytest.approx(result.lower_bound)
    assert [constraint for constraint, _ in certificate.terms][::2] == [1, x - y - 29]
    for point in ({x: 30, y: 0}, {x: 31, y: -1}, {x: 29.5, y: 2}):
        assert abs((certificate.lhs - certificate.rhs).subs(point)) < 1e-5


@pytest.mark.parametrize(
    ("objective", "constraints", "options", "minimum"),
    [
        ("x^4 + y^4 - x*y", [], {}, Fraction(-1, 8)),
        (CAMEL, [], {}, -1.0316284534898774),
        (GOLDSTEIN_PRICE, [], {}, 3),
        (MOTZKIN, [], {"multiplier": 1}, 0),
        (rosenbrock(3), [], {"correlative_sparsity": True}, 0),
        ("(x - 0.37y)^2 + 1", [], {}, 1),
        ("x^3 + 3x^2 - 9x", "x >= -6", {}, -54),
        ("8x^4 - 8x^2 + 1", "-1 <= x <= 1", {}, -1),
        ("3x + 4y", "x^2 + y^2 = 1", {}, -5),
        ("x*y", "1000 <= x <= 1001, -1 <= y <= 1", {}, -1001),
        ("ab + bc + ca", "a^2 = 1, b^2 = 1, c^2 = 1", {}, -1),
    ],
)
def test_exact_certificates_expand_to_zero_in_sympy(objective, constraints, options, minimum):
    result = minimize(objective, constraints, exact=True, **options)
    certificate = result.certificate
    assert minimum - 1e-5 < certificate.bound < minimum
    assert certificate.bound - Fraction(1, 10**12) <= result.certified_bound <= minimum
    assert not certificate.rhs.atoms(sympy.Float)
    assert sympy.expand(certificate.lhs - certificate.rhs) == 0
    assert Certificate.from_record(json.loads(json.dumps(certificate.to_record()))).check()


def test_an_empty_set_has_an_exact_certificate():
    certificate = minimize("x", "x^2 + y^2 = 1, y^3 + x = 2").certificate
    assert certificate.bound is None
    assert sympy.expand(certificate.rhs) == -1


def test_a_stored_certificate_opens_and_checks():
    certificate = Certificate.from_record(STORED)
    assert certificate.check()
    assert certificate.claim() == "x >= -1 where 1 - x^2 >= 0"
    assert certificate.to_record() == STORED


@pytest.mark.parametrize(
    "change",
    [
        {"bound": "-999999999999999999999/1000000000000000000000"},
        {"multiplier_power": 1},
        # The identity holds, but with a negative weight.
        {
            "objective": [["-1", [0, 0]]],
            "bound": "0",
            "sums": [{"factors": [], "squares": [["-1", [["1", [0]]]]]}],
        },
    ],
)
def test_an_altered_certificate_fails_the_check(change):
    assert not Certificate.from_record(STORED | change).check()


@pytest.mark.parametrize(
    "change",
    [
        {"format_version": 2},
        {"bound": "1e999999999"},
        {"bound": "1/0"},
        {"objective": [["1", [-1]]]},
        {"sums": [{"factors": [1], "squares": []}]},
        {"sums": [{}]},
        {"cofactors": [[]]},
        {"variables": None},
    ],
)
def test_a_damaged_certificate_is_refused(change):
    with pytest.raises(InputError, match="cannot be read"):
        Certificate.from_record(STORED | change)


@pytest.mark.parametrize(
    ("polynomial", "multiplier", "expected"),
    [
        ("2x^4 + 2x^3y - x^2y^2 + 5y^4", 0, True),
        ("(x - y)^2", 0, True),
        ("0", 0, True),
        ("x^2 + y^2 - 1e-12", 0, False),
        ("x^2 - 1e-30", 0, False),
        ("x^3", 0, False),
        ("x^4 + x^2 - 3x^2y^2 + y^6 + 0.177", 0, False),
        ("x^4 + x^2 - 3x^2y^2 + y^6 + 0.179", 0, True),
        (MOTZKIN, 0, False),
        (MOTZKIN, 1, True),
        (MOTZKIN_FORM, 0, False),
        (MOTZKIN_FORM, 1, True),
    ],
)
def test_is_sum_of_squares(polynomial, multiplier, expected):
    assert is_sum_of_squares(polynomial, multiplier=multiplier) is expected


def test_exact_squares_of_motzkin_times_its_multiplier():
    motzkin = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
    certificate = sum_of_squares(motzkin, multiplier=1, exact=True)
    assert sympy.expand(certificate.rhs - (1 + x**2 + y**2) * motzkin) == 0
    assert sum_of_squares(motzkin) is None


@settings(max_examples=6)
@given(st.lists(st.lists(st.integers(-4, 4), min_size=6, max_size=6), min_size=1, max_size=4))
def test_sums_of_random_squares_are_recovered(rows):
    basis = sympy.Matrix([1, x, y, x * x, x * y, y * y])
    polynomial = sympy.expand(sum(entry**2 for entry in sympy.Matrix(rows) * basis))
    difference = sympy.Poly(sum_of_squares(polynomial).rhs - polynomial, x, y)
    assert max(map(abs, difference.coeffs())) < 1e-5
