import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

from coneopt import InputError, Status, TooLargeError, solve, svec
from coneopt_cli.main import main
from coneopt_models import QCQP, Quadratic, QuadraticConstraint, read_qcqp

seeds = st.integers(0, 2**16)


def solved(model):
    solution = solve(model.relax())
    assert solution.status is Status.OPTIMAL
    return model.interpret(solution)


def draw(rng, is_complex, *shape):
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)


def hermitian(rng, is_complex, size):
    matrix = draw(rng, is_complex, size, size)
    return matrix + matrix.conj().T


def unit_moduli(size):
    return [QuadraticConstraint(Quadratic(np.diag(row)), "=", 1) for row in np.eye(size)]


@given(seeds, st.booleans())
def test_a_feasible_vector_is_feasible_in_the_relaxation_within_the_known_bounds(seed, is_complex):
    rng = np.random.default_rng(seed)
    x, root = 3 * draw(rng, is_complex, 4), draw(rng, is_complex, 4, 4)
    matrices = [hermitian(rng, is_complex, 4), root @ root.conj().T, hermitian(rng, is_complex, 4)]
    functions = [Quadratic(matrix, draw(rng, is_complex, 4), rng.normal()) for matrix in matrices]
    values = [
        (x.conj() @ matrix @ x + f.linear.conj() @ x).real + f.constant
        for matrix, f in zip(matrices, functions, strict=True)
    ]
    constraints = [
        QuadraticConstraint(functions[1], "<=", values[1] + 2),
        QuadraticConstraint(functions[2], ">=", values[2] - 3),
    ]
    problem = QCQP(functions[0], constraints, maximise=True).relax()
    lifted = np.outer(np.append(x, 1), np.append(x, 1).conj())
    point = np.concatenate([[2, 3], svec(lifted)])
    np.testing.assert_allclose(problem.A @ point, problem.b, atol=1e-9)
    assert problem.stated_value(problem.c @ point) == pytest.approx(values[0])
    assert (problem.bounds.traces >= [2, 3, lifted.trace().real]).all()


@settings(max_examples=8)
@given(seeds, st.booleans())
def test_the_rayleigh_quotient_gives_the_smallest_eigenvalue(seed, is_complex):
    matrix = hermitian(np.random.default_rng(seed), is_complex, 5)
    sphere = QuadraticConstraint(Quadratic(sparse.eye_array(5)), "=", 1)
    result = solved(QCQP(Quadratic(matrix), [sphere]))
    values, vectors = linalg.eigh(matrix)
    assert result.exact
    assert result.rank_ratio < 1e-5
    assert result.bound == pytest.approx(values[0], abs=1e-5)
    assert abs(np.vdot(result.x, vectors[:, 0])) == pytest.approx(1, abs=1e-5)


def test_the_hard_case_of_the_trust_region_problem_is_recovered_from_rank_two():
    ball = QuadraticConstraint(Quadratic(np.eye(2)), "<=", 1)
    result = solved(QCQP(Quadratic(np.diag([-1.0, 1.0]), [0, 2]), [ball]))
    assert result.rank_ratio > 0.1
    assert result.exact
    np.testing.assert_allclose([abs(result.x[0]), result.x[1]], [0.75**0.5, -0.5], atol=1e-3)


@settings(max_examples=2)
@given(seeds)
def test_bound_and_rounding_enclose_the_best_sign_vector(seed):
    matrix = hermitian(np.random.default_rng(seed), False, 8)
    best = max(x @ matrix @ x for x in np.array(list(itertools.product([-1, 1], repeat=8))))
    result = solved(QCQP(Quadratic(matrix), unit_moduli(8), maximise=True))
    np.testing.assert_allclose(np.abs(result.x), 1)
    assert result.value == pytest.approx(best)
    assert result.bound >= best - 1e-6


def test_a_frustrated_triangle_is_exact_only_with_complex_variables():
    triangle = Quadratic(np.ones((3, 3)))
    real = solved(QCQP(triangle, unit_moduli(3)))
    assert (real.bound, real.value) == pytest.approx((0, 1), abs=1e-6)
    assert not real.exact
    phases = solved(QCQP(triangle, unit_moduli(3), complex=True))
    assert phases.exact
    assert abs(phases.x.sum()) < 2e-3


