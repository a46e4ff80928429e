"""Models and interior points of them, for tests of the engine's parts."""

import numpy as np

from coneopt import Settings
from coneopt.ipm.iterate import Iterate
from coneopt.ipm.model import Model


def interior_point(problem, direction, seed=0, embedded=False):
    """A random point inside the cones, which are left factored and scaled there."""
    model, random = Model(problem, Settings(direction=direction)), np.random.default_rng(seed)
    cone = model.cone
    e, spread = cone.identity(), 1.0
    dx, dz = cone.unpack(random.normal(size=problem.cones.dimension)), random.normal(size=cone.size)
    dz[: cone.free] = 0.0
    while not cone.factor(e + 1.5 * spread * dx, e[: cone.size] + 1.5 * spread * dz):
        spread /= 1.5
    x, z = 2 * (e + spread * dx), e[: cone.size] + spread * dz
    assert cone.factor(x, z)
    cone.scale()
    return Iterate(model, x, random.normal(size=problem.m), z, 0.7 if embedded else 0.0)


def whole(cone, vector):
    """A primal or dual vector of the loop, in the problem's own coordinates."""
    vector = cone.embed(vector) if len(vector) == cone.size else vector
    return cone.pack(vector, np.ones(cone.size), np.ones(cone.scale_owners()[2]))
