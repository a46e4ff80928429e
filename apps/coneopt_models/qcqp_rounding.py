"""From the relaxation's matrix to a feasible vector."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import spsolve

from coneopt.arrays import Array, Floats
from coneopt_models.quadratics import Forms

_FEASIBLE = 1e-9
"""The largest violation of a feasible point, relative to the size of the constraint's terms."""
_PROJECTION_STEPS = 50
_POLISHED_SAMPLES, _POLISH_ROUNDS, _POLISHED_ERROR = 2, 12, 1e-8
_FIRST_PENALTY = 10.0
_LBFGS = {"maxiter": 100, "ftol": 1e-14, "gtol": 1e-8}


def samples(moments: Array, forms: Forms, rounds: int, seed: int) -> tuple[float, Iterator[Array]]:
    """λ₂/λ₁ of X = E[xxᴴ], and vectors to start from: its best rank-one part, then random ones.

    X has a last row and column for the mean of x unless the forms are homogeneous.
    """
    values, vectors = _spectrum(moments)
    ratio = values[-2] / values[-1] if len(values) > 1 and values[-1] else 0.0
    if forms.homogeneous:
        first, mean = vectors[:, -1] * np.sqrt(values[-1]), np.zeros(forms.size)
    else:
        first = mean = moments[:-1, -1]
        values, vectors = _spectrum(moments[:-1, :-1] - np.outer(mean, mean.conj()))
    spread = vectors * np.sqrt(values)
    random = np.random.default_rng(seed)

    def draw() -> Iterator[Array]:
        yield first
        for _ in range(rounds):
            noise = random.normal(size=(2, forms.size))
            is_complex = np.iscomplexobj(moments)
            yield mean + spread @ ((noise[0] + 1j * noise[1]) / 2**0.5 if is_complex else noise[0])

    return float(ratio), draw()


def _spectrum(matrix: Array) -> tuple[Floats, Array]:
    values, vectors = linalg.eigh(matrix, driver="evd")
    return np.maximum(values, 0.0), vectors


def best_feasible(forms: Forms, starts: Iterator[Array], good_enough: float) -> Array | None:
    """The best point reached from these starts, which end once f[0] is `good_enough`."""
    scaled = forms.normalised()
    simple = scaled.univariate()

    def merit(x: Array) -> tuple[float, float]:
        excess = _violation(scaled, x)
        return (0.0 if excess <= _FEASIBLE else excess), forms.values(x)[0]

    def repaired(x: Array) -> Array:
        # Rounding to signs or into a box comes first, or other constraints would blur it.
        return _project(scaled, _project(simple, np.array(x, dtype=forms.value.dtype)))

    found = []
    with np.errstate(all="ignore"):
        for start in starts:
            found.append(repaired(start))
            if merit(found[-1]) <= (0.0, good_enough):
                return found[-1]
        chosen = [found[0], *sorted(found[1:], key=merit)[:_POLISHED_SAMPLES]]
        found += [repaired(_polish(scaled, x)) for x in chosen]
        best = min(found, key=merit)
        return None if merit(best)[0] else best


def _violation(scaled: Forms, x: Array) -> float:
    """The largest relative violation of a constraint; infinite if x has overflowed."""
    values = scaled.values(x)
    excess = np.where(scaled.is_equation, np.abs(values), values)
    relative = excess / (1 + scaled.term_sizes(x))
    return float(relative[1:].max(initial=0.0)) if np.isfinite(values).all() else np.inf


def _project(scaled: Forms, x: Array) -> Array:
    """Take Gauss-Newton steps of least length onto the equations and the violated inequalities.

    For x² = 1 this rounds to the sign, and for |x|² = 1 to the phase.
    """
    for _ in range(_PROJECTION_STEPS):
        if not _FEASIBLE / 1000 < _violation(scaled, x) < np.inf:
            break
        values = scaled.values(x)
        # Inequalities that were just met are held, or the steps would undo each other.
        active = 1 + np.flatnonzero((scaled.is_equation | (values > -_FEASIBLE))[1:])
        slopes = scaled.jacobian(x)[active]
        gram = slopes @ slopes.T
        damping = sparse.diags_array(1e-10 * gram.diagonal() + 1e-30)
        step = slopes.T @ np.atleast_1d(spsolve((gram + damping).tocsc(), values[active]))
        x = x - step.view(x.dtype)
    return x


def _polish(scaled: Forms, x: Array) -> Array:
    """A nearby local optimum, by the method of multipliers with L-BFGS."""
    radius = np.abs(x).max() or 1.0
    slopes = radius * abs(scaled.jacobian(x)).max(axis=1).toarray().ravel()
    forms = scaled.divided(np.maximum(slopes, 1e-3 * min(radius, radius**2)))
    floor = np.where(forms.is_equation, -np.inf, 0.0)[1:]
    multipliers, penalty, previous = np.zeros(len(floor)), _FIRST_PENALTY, np.inf

    def updated(values: Floats) -> Floats:
        return np.maximum(multipliers + penalty * values[1:], floor)

    def lagrangian(u: Floats) -> tuple[float, Floats]:
        point = radius * u.view(x.dtype)
        values = forms.values(point)
        weights = updated(values)
        gradient = forms.gradient(point, np.append(1.0, weights))
        return values[0] + weights @ weights / (2 * penalty), radius * gradient

    u = (x / radius).view(np.float64)
    for _ in range(_POLISH_ROUNDS):
        u = optimize.minimize(lagrangian, u, jac=True, method="L-BFGS-B", options=_LBFGS).x
        following = updated(forms.values(radius * u.view(x.dtype)))
        error = np.abs(following - multipliers).max(initial=0.0) / penalty
        if not _POLISHED_ERROR < error < np.inf:
            break
        penalty *= 5.0 if error > previous / 4 else 1.0
        multipliers, previous = following, error
    return radius * u.view(x.dtype)
