import math

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

import coneopt
from coneopt import Cones, InputError, TooLargeError
from coneopt.formats import read_problem, write_problem

# Minimise u + v with 2uv ≥ w² and w = 3, plus ⟨C,X⟩ with trace X = 1, where C is given by one
# triangle and its symmetric part [[0, 2], [2, 3]] has the least eigenvalue -1.
A = np.array([[0, 0, 1, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0, 1]])
EXAMPLE = {"A": A, "b": [3, 1], "c": [1, 1, 0, 0, 4, 0, 3], "K": {"r": 3, "s": 2}}


def read(tmp_path, variables):
    savemat(tmp_path / "problem.mat", {k: v for k, v in variables.items() if v is not None})
    return read_problem(tmp_path / "problem.mat")


def test_rotated_cone_and_matrix(tmp_path):
    solution = coneopt.solve(read(tmp_path, EXAMPLE))
    assert solution.objective == pytest.approx(3 * math.sqrt(2) - 1, abs=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"A": A.T.astype(np.uint8)},
        {"A": None, "At": sparse.csc_array(A.astype(float))},
        {"A": None, "At": A.T.astype(np.int16)},
        {"b": sparse.csc_array([[3.0], [1.0]]), "c": sparse.csc_array([EXAMPLE["c"]], dtype=float)},
        {"c": None, "C": EXAMPLE["c"]},
        {"K": {"f": [], "l": 0, "q": 0, "r": np.uint8(3), "s": [0, 2], "e": 0, "scomplex": []}},
    ],
)
def test_files_as_people_save_them(tmp_path, changes):
    problem, clean = read(tmp_path, EXAMPLE | changes), read(tmp_path, EXAMPLE)
    assert (problem.A - clean.A).nnz == 0
    assert (problem.cones, *problem.b, *problem.c) == (clean.cones, *clean.b, *clean.c)


def test_small_integer_types_do_not_overflow(tmp_path):
    problem = read(tmp_path, {"A": np.ones((1, 400)), "b": 1, "c": 0, "K": {"s": np.uint8(20)}})
    assert problem.cones == Cones(psd=(20,))


@pytest.mark.parametrize("K", [{"s": 2, "scomplex": 1}, {"z": 2}])
def test_hermitian_block_with_a_complex_equation(tmp_path, K):
    """X₁₂ = 3 + 4i needs a trace of 10, and the cost adds Im X₁₂."""
    variables = {"A": [[0, 0, 1, 0]], "b": 3 + 4j, "c": [1, 0, 1j, 1], "K": K | {"ycomplex": 1}}
    problem = read(tmp_path, variables)
    solution = coneopt.solve(problem)
    assert solution.objective == pytest.approx(14, abs=1e-5)
    assert problem.cones.split(solution.x).hermitian[0][0, 1] == pytest.approx(3 + 4j, abs=1e-5)


def test_complex_scalar_variables(tmp_path):
    """Minimise t with t ≥ |u|, u = 2iw and w = 3 + 4i."""
    K = {"f": 1, "q": 2, "xcomplex": [1, 3], "ycomplex": [1, 2]}
    variables = {"A": [[1, 0, 0], [-2j, 0, 1]], "b": [3 + 4j, 0], "c": [0, 1, 0], "K": K}
    solution = coneopt.solve(read(tmp_path, variables))
    assert solution.x == pytest.approx([3, 4, 10, -8, 6], abs=1e-5)


def test_written_matrices_are_whole_and_symmetric(tmp_path):
    write_problem(read(tmp_path, EXAMPLE), tmp_path / "out.mat")
    written = loadmat(tmp_path / "out.mat", simplify_cells=True, spmatrix=False)
    assert written["c"].toarray().ravel()[3:] == pytest.approx([0, 2, 2, 3])
    assert (written["K"]["q"], written["K"]["s"], written["At"].shape) == (3, 2, (7, 2))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"b": [3, np.nan]}, r"b\(1,2\) is nan"),
        ({"b": [3, 1, 2]}, "b has 3 entries, but 2 are needed"),
        ({"b": None}, "needs the variables"),
        ({"A": "text"}, "A is not a matrix of numbers"),
        ({"K": {"s": 3}}, r"shape \(2, 7\), but K describes 9"),
        ({"K": {"l": 4, "e": 1}}, r"exponential cones \(K.e\)"),
        ({"K": {"l": 6.5}}, "K.l must hold whole numbers"),
        ({"K": {"r": 3, "s": 2, "scomplex": 2}}, "K.scomplex lists 2, which is out of range"),
        ({"K": 7}, "K is not a structure"),
    ],
)
def test_a_fault_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"problem.mat: .*{message}"):
        read(tmp_path, EXAMPLE | changes)


@pytest.mark.parametrize(
    "changes", [{"K": {"l": 1e9}}, {"K": {"s": 1e7}}, {"A": sparse.csc_array((10**9, 7))}]
)
def test_a_huge_size_is_refused(tmp_path, changes):
    with pytest.raises(TooLargeError):
        read(tmp_path, EXAMPLE | changes)


def test_a_cut_file_is_reported(tmp_path):
    read(tmp_path, EXAMPLE)
    path = tmp_path / "problem.mat"
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        read_problem(path)


def test_a_published_hermitian_problem(public_data):
    solution = coneopt.solve(read_problem(public_data / "sedumi" / "quantum.mat"))
    assert solution.objective == pytest.approx(-0.75395345, abs=1e-6)
