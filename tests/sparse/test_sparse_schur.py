"""Banded problems with a planted optimum, whose Schur matrix is sparse but for some columns."""

import numpy as np
import pytest
from scipy import sparse

from coneopt import Cones, Problem, Settings, Status, TooLargeError, solve, svec
from coneopt.formats import read_problem
from coneopt.ipm.model import Model
from coneopt.newton.equation import choose_factorisation
from coneopt.newton.schur import SchurTerms
from coneopt.newton.sparse import SparseLdl

ROWS = 400


def band(rng, columns, rows=ROWS):
    column = np.repeat(np.arange(columns), 3)
    row = (column * rows // max(columns, 1) + rng.integers(-4, 5, len(column))) % rows
    return sparse.csr_array((rng.normal(size=len(row)), (row, column)), shape=(rows, columns))


def complementary_pair(rng, cones):
    on = rng.random(cones.nonnegative) < 0.4
    x = [rng.normal(size=cones.free), on * rng.uniform(0.1, 2, len(on))]
    z = [np.zeros(cones.free), ~on * rng.uniform(0.1, 2, len(on))]
    for size in cones.second_order:
        tail = rng.normal(size=size - 1)
        x.append([np.linalg.norm(tail), *tail])
        z.append([np.linalg.norm(tail), *-tail])
    for order, hermitian in zip(cones.matrix_orders, cones.matrix_is_hermitian, strict=True):
        draw = rng.normal(size=(2, order, order))
        basis = np.linalg.qr(draw[0] + 1j * draw[1] if hermitian else draw[0])[0]
        x.append(svec(basis[:, 1:] @ basis[:, 1:].conj().T))
        z.append(svec(basis[:, :1] @ basis[:, :1].conj().T))
    return np.concatenate(x), np.concatenate(z)


def planted(cones, dense=(), repeated_free=0, repeated_rows=0):
    """A problem and its optimal value. The `dense` columns touch every row."""
    rng = np.random.default_rng(0)
    cuts = [0, cones.free, *cones.second_order_starts[[0, -1]], cones.dimension]
    A = sparse.hstack([band(rng, count) for count in np.diff(cuts)]).toarray()
    A[:, list(dense)] = rng.normal(size=(ROWS, len(dense)))
    last = cones.free - repeated_free
    A[:, last : cones.free] = 0.3 * A[:, :repeated_free] + A[:, 1 : repeated_free + 1]
    A = np.vstack([A, 0.7 * A[:repeated_rows] - A[2 : repeated_rows + 2]])
    x, z = complementary_pair(rng, cones)
    c = A.T @ rng.normal(size=len(A)) + z
    return Problem(A, A @ x, c, cones), c @ x


CASES = {
    "linear": lambda: planted(Cones(0, 1000)),
    "dense columns": lambda: planted(Cones(0, 1000), dense=range(8)),
    "singular without its dense columns": lambda: planted(Cones(0, ROWS + 5), dense=range(12)),
    "free variables": lambda: planted(Cones(100, 1000), dense=[0]),
    "singular without its free variables": lambda: planted(Cones(200, 300)),
    "dependent free variables": lambda: planted(Cones(100, 1000), repeated_free=20),
    "dependent rows": lambda: planted(Cones(0, 1000), repeated_rows=30),
    "one large cone": lambda: planted(Cones(0, 600, (500,))),
    "a large cone with a dense head": lambda: planted(Cones(0, 600, (500,)), dense=[600]),
    "cones of all sizes": lambda: planted(Cones(20, 600, (200, 3, 1, 200, 10))),
    "small blocks": lambda: planted(Cones(30, 600, (3,) * 20, (4,) * 30, (3,) * 30)),
}


def factorisation_of(problem, settings):
    model = Model(problem, settings)
    terms = SchurTerms(model.A, model.cone)
    return model, terms, choose_factorisation(terms, settings)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("settings", [Settings(), Settings(presolve=False, direction="hkm")])
def test_the_sparse_solver_is_chosen_and_finds_the_planted_optimum(name, settings):
    problem, optimum = CASES[name]()
    assert isinstance(factorisation_of(problem, settings)[2], SparseLdl)
    solution = solve(problem, settings)
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("direction", ["nt", "hkm"])
@pytest.mark.parametrize(
    "name", ["cones of all sizes", "small blocks", "singular without its free variables"]
)
def test_one_solve_inverts_the_true_operator_without_refinement(name, direction):
    rng, problem = np.random.default_rng(1), CASES[name]()[0]
    model, terms, factorisation = factorisation_of(problem, Settings(direction=direction))
    cone, A, free = model.cone, model.A, problem.cones.free
    x, z = (
        cone.unpack(vector / 10) + cone.identity()
        for vector in complementary_pair(rng, problem.cones)
    )
    assert cone.factor(x, z[: cone.size])
    cone.scale()
    terms.refresh()
    assert factorisation.factor(0.0) or factorisation.factor(1e-15)

    def operator(vector):
        dz = A.T @ vector[:ROWS]
        dx = cone.apply(dz, whole=False)
        dx[:free] = vector[ROWS:]
        return np.append(A @ dx, dz[:free])

    right = operator(rng.normal(size=ROWS + free))
    np.testing.assert_allclose(operator(factorisation.solve(right)), right, atol=1e-7)


def test_a_full_schur_matrix_stays_dense():
    problem = planted(Cones(0, 1000), dense=range(1000))[0]
    assert not isinstance(factorisation_of(problem, Settings())[2], SparseLdl)


def test_presolve_finds_dependent_rows_among_more_than_a_dense_matrix_holds():
    """The balance equations of a ring, one of which follows from the others."""
    size = 5000
    A = sparse.eye_array(size) - sparse.eye_array(size, k=1) - sparse.eye_array(size, k=1 - size)
    b = np.zeros(size)
    b[[0, 10]] = -1, 1
    solution = solve(Problem(A, b, np.ones(size), Cones(0, size)))
    assert "Dependent rows dropped: 1." in solution.notes
    assert solution.objective == pytest.approx(10, rel=1e-6)


def test_a_factor_past_the_memory_limit_is_refused():
    model = Model(CASES["linear"]()[0], Settings())
    with pytest.raises(TooLargeError, match="sparse Schur matrix needs about"):
        choose_factorisation(SchurTerms(model.A, model.cone), Settings(memory_limit=1e4))


@pytest.mark.parametrize(
    ("name", "optimum"), [("nql30", -0.946028), ("sched_50_50_scaled", 7.8520384)]
)
def test_public_second_order_problems(public_data, name, optimum):
    solution = solve(read_problem(public_data / "sedumi" / f"{name}.mat.gz"))
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(optimum, rel=1e-6)
