import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coneopt
from coneopt import Cones, InputError, TooLargeError
from coneopt.formats import read_problem, write_problem, write_solution

# Minimise u + 4v with [[u, 1], [1, v]] ⪰ 0, u ≥ 0.5 and v ≥ 0: the optimum is 4 at (2, 1/2).
SPARSE = """\
2
2
2 -2
1 4
0 1 1 2 -1
0 2 1 1 0.5
1 1 1 1 1
1 2 1 1 1
2 1 2 2 1
2 2 2 2 1
"""
DENSE = """\
"The same problem"
2 = mDIM
2 = nBLOCK
(2, -2) = bLOCKsTRUCT
{1, 4}
{ { {0, -1},
    {-1, 0} } {0.5, 0} }
{ { {1, 0}, {0, 0} } {1, 0} }
{ { {0, 0}, {0, 1} } {0, 1} }
"""


def read(tmp_path, content, name="problem.dat-s"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_problem(tmp_path / name)


def assert_is_the_example(problem):
    assert problem.cones == Cones(nonnegative=2, psd=(2,))
    assert problem.A.toarray().tolist() == [[1, 0, 1, 0, 0], [0, 1, 0, 0, 1]]
    assert problem.b.tolist() == [1, 4]
    assert problem.c.tolist() == [-0.5, 0, 0, np.sqrt(2), 0]


def test_the_objective_has_the_sign_of_the_file(tmp_path):
    solution = coneopt.solve(read(tmp_path, SPARSE))
    assert solution.objective == pytest.approx(4, abs=1e-6)
    assert -solution.y == pytest.approx([2, 0.5], abs=1e-3)


@pytest.mark.parametrize(
    "content",
    [
        SPARSE.encode("utf-8-sig"),
        SPARSE.encode("utf-16"),
        gzip.compress(SPARSE.encode(), mtime=0),
        SPARSE.replace("\n", "\r\n"),
        SPARSE.replace("\n", "\n\n  ").replace(" ", "\t"),
        SPARSE.replace(" ", ", "),
        SPARSE.rstrip(),
        '"A title\n* and a remark, 1 2 3\n' + SPARSE + "* the end\n",
        SPARSE.replace("1 4", "{+1.0,\n4.0}"),
        SPARSE.replace("0.5", "5.0D-01 * a remark"),
        SPARSE.replace("0 1 1 2 -1", "0 1 2 1 -1"),
        SPARSE + "0 1 2 1 -1\n",
        SPARSE + "2 1 1 2 0\n",
        SPARSE.replace("1 1 1 1 1", "1.0 1.0 1.0 1.0 1.0"),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    assert_is_the_example(read(tmp_path, content))


@given(order=st.permutations(SPARSE.splitlines()[4:]))
def test_entries_come_in_any_order(tmp_path_factory, order):
    content = "\n".join(SPARSE.splitlines()[:4] + order)
    assert_is_the_example(read(tmp_path_factory.mktemp("order"), content))


def test_dense_file(tmp_path):
    assert_is_the_example(read(tmp_path, DENSE, "problem.dat"))
    assert_is_the_example(read(tmp_path, DENSE.replace("{-1, 0}", "{0, 0}"), "upper.dat"))
    with pytest.raises(InputError, match="line 7: block 1 of matrix 0 is not symmetric"):
        read(tmp_path, DENSE.replace("{-1, 0}", "{-3, 0}"), "problem.dat")
    with pytest.raises(InputError, match="line 8: the file ends where the rest of the matrices"):
        read(tmp_path, DENSE[: DENSE.rindex("{ { {")], "problem.dat")


@pytest.mark.parametrize("entry", ["1 2 3+4j", "2 1 (3-4j)", "1 2 3+4i"])
def test_complex_file_gives_the_largest_eigenvalue(tmp_path, entry):
    problem = read(tmp_path, f"1\n1\n2\n1\n0 1 {entry}\n1 1 1 1 1\n1 1 2 2 1\n", "problem.dat-c")
    assert problem.cones.split(-problem.c).hermitian[0][0, 1] == pytest.approx(3 + 4j)
    assert coneopt.solve(problem).objective == pytest.approx(5, abs=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 2 1 1 1", "1 3 1 1 1", r"line 8: block 3 is out of range \(1 to 2\)"),
        ("1 2 1 1 1", "3 2 1 1 1", r"line 8: matrix 3 is out of range \(0 to 2\)"),
        ("1 2 1 1 1", "\n* remark\n1 2 0 1 1", "line 10: row 0 is out of range"),
        ("1 1 1 1 1", "1 1 1 3 1", "line 7: column 3 is out of range"),
        ("1 2 1 1 1", "1 2 1 2 1", "line 8: the entry lies off the diagonal"),
        ("0.5", "NaN", "line 6: 'NaN' .* is not a finite number"),
        ("0.5", "1e999", "line 6: '1e999' .* is not a finite number"),
        ("0.5", "half", "line 6: 'half' .* is not a number"),
        ("0.5", "0,5", "line 6: a line of .* has 5 numbers"),
        ("0.5", "1+2j", "line 6: a diagonal entry is complex"),
        ("1 4", "1 nan", "line 4: 'nan' in the objective"),
        ("1 4", "1", "line 5: this line overruns the length of the objective, which is 2"),
        ("2 -2", "2.5 -2", "line 3: the block sizes must be whole"),
        ("2 2 2 2 1\n", "2 2 2", "line 10: a line of .* has 5 numbers"),
        ("\n2 1 2 2 1\n2 2 2 2 1\n", "", "line 8: the file seems cut short"),
        ("2 2 2 2 1\n", "2 1 2 2 1\n", "line 10: this entry was already given on line 9"),
        ("2 2 2 2 1\n", "0 1 2 1 1\n", "line 10: this entry was already given on line 5"),
        ("2 2 2 2 1\n", "2 2 2 2 1\n*INTEGER\n*1\n", "line 11: integer variables"),
        (SPARSE, "2\n2\n", "line 2: the file ends where the block sizes"),
        (SPARSE, "", "line 1: the file ends where the number of constraints"),
    ],
)
def test_a_fault_is_reported_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, SPARSE.replace(old, new))


def test_a_file_cut_between_lines_is_reported(tmp_path):
    entries = "".join(f"{k} 1 {k} {k} 1\n" for k in range(1, 4))
    with pytest.raises(InputError, match=r"line 7: the file seems cut short.* matrix 3 of 6"):
        read(tmp_path, "6\n1\n6\n1 0 0 0 0 0\n" + entries)


@pytest.mark.parametrize(
    "header", ["1000000000\n1\n2\n", "1\n1000000000\n2\n", "1\n1\n1000000000\n1\n", "1\n1\n-1e12\n"]
)
def test_a_huge_header_is_refused(tmp_path, header):
    with pytest.raises(TooLargeError, match="line"):
        read(tmp_path, header)


def test_written_files_keep_the_blocks_and_the_numbers(tmp_path):
    write_problem(read(tmp_path, SPARSE.replace("-1\n", "-0.7\n")), tmp_path / "out.dat-s")
    assert (tmp_path / "out.dat-s").read_text().startswith("2\n2\n2 -2\n1.0 4.0\n0 1 1 2 -0.7\n")


def test_a_solution_follows_the_blocks_of_its_file(tmp_path):
    problem = read(tmp_path, SPARSE)
    write_solution(problem, coneopt.solve(problem), tmp_path / "out.sol")
    first, *rest = (line.split() for line in (tmp_path / "out.sol").read_text().splitlines())
    entries = {" ".join(words[:4]): float(words[4]) for words in rest}
    assert np.array(first, dtype=float) == pytest.approx([2, 0.5], abs=1e-3)
    expected = {"1 1 1 2": 1, "1 2 1 1": 1.5, "2 1 1 1": 1, "2 1 1 2": -2, "2 1 2 2": 4}
    assert {key: entries[key] for key in expected} == pytest.approx(expected, abs=1e-3)
