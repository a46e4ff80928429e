"""Iterative solvers on the true Schur operator, with a factorisation as the preconditioner."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from coneopt.arrays import Floats

Operator = Callable[[Floats], Floats]


class Attempt(NamedTuple):
    solution: Floats
    image: Floats
    residual: float
    steps: int


def minimal_residual(
    operator: Operator, precondition: Operator, rhs: Floats, tol: float, most_steps: int
) -> Attempt:
    """Generalised conjugate residuals: for any matrix, and never worse than the step before."""
    solution, residual = np.zeros(len(rhs)), rhs.copy()
    norms = [float(np.linalg.norm(rhs))]
    basis: list[tuple[Floats, Floats]] = []
    while norms[-1] > tol and len(basis) < most_steps:
        direction = precondition(residual)
        image = operator(direction)
        for earlier, earlier_image in basis:
            overlap = earlier_image @ image
            direction -= overlap * earlier
            image -= overlap * earlier_image
        length = np.linalg.norm(image)
        if not 0 < length < np.inf:
            break
        basis.append((direction / length, image / length))
        step = basis[-1][1] @ residual
        solution += step * basis[-1][0]
        residual -= step * basis[-1][1]
        norms.append(float(np.linalg.norm(residual)))
        if len(norms) > 5 and norms[-1] > 0.9 * norms[-5]:
            break
    return Attempt(solution, rhs - residual, norms[-1], len(basis))


def conjugate_gradients(
    operator: Operator,
    precondition: Operator,
    rhs: Floats,
    tol: float,
    most_steps: int,
    earlier: Sequence[Attempt],
) -> Attempt:
    """For a positive definite matrix, from the best combination of `earlier` solutions with it.

    The iterates are smoothed, so that the residual never grows.
    """
    solution, residual = np.zeros(len(rhs)), rhs.copy()
    if earlier:
        images = np.array([attempt.image for attempt in earlier])
        weights = np.linalg.lstsq(images.T, rhs, rcond=1e-4)[0]
        solution = weights @ [attempt.solution for attempt in earlier]
        residual -= weights @ images
    best, best_residual = solution.copy(), residual.copy()
    direction, previous, steps = 0 * solution, 1.0, 0
    while (norm := float(np.linalg.norm(best_residual))) > tol and steps < most_steps:
        preconditioned = precondition(residual)
        product = float(residual @ preconditioned)
        direction = preconditioned + product / previous * direction
        image = operator(direction)
        curvature, previous, steps = direction @ image, product, steps + 1
        if not curvature > 0:
            break
        solution = solution + product / curvature * direction
        residual -= product / curvature * image
        change = residual - best_residual
        weight = -(best_residual @ change) / max(float(change @ change), 1e-300)
        best += weight * (solution - best)
        best_residual += weight * change
    return Attempt(best, rhs - best_residual, norm, steps)
