"""Where the iterations begin."""

import numpy as np

from coneopt.ipm.iterate import Iterate
from coneopt.ipm.model import Model
from coneopt.solution import Point


def cold_start(model: Model, embedded: bool) -> Iterate:
    """Multiples of the identity, which lie on the central path."""
    identity, size = model.cone.identity(), model.cone.size
    primal, dual = _start_sizes(model, embedded)
    x, z = primal * identity, dual * identity[:size]
    return Iterate(model, x, np.zeros(len(model.b)), z, primal * dual if embedded else 0.0)


def warm_start(model: Model, point: Point, embedded: bool) -> Iterate | None:
    """The given point, moved inside the cones by about as much as it misses the equations."""
    x, y, z = model.scaled(point)
    given, identity = Iterate(model, x, y, z, 0.0), model.cone.identity()
    misses = (
        np.abs(given.primal_residual).max(initial=0),
        np.abs(given.dual_residual).max(initial=0),
    )
    shift = max(*misses, abs(given.mu), 1e-4)
    while shift < 1e8:
        inner_x, inner_z = x + shift * identity, z + shift * identity[: len(z)]
        if model.cone.factor(
            inner_x - shift / 2 * identity, inner_z - shift / 2 * identity[: len(z)]
        ):
            mu = float(inner_x[: len(z)] @ inner_z) / model.cone.degree
            return Iterate(model, inner_x, y, inner_z, mu if embedded else 0.0)
        shift *= 10
    return None


def _start_sizes(model: Model, embedded: bool) -> tuple[float, float]:
    root = np.sqrt(model.cone.degree)
    return (1.0, 1.0) if embedded else (10 * root, 10 * max(root, np.linalg.norm(model.c)))
