"""From the relaxation's matrix to a feasible vector."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import spsolve

from coneopt.arrays import Array, Floats
from coneopt_models.quadratics import Forms

FEASIBLE = 1e-9
"""The largest violation of a feasible point, relative to the size of the constraint's terms."""
_PROJECTION_STEPS = 50
_POLISHED = 3
_POLISH_WORK = 3e7
"""SLSQP is dense: it runs while (variables + constraints) × variables² stays below this."""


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

    def merit(x: Array) -> tuple[float, float]:
        excess = violation(scaled, x)
        return (0.0 if excess <= FEASIBLE else excess), forms.values(x)[0]

    found = []
    for start in starts:
        found.append(_project(scaled, np.array(start, dtype=forms.value.dtype)))
        if merit(found[-1]) <= (0.0, good_enough):
            return found[-1]
    variables = found[0].view(np.float64).size
    if (variables + len(forms.is_equation)) * variables**2 <= _POLISH_WORK:
        chosen = [found[0], *sorted(found[1:], key=merit)[:_POLISHED]]
        found += [_project(scaled, _polish(scaled, x)) for x in chosen]
    best = min(found, key=merit)
    return None if merit(best)[0] else best


def violation(scaled: Forms, x: Array) -> float:
    """The largest relative violation of a constraint; infinite if x has overflowed."""
    with np.errstate(all="ignore"):
        terms = scaled.terms(x)
        values = scaled.sum_by_form(terms)
        excess = np.where(scaled.is_equation, np.abs(values), values)
        relative = excess / (1 + scaled.sum_by_form(np.abs(terms)))
    return float(relative[1:].max(initial=0.0)) if np.isfinite(values).all() else np.inf


def _project(scaled: Forms, x: Array) -> Array:
    """Take Gauss-Newton steps of least length onto the equations and the violated inequalities.

    For x² = 1 this rounds to the sign, and for |x|² = 1 to the phase.
    """
    for _ in range(_PROJECTION_STEPS):
        if not FEASIBLE / 1000 < violation(scaled, x) < np.inf:
            break
        values = scaled.values(x)
        # Inequalities that were just met are held, or the steps would undo each other.
        active = 1 + np.flatnonzero((scaled.is_equation | (values > -FEASIBLE))[1:])
        slopes = scaled.jacobian(x)[active]
        gram = slopes @ slopes.T
        damping = sparse.diags_array(1e-10 * gram.diagonal() + 1e-30)
        step = slopes.T @ np.atleast_1d(spsolve((gram + damping).tocsc(), values[active]))
        x = x - step.view(x.dtype)
    return x


def _polish(scaled: Forms, x: Array) -> Array:
    """A nearby local optimum, by sequential quadratic programming."""

    def values(u: Floats, rows: Array | int, sign: float) -> Floats:
        return sign * scaled.values(u.view(x.dtype))[rows]

    def slopes(u: Floats, rows: Array | int, sign: float) -> Floats:
        return sign * scaled.jacobian(u.view(x.dtype)).toarray()[rows]

    kinds = {"eq": scaled.is_equation[1:], "ineq": ~scaled.is_equation[1:]}
    constraints = [
        {"type": kind, "fun": values, "jac": slopes, "args": (1 + np.flatnonzero(chosen), -1.0)}
        for kind, chosen in kinds.items()
        if chosen.any()
    ]
    with np.errstate(all="ignore"):
        result = optimize.minimize(
            values,
            x.view(np.float64),
            (0, 1.0),
            "SLSQP",
            slopes,
            constraints=constraints,
            options={"ftol": 1e-12, "maxiter": 200},
        )
    return np.asarray(result.x).view(x.dtype)
