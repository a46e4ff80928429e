"""The identities that every cone must satisfy, under every direction."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm

from coneopt import Builder, Cones, smat
from coneopt.measures import smallest_eigenvalues
from coneopt.planted import MIXED, plant
from coneopt.threads import using_threads
from interior import interior_point, whole

PROBLEMS = {
    "nonnegative": lambda: plant(Cones(nonnegative=6)).problem,
    "second-order": lambda: plant(Cones(second_order=(1, 2, 5, 3))).problem,
    "real": lambda: plant(Cones(psd=(1, 5, 9))).problem,
    "hermitian": lambda: plant(Cones(hermitian=(2, 6))).problem,
    "mixed": lambda: plant(MIXED).problem,
    "large and sparse": lambda: banded(131),
}


def banded(order):
    builder, k = Builder(order), np.arange(order)
    builder.psd_entries(
        order, np.r_[k, -np.ones(order)], np.r_[k, k], np.r_[k, (7 * k + 3) % order], 1.0
    )
    return builder.minimise(np.ones(order))


@pytest.fixture(params=["nt", "hkm", "aho"])
def direction(request):
    return request.param


@pytest.fixture(params=PROBLEMS)
def point(request, direction):
    with using_threads(2):
        yield interior_point(PROBLEMS[request.param](), direction)


def random_dual(cone, seed=1):
    v = np.random.default_rng(seed).normal(size=cone.size)
    v[: cone.free] = 0.0
    return v


def test_h_maps_z_to_x(point):
    cone = point.model.cone
    assert_allclose(cone.apply(point.z, whole=True)[cone.free :], point.x[cone.free :], atol=1e-11)


def test_h_is_the_linearisation_of_the_product(point):
    cone = point.model.cone
    v = random_dual(cone)
    image = cone.apply(v, whole=True)
    assert_allclose(cone.apply(None, cone.correction(point.x, v), whole=True), image, atol=1e-10)
    assert_allclose(cone.apply(v, whole=False), image[: cone.size], atol=1e-11)


def test_inverse_and_products_agree_with_the_degree(point):
    cone = point.model.cone
    assert cone.inverse[: cone.size] @ point.z == pytest.approx(cone.degree)
    assert len(cone.products()) == cone.degree
    assert cone.products().sum() == pytest.approx(point.complementarity)


def test_steps_reach_the_boundary(point):
    cone = point.model.cone
    dx, dz = cone.embed(random_dual(cone, 2)) - point.x, random_dual(cone, 3) - point.z
    lengths = cone.max_steps(dx, dz, 10.0, 1e-3)
    for start, step, length in zip((point.x, point.z), (dx, dz), lengths, strict=True):
        inside, outside = (whole(cone, start + share * length * step) for share in (0.99, 1.01))
        assert smallest_eigenvalues(cone.cones, inside).min() > 0
        assert smallest_eigenvalues(cone.cones, outside).min() < 0


def test_a_band_keeps_only_what_lies_outside(point):
    cone = point.model.cone
    nothing = cone.correction(point.x, point.z, (-1e3, 1e3))
    assert_allclose(cone.apply(None, nothing, whole=True), 0.0, atol=1e-11)
    excess = cone.apply(None, cone.correction(point.x, point.z, (50.0, 60.0)), whole=True)
    assert_allclose(excess[cone.free :], (point.x - 50 * cone.inverse)[cone.free :], atol=1e-9)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("direction", ["nt", "hkm"])
def test_the_root_squares_to_h(name, direction):
    cone = interior_point(PROBLEMS[name](), direction).model.cone
    assert cone.has_root == (direction == "nt" or not cone.cones.second_order)
    if cone.has_root:
        v = random_dual(cone)
        assert_allclose(
            cone.root_adjoint(cone.root(v[None])[0]), cone.apply(v, whole=True), atol=1e-11
        )


@pytest.mark.parametrize("hermitian", [False, True])
def test_directions_match_their_textbook_formulas(direction, hermitian):
    cones = Cones(hermitian=(4,)) if hermitian else Cones(psd=(4,))
    point = interior_point(plant(cones).problem, direction)
    cone = point.model.cone
    v = random_dual(cone)
    vectors = (point.x, point.z, v, cone.apply(v, whole=True))
    X, Z, V, image = (smat(whole(cone, vector), hermitian) for vector in vectors)
    if direction == "nt":
        W = sqrtm(X) @ np.linalg.inv(sqrtm(sqrtm(X) @ Z @ sqrtm(X))) @ sqrtm(X)
        assert_allclose(image, W @ V @ W, atol=1e-10)
    elif direction == "hkm":
        half = X @ V @ np.linalg.inv(Z)
        assert_allclose(2 * image, half + half.conj().T, atol=1e-10)
    else:
        assert_allclose(image @ Z + Z @ image, X @ V + V @ X, atol=1e-10)
