import math

import pytest

import coneopt
from coneopt import Form, InputError, TooLargeError
from coneopt.formats import read_problem

# Minimise u + v + 1 with 2uv ≥ w² and 3 ≤ w ≤ 4: the optimum is 1 + 3√2.
ROTATED = """\
# A remark
VER
1

OBJSENSE
MIN

VAR
3 1
QR 3

CON
3 3
L+ 1
L- 1
F 1

OBJACOORD
2
0 1
1 1

OBJBCOORD
1

ACOORD
3
0 2 1
1 2 1
2 0 -5

BCOORD
2
0 -3
1 -4
"""
# Maximise ⟨C,X⟩ - t with trace X = 1 and tI - D ⪰ 0, for C = [[0, 2], [2, 3]] and
# D = [[1, 1], [1, 1]]: the difference of their largest eigenvalues, 4 - 2.
MATRICES = """\
VER|3|OBJSENSE|MAX|PSDVAR|1|2|VAR|2 2|L= 1|F 1|PSDCON|1|2|CON|1 1|L= 1
OBJFCOORD|2|0 1 0 2|0 1 1 3|OBJACOORD|2|0 9|1 -1|FCOORD|2|0 0 0 0 1|0 0 1 1 1|BCOORD|1|0 -1
HCOORD|2|0 1 0 0 1|0 1 1 1 1|DCOORD|3|0 0 0 -1|0 1 0 -1|0 1 1 -1
""".replace("|", "\n")
# Minimise t with (t, 1/2, u) rotated, u ≤ 0 and (-u - 1, 3, 4) second-order: t = u² = 36.
INEQUALITIES = """\
VER|2|OBJSENSE|MIN|VAR|2 2|F 1|L- 1|CON|6 2|QR 3|Q 3|OBJACOORD|1|0 1
ACOORD|3|0 0 1|2 1 1|3 1 -1|BCOORD|4|1 0.5|3 -1|4 3|5 4
""".replace("|", "\n")


def read(tmp_path, content):
    path = tmp_path / "problem.cbf"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_problem(path)


@pytest.mark.parametrize(
    ("content", "form", "optimum"),
    [
        (ROTATED, Form.PRIMAL, 1 + 3 * math.sqrt(2)),
        (MATRICES, Form.PRIMAL, 2),
        (INEQUALITIES, Form.DUAL, 36),
    ],
)
def test_closed_forms(tmp_path, content, form, optimum):
    problem = read(tmp_path, content)
    assert problem.form is form
    assert coneopt.solve(problem).objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        ROTATED.encode("utf-16"),
        ROTATED.lower(),
        ROTATED.replace("\n", " \r\n").replace(" ", "\t"),
        ROTATED.replace("\n", "\n\n# remark\n"),
        ROTATED.replace("CON\n", "INT\n0\n\nCON\n"),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    problem, clean = read(tmp_path, content), read(tmp_path, ROTATED)
    assert (problem.A - clean.A).nnz == 0
    assert (problem.cones, *problem.b, *problem.c) == (clean.cones, *clean.b, *clean.c)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CON\n", "INT\n1\n0\nCON\n", "line 13: integer variables"),
        ("QR 3", "EXP 3", r"line 10: exponential cones \('EXP'\)"),
        ("QR 3", "@0:POW* 3", "line 10: power cones"),
        ("VAR\n", "POWCONES\n", "line 8: power cones"),
        ("1 -4\n", "1 -4\nCHANGE\n", "line 36: sequences of problems"),
        ("QR 3", "R 3", "line 10: expected one of the cones"),
        ("QR 3", "QR 2", "line 10: the cones hold 2 variables, not the 3"),
        ("1 2 1", "1 3 1", r"line 29: variable 3 is out of range \(0 to 2\)"),
        ("1 2 1", "-1 2 1", "line 29: constraint -1 is out of range"),
        ("1 2 1", "0 2 1", "line 29: this entry was already given on line 28"),
        ("1 2 1", "1 2 nan", "line 29: 'nan' in ACOORD is not a finite number"),
        ("1 -4\n", "", "line 34: the file ends after 1 of the 2 lines of BCOORD"),
        ("\nACOORD\n3", "\nACOORD\n4", "line 32: a line of ACOORD has 3 numbers"),
        ("\nACOORD\n3", "\nACOORD\n2", "line 30: expected a keyword"),
        ("MIN", "LEAST", "line 6: expected MIN or MAX"),
        ("OBJSENSE\nMIN", "", "ends without OBJSENSE"),
        ("VER\n1", "VER\n9", "line 3: CBF version 9"),
        ("OBJBCOORD", "OBJACOORD", "line 23: OBJACOORD comes a second time"),
    ],
)
def test_a_fault_is_reported_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, ROTATED.replace(old, new))


def test_an_entry_outside_its_matrix_is_reported(tmp_path):
    with pytest.raises(InputError, match=r"row 2 is out of range \(0 to 1\)"):
        read(tmp_path, MATRICES.replace("0 1 0 2", "0 2 0 2"))


@pytest.mark.parametrize(
    "section", ["CON\n1000000000 1\nL= 1000000000", "PSDVAR\n1\n90000000", "ACOORD\n1000000000"]
)
def test_a_huge_header_is_refused(tmp_path, section):
    with pytest.raises(TooLargeError, match="line"):
        read(tmp_path, f"VER\n1\n{section}\n")
