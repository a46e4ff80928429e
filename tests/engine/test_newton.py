"""The Schur matrix, its solvers, and the Newton equations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from coneopt import Cones, Problem, Settings, svec
from coneopt.ipm.iterate import Correction
from coneopt.newton.assembly import Assembly
from coneopt.newton.cholesky import cholesky
from coneopt.newton.hybrid import schur_equation
from coneopt.newton.orthogonal import orthogonal_equation
from coneopt.newton.schur import SchurTerms
from coneopt.newton.system import NewtonSystem
from coneopt.planted import MIXED, plant
from coneopt.threads import using_threads
from interior import interior_point


def shaped_matrix(random, order, hermitian):
    """One of the shapes that get a formula of their own."""
    entries = random.normal(size=(order, order)) + hermitian * 1j * random.normal(
        size=(order, order)
    )
    shape, used = random.integers(6), random.random(order) < 0.6
    if shape == 0:
        entries = np.outer(entries[0] * used, (entries[0] * used).conj())
    elif shape == 1:
        entries *= np.arange(order) == random.integers(order)
    elif shape == 2:
        entries *= np.eye(order)
    elif shape < 5:
        entries *= random.random((order, order)) < (shape - 3) * 2 / order**2
    return svec(entries + entries.conj().T, hermitian)


def shaped_problem(seed, m, cones):
    random, start = np.random.default_rng(seed), cones.matrix_starts[0]
    blocks = list(zip(cones.matrix_orders, cones.matrix_is_hermitian, strict=True))
    rows = [
        np.concatenate(
            [random.normal(size=start) * (random.random(start) < 0.4)]
            + [shaped_matrix(random, order, hermitian) for order, hermitian in blocks]
        )
        for _ in range(m)
    ]
    return Problem(rows, np.ones(m), np.zeros(cones.dimension), cones)


sizes = st.lists(st.sampled_from([1, 2, 3, 8, 13, 40]), max_size=2).map(tuple)


@given(
    st.integers(0, 999),
    st.integers(1, 35),
    st.builds(Cones, st.integers(0, 2), st.integers(1, 4), sizes, sizes, sizes),
    st.sampled_from(["nt", "hkm"]),
)
def test_assembly_gives_a_h_a(seed, m, cones, direction):
    with using_threads(2):
        model = interior_point(shaped_problem(seed, m, cones), direction).model
        order = np.random.default_rng(seed).permutation(m)
        rows = model.A.toarray()[order]
        expected = np.tril(rows @ np.array([model.cone.apply(r, whole=False) for r in rows]).T)
        terms = SchurTerms(model.A, model.cone)
        terms.refresh()
        assembly = Assembly(terms, order, np.ones(len(terms.gram.weights), bool))
        for dtype, tol in ((np.float64, 1e-11), (np.float32, 1e-5)):
            matrix = np.zeros((m, m), dtype, order="F")
            assembly.fill_dense(matrix)
            assert_allclose(np.tril(matrix), expected, atol=tol * np.abs(expected).max())


@pytest.mark.parametrize("order", [1, 70, 531])
def test_threaded_cholesky(order):
    half = np.random.default_rng(0).normal(size=(order, order + 9))
    matrix = np.asfortranarray(half @ half.T)
    factor, broken = matrix.copy("F"), matrix.copy("F")
    broken[order // 2, order // 2] = -1.0
    with using_threads(3):
        assert cholesky(factor, order)
        assert not cholesky(broken, order)
    assert_allclose(np.tril(factor), np.linalg.cholesky(matrix), atol=1e-9)


@pytest.mark.parametrize("embedded", [False, True])
@pytest.mark.parametrize("direction", ["nt", "hkm", "aho", "nt by QR"])
def test_the_newton_equations_hold(direction, embedded):
    point = interior_point(plant(MIXED).problem, direction.split()[0], embedded=embedded)
    model, cone = point.model, point.model.cone
    equation = schur_equation(model.rows, cone, Settings())
    system = NewtonSystem(
        orthogonal_equation(equation) if "QR" in direction else equation, point, 1e-12
    )
    affine, target, share = system.step(0.0, 1.0), 0.3, 0.6
    correction = Correction(cone.correction(affine.x, affine.z), affine.tau * affine.kappa)
    dx, dy, dz, dtau, dkappa = system.step(target, share, correction)

    coordinates = dx[: cone.size]
    assert_allclose(
        model.A @ coordinates - dtau * model.b, share * point.primal_residual, atol=1e-9
    )
    assert_allclose(model.A.T @ dy + dz - dtau * model.c, share * point.dual_residual, atol=1e-9)
    centring = dx + cone.apply(dz, correction.cones, whole=True) + point.x - target * cone.inverse
    assert_allclose(centring[cone.free :], 0.0, atol=1e-9)
    if embedded:
        gap = model.b @ dy - model.c @ coordinates - dkappa
        assert gap == pytest.approx(share * (point.gap + point.kappa))
        assert dkappa + point.kappa * dtau == pytest.approx(target - point.kappa - correction.kappa)
    else:
        assert dtau == dkappa == 0


@pytest.mark.parametrize(("schur", "is_exact"), [("hybrid", False), ("hybrid-projected", True)])
def test_the_projection_keeps_the_primal_equations(schur, is_exact):
    point = interior_point(plant(Cones(nonnegative=5, psd=(30,)), 200).problem, "hkm")
    model = point.model
    equation = schur_equation(model.rows, model.cone, Settings(schur=schur))
    step = NewtonSystem(equation, point, 0.1).step(0.5, 1.0)
    missed = np.linalg.norm(model.A @ step.x[: model.cone.size] - point.primal_residual)
    assert missed < 0.1
    assert (missed < 1e-10) == is_exact
