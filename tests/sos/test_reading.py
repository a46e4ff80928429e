import codecs
from fractions import Fraction

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from coneopt import InputError, TooLargeError
from coneopt_sos import parse_program, read_program

x, y, z = sympy.symbols("x y z")


def expression(program, polynomial):
    symbols = sympy.symbols(program.variables)
    return sympy.Add(*(c * sympy.Mul(*(symbols[v] for v in m)) for m, c in polynomial.items()))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^4 + y**4 - x*y", x**4 + y**4 - x * y),
        ("2x + 0.5y - 1/3 + 1e-2x^2", 2 * x + y / 2 - sympy.Rational(1, 3) + x**2 / 100),
        ("-x^2", -(x**2)),
        ("2^3^2 x - -y", 512 * x + y),
        ("x^6/3 + 2^-1 + x^2.0", x**6 / 3 + sympy.Rational(1, 2) + x**2),
        ("(x+1)(x-1) + x(1-x) + 3(y)", x - 1 + 3 * y),
        ("x^2y^2 + xy^2 + xyz + z", x**2 * y**2 + x * y**2 + x * y * z + z),
        ("x² − 2·y³ × x", x**2 - 2 * y**3 * x),
        ("1/2x", x / 2),
        ("(x+1)^0 + (x+1)^0", 2),
    ],
)
def test_text_means_what_it_does_on_paper(text, expected):
    program = parse_program(text)
    assert expression(program, program.objective) == expected


def test_names_that_sympy_reserves_are_variables():
    program = parse_program("E^2 + 2I + S*N + 2E + lambda + x10 + x2 + x[1]")
    assert program.variables == ("E", "I", "N", "S", "lambda", "x2", "x10", "x[1]")
    assert program.objective[(0,)] == 2


def test_a_run_together_product_is_noted_unless_it_is_declared():
    assert parse_program("a + b + ab").notes == ("Read ab as a*b.",)
    assert parse_program("a + b + ab", variables="b, a, ab").variables == ("b", "a", "ab")


def test_chains_and_both_equality_signs():
    program = parse_program("x", ["0 <= x <= 2", "x = y, y == z", "3 >= z"])
    assert [expression(program, g) for g in program.inequalities] == [x, 2 - x, 3 - z]
    assert [expression(program, h) for h in program.equalities] == [x - y, y - z]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sin(x)", r"column 1: sin\(...\) is not a polynomial"),
        ("x + 1/x", "column 6: dividing by a variable"),
        ("x^-1", "negative power"),
        ("x^0.5", "whole number"),
        ("2^x", "variable in an exponent"),
        ("x/(1-1)", "division by zero"),
        ("(x + 1", r"column 1: this \( is not closed"),
        ("x + 1)", "not expected"),
        ("x +", "the text ends"),
        ("2 3", "operator is missing"),
        ("pi*x", "not a decimal or a fraction"),
        ("f(x)", "looks like a function"),
        ("x >= 1", "without a comparison"),
        ("1e200 x", "outside the range"),
        ("__import__('os').getcwd()", "has no meaning"),
        (" ", "is empty"),
    ],
)
def test_bad_objectives_are_refused_with_cause_and_place(text, message):
    with pytest.raises(InputError, match=message):
        parse_program(text)


@pytest.mark.parametrize(
    "text",
    [
        "x^(10^9)",
        "9^9^9^9",
        "1e999999999",
        "(a+b+c+d+e+f+g+h)^60",
        "x^150 * x^150",
        "(" * 5000 + "x" + ")" * 5000,
        "x+" * 2**21,
    ],
    ids=lambda text: text[:20],
)
def test_huge_input_is_refused(text):
    with pytest.raises(TooLargeError):
        parse_program(text)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ("x > 0", "write >="),
        ("x != 0", "not supported"),
        ("x + 1", "needs <="),
        (x < 1, "write <="),
        (x**2 == 1, r"Eq\(a, b\)"),
        (x + 1, "needs <="),
        (sympy.exp(x) <= 1, r"exp\(...\) is not a polynomial"),
        (1 / x <= 1, "negative power"),
        (x ** (10**9) <= 1, "degree"),
        (sympy.Eq(x, sympy.I), "not a real number"),
    ],
    ids=repr,
)
def test_bad_constraints_are_refused(constraint, message):
    with pytest.raises(InputError, match=f"constraint 2.*{message}"):
        parse_program("x", ["x >= 0", constraint])


def test_sympy_objects_mix_with_text():
    program = parse_program(
        sympy.Poly(2.1 * x**2 + y, x, y), [sympy.Eq(x, 1), (y >= 0) & (y <= 1), "z >= x"]
    )
    assert program.objective == {(0, 0): Fraction(21, 10), (1,): 1}
    assert {expression(program, g) for g in program.inequalities} == {y, 1 - y, z - x}
    assert [expression(program, h) for h in program.equalities] == [x - 1]


def test_a_sign_assumption_is_not_lost():
    t = sympy.Symbol("t", nonnegative=True)
    assert parse_program(t, [t >= 0]).inequalities == ({(0,): 1},)


def test_indexed_symbols_are_variables():
    a = sympy.IndexedBase("a")
    assert parse_program(a[0] * a[1]).variables == ("a[0]", "a[1]")


FILE = """# a comment
Minimize x^4 +
   y^4
   - x*y

Subject To:
\tx^2 + y^2
   <= 1   # the disc
-x <= 0; y = x
"""


@pytest.mark.parametrize(
    "content",
    [
        FILE.encode(),
        codecs.BOM_UTF8 + FILE.upper().replace("X", "x").replace("Y", "y").encode(),
        FILE.replace("\n", "\r\n").encode("utf-16"),
        b"x^4 + y^4 - x*y\nx^2 + y^2 <= 1\n-x <= 0\ny = x",
        b"variables: x y\nmin x^4 + y^4 - xy s.t. x^2 + y^2 <= 1, -x <= 0, y = x",
    ],
    ids=["plain", "capitals", "utf16", "bare", "one line"],
)
def test_files_as_people_save_them(content, tmp_path):
    (tmp_path / "p.txt").write_bytes(content)
    program = read_program(tmp_path / "p.txt")
    assert expression(program, program.objective) == x**4 + y**4 - x * y
    assert [expression(program, g) for g in program.inequalities] == [1 - x**2 - y**2, x]
    assert [expression(program, h) for h in program.equalities] == [y - x]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x^2\ny^2", "line 2, column 1: this neither continues"),
        ("x^2\nsubject to\nx + cos(x) <= 1", "line 3, column 5"),
        ("maximize x", "minimise its negative"),
        ("# nothing", "no objective"),
        ("variables x\nx + y", "'y' is not one of the declared"),
    ],
)
def test_file_errors_name_the_line(text, message, tmp_path):
    (tmp_path / "p.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_program(tmp_path / "p.txt")


expressions = st.recursive(
    st.sampled_from([x, y, z]) | st.fractions(-5, 5, max_denominator=7).map(sympy.Rational),
    lambda parts: st.one_of(
        st.builds(sympy.Add, parts, parts),
        st.builds(sympy.Mul, parts, parts),
        st.builds(sympy.Pow, parts, st.integers(0, 3)),
    ),
    max_leaves=8,
)


@given(expressions)
def test_text_and_objects_expand_as_sympy_does(formula):
    for source in (formula, str(formula)):
        program = parse_program(source, variables="x y z")
        assert expression(program, program.objective) == sympy.expand(formula)
