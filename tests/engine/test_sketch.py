"""The rough Schur matrix, against the operator that it stands for."""

import numpy as np
import pytest
from scipy.linalg import eigvalsh

from coneopt import Cones, Settings, Status, solve
from coneopt.ipm.model import Model
from coneopt.newton.sketch import Sketch
from coneopt.planted import plant


def spectrum_against_exact(cones, m, direction, iterations):
    problem = plant(cones, m).problem
    settings = Settings(direction=direction, max_iter=iterations, presolve=False)
    model = Model(problem, settings)
    x, _, z = model.scaled(solve(problem, settings).point)
    assert model.cone.factor(x, z)
    model.cone.scale()
    A, rough = model.A.toarray(), np.empty((m, m), order="F")
    Sketch(model.rows, model.cone).fill_dense(rough)
    return eigvalsh(rough, A @ np.transpose([model.cone.apply(row, whole=False) for row in A]))


@pytest.mark.parametrize("direction", ["nt", "hkm"])
def test_small_blocks_are_kept_whole(direction):
    cones = Cones(nonnegative=4, psd=(5, 3), hermitian=(4,))
    assert spectrum_against_exact(cones, 14, direction, 2) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("iterations", [1, 3, 5])
@pytest.mark.parametrize("direction", ["nt", "hkm"])
@pytest.mark.parametrize("cones", [Cones(psd=(40,)), Cones(hermitian=(30,))])
def test_a_large_block_is_matched_within_a_small_factor(cones, direction, iterations):
    values = spectrum_against_exact(cones, 30, direction, iterations)
    assert values[-1] < 4 * values[0]


def test_a_solve_on_sketches_finds_the_planted_value(monkeypatch):
    fills, fill = [], Sketch.fill_dense
    monkeypatch.setattr(Sketch, "fill_dense", lambda *given: fills.append(fill(*given)))
    planted = plant(Cones(psd=(200,)), 200)
    solution = solve(planted.problem, Settings(schur="hybrid", threads=2, certify=False))
    assert fills
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(planted.objective, rel=1e-6)
