import numpy as np
import pytest

import coneopt
from coneopt import InputError

cp = pytest.importorskip("cvxpy")
helpers = pytest.importorskip("cvxpy.tests.solver_test_helpers")
ConeOpt = coneopt.ConeOpt

SUITES = (
    helpers.StandardTestLPs,
    helpers.StandardTestQPs,
    helpers.StandardTestSOCPs,
    helpers.StandardTestSDPs,
)
# These need integer variables, a solver for quadratic programs alone, and SDPA.
LEFT_OUT = ("test_mi_", "test_qp_bound_attr", "test_lp_7")
STANDARD = [
    getattr(suite, name)
    for suite in SUITES
    for name in vars(suite)
    if name.startswith("test_") and not name.startswith(LEFT_OUT)
]
INFEASIBLE = [
    getattr(helpers.StandardTestInfeasibleProblems, f"test_{name}")
    for name in ("lp_ineq_constraints", "lp_eq_constraints", "soc", "psd_cone")
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", STANDARD + INFEASIBLE, ids=lambda case: case.__name__)
def test_cvxpys_own_cases(case):
    """Each case asserts its objective, its variables and its duals."""
    case(solver=ConeOpt())


def test_cvxpys_ill_posed_case():
    """Its own wrapper runs only where SDPA in multiple precision is installed."""
    case = helpers.lp_7()
    case.solve(ConeOpt())
    case.verify_objective(places=4)


def random_hermitian(order, complex_entries=False):
    real, imaginary = np.random.default_rng(order).normal(size=(2, order, order))
    matrix = real + 1j * imaginary if complex_entries else real
    return matrix + matrix.conj().T


@pytest.mark.parametrize("attribute", ["PSD", "symmetric", "hermitian", None])
def test_a_matrix_variable_costs_only_its_equations(attribute):
    C = random_hermitian(20, attribute == "hermitian")
    X = cp.Variable(C.shape, **({attribute: True} if attribute else {}))
    trace, cone, cost = cp.trace(X) == 1, X >> 0, cp.trace(C @ X)
    problem = cp.Problem(
        cp.Minimize(cp.real(cost) if cost.is_complex() else cost),
        [trace] if attribute == "PSD" else [trace, cone],
    )
    problem.solve(solver=ConeOpt())
    least = np.linalg.eigvalsh(C)[0]
    assert problem.value == pytest.approx(least, abs=1e-5)
    assert trace.dual_value == pytest.approx(-least, abs=1e-5)
    assert "Solved the other side" in problem.solver_stats.extra_stats.notes[0]
    if attribute in ("symmetric", None):
        np.testing.assert_allclose(cone.dual_value, C - least * np.eye(20), atol=1e-5)


def test_hermitian_duals_agree_with_clarabel():
    C, D = random_hermitian(3, True), random_hermitian(4)
    t, s = cp.Variable(), cp.Variable()
    constraints = [s * np.eye(4) >> D, t * np.eye(3) >> C, s * np.eye(3) >> D[:3, :3]]
    problem = cp.Problem(cp.Minimize(t + s), constraints)
    problem.solve(solver="CLARABEL")
    expected = [constraint.dual_value for constraint in constraints]
    problem.solve(solver=ConeOpt())
    for constraint, dual in zip(constraints, expected, strict=True):
        np.testing.assert_allclose(constraint.dual_value, dual, atol=1e-4)


def test_a_pure_state_is_the_only_point():
    state = cp.Variable((2, 2), hermitian=True)
    constraints = [state >> 0, cp.trace(state) == 1, state[0, 0] == 1]
    problem = cp.Problem(cp.Minimize(cp.real(state[0, 1])), constraints)
    problem.solve(solver=ConeOpt())
    assert problem.status == cp.OPTIMAL
    np.testing.assert_allclose(state.value, [[1, 0], [0, 0]], atol=1e-6)


def largest_eigenvalue_problem():
    t, shift = cp.Variable(), cp.Parameter(value=0.0)
    return cp.Problem(cp.Minimize(t), [(t - shift) * np.eye(6) >> random_hermitian(6)]), shift


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_options():
    problem, _ = largest_eigenvalue_problem()
    problem.solve(solver=ConeOpt(max_iter=1))
    assert (problem.status, problem.solver_stats.num_iters) == (cp.USER_LIMIT, 1)
    problem.solve(solver=ConeOpt(max_iter=1), max_iter=50, tol=1e-10)
    assert problem.value == pytest.approx(np.linalg.eigvalsh(random_hermitian(6))[-1], abs=1e-8)
    with pytest.raises(InputError, match="'eps' is not an option; the options are tol"):
        problem.solve(solver=ConeOpt(), eps=1e-3)


def test_a_second_solve_starts_from_the_first():
    problem, shift = largest_eigenvalue_problem()
    first = problem.solve(solver=ConeOpt())
    cold = problem.solver_stats.num_iters
    shift.value = 1e-3
    assert problem.solve(solver=ConeOpt()) == pytest.approx(first + 1e-3, abs=1e-5)
    assert problem.solver_stats.num_iters < cold


def test_an_infinite_bound_is_no_bound():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(x[0] - x[1]), [x <= [2, np.inf], x >= [-np.inf, -1]])
    assert problem.solve(solver=ConeOpt()) == pytest.approx(3, abs=1e-6)


def test_integer_variables_and_other_cones_are_refused():
    whole, real = cp.Variable(integer=True), cp.Variable()
    with pytest.raises(cp.SolverError, match="mixed-integer"):
        cp.Problem(cp.Minimize(whole), [whole >= 0.5]).solve(solver=ConeOpt())
    with pytest.raises(cp.SolverError, match="exponential"):
        cp.Problem(cp.Minimize(cp.exp(real) - real)).solve(solver=ConeOpt())