def test_a_concave_objective_ends_in_a_corner_of_its_box():
    result = solved(QCQP(Quadratic(-np.eye(2), [0, 1], 7), lower=[-1, -2], upper=[3, 2]))
    assert result.exact
    assert result.value == pytest.approx(-8, abs=1e-5)
    np.testing.assert_allclose(result.x, [3, -2], atol=1e-5)


def test_a_variable_with_equal_bounds_is_a_constant():
    objective = Quadratic([[5, 1], [1, 1]])
    result = solved(QCQP(objective, lower=[2, None], upper=[2, None]))
    assert result.value == pytest.approx(16)
    np.testing.assert_allclose(result.x, [2, -2], atol=1e-3)


def test_rounding_meets_a_cardinality_constraint():
    matrix = hermitian(np.random.default_rng(0), False, 10)
    binary = [QuadraticConstraint(Quadratic(np.diag(row), -row), "=") for row in np.eye(10)]
    four = QuadraticConstraint(Quadratic(linear=np.ones(10)), "=", 4)
    result = solved(QCQP(Quadratic(matrix), [*binary, four], rounds=12))
    np.testing.assert_allclose(np.sort(result.x), [0] * 6 + [1] * 4, atol=1e-8)
    best = min(matrix[np.ix_(set_, set_)].sum() for set_ in itertools.combinations(range(10), 4))
    assert result.bound - 1e-6 <= best <= result.value + 1e-6


def test_no_point_is_reported_when_only_the_relaxation_is_feasible():
    odd_sum = QuadraticConstraint(Quadratic(linear=np.ones(3)), "=", 0)
    result = solved(QCQP(Quadratic(linear=[1, 0, 0]), [*unit_moduli(3), odd_sum], rounds=4))
    assert (result.x, result.value, result.exact) == (None, None, False)
    assert result.bound == pytest.approx(-1, abs=1e-5)


def test_an_infeasible_program_is_certified():
    model = QCQP(Quadratic([[1]]), [QuadraticConstraint(Quadratic([[1]]), "<=", -1)])
    solution = solve(model.relax())
    assert solution.status is Status.PRIMAL_INFEASIBLE
    assert model.interpret(solution).bound is None


TOML = """
Variables = 2
[Maximize]
quadratic.entries = [[1, 2, "2j"], [2, 1, "-2j"]]
[[constraints]]
quadratic = [[1, 0], [0, 1]]
sense = "<="
b = 3
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_command_solves_a_complex_file(tmp_path, capsys, encoding):
    path = tmp_path / "phases.toml"
    path.write_text(TOML, encoding=encoding, newline="\r\n")
    assert main(["model", "qcqp", str(path), "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["exact"]
    assert (record["lower_bound"], record["upper_bound"]) == pytest.approx((6, 6), abs=1e-5)
    np.testing.assert_allclose(record["x"], 1.5**0.5 * np.array([[1, 0], [0, -1]]), atol=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({}, "either 'minimize' or 'maximize'"),
        ({"minimize": {}}, "no variables"),
        ({"minimize": {"quadratic": [[1, 2]]}}, "the objective: quadratic must be square"),
        ({"minimize": {"quadratic": [[1, "1j"], ["1j", 1]]}}, r"not Hermitian: entry \(1, 2\)"),
        ({"minimize": {"linear": ["one"]}}, "'one' is not a number"),
        ({"minimize": {"linear": {"entries": [[1, 1]]}}}, "'variables' is needed"),
        ({"variables": 2, "minimize": {"linear": {"entries": [[0, 1]]}}}, "entry 1 of linear"),
        ({"minimize": {"linear": ["1j"]}, "lower": 0}, "complex variables have no order"),
        ({"minimize": {"linear": [1]}, "lower": 1, "upper": 0}, "variable 1 has its lower"),
        ({"minimize": {"linear": [1]}, "constraints": [{"b": 1}]}, "constraint 1: 'sense'"),
        (
            {"minimize": {"linear": [1]}, "constraints": [{"linear": [1, 2], "sense": "="}]},
            "constraint 1 has 2 variables",
        ),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, message):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"bad.json: .*{message}"):
        read_qcqp(path)


def test_too_many_variables_are_refused_before_anything_is_built(tmp_path):
    path = tmp_path / "huge.json"
    path.write_text('{"variables": 1000000000000, "minimize": {"linear": {"entries": [[1, 1]]}}}')
    with pytest.raises(TooLargeError, match="limit is 20,000"):
        read_qcqp(path)
