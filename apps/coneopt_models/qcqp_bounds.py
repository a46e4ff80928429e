"""What the convex constraints of a QCQP say about the size of its relaxation's variables."""

import numpy as np
from scipy import linalg, sparse

from coneopt import KnownBounds
from coneopt.arrays import Array
from coneopt_models.quadratics import Forms

_MARGIN = 1e-9
"""Relative room for the rounding of eigenvalues and sums."""


def known_bounds(forms: Forms) -> KnownBounds | None:
    """Bounds on the slacks and on the trace of X, if the convex constraints enclose x.

    Their sum is ⟨Q, X⟩ + Re(qᴴx) + r ≤ 0. With t = tr X ≥ ‖x‖², λ_min(Q) t - ‖q‖ √t + r ≤ 0.
    """
    scaled, size = forms.normalised(), forms.size
    weights = _convex_signs(scaled)[scaled.form]
    total = sparse.csr_array(
        (weights * scaled.value, (scaled.row, scaled.column)), shape=(size + 1, size + 1)
    )
    curvature = _smallest_eigenvalue(total[:size, :size]) - _MARGIN * np.abs(weights).sum() / size
    if curvature <= 0:
        return None
    slope, constant = 2 * linalg.norm(total[[size], :size].data), total[size, size].real
    radius = (slope + np.sqrt(max(slope**2 - 4 * curvature * constant, 0.0))) / (2 * curvature)
    trace = (radius**2 + 1) * (1 + _MARGIN)
    # No entry of X exceeds its trace.
    slacks = forms.sum_by_form(np.abs(forms.value) * np.where(forms.is_constant, 1.0, trace))
    if forms.homogeneous:
        trace = radius**2 * (1 + _MARGIN)
    return KnownBounds(traces=np.append(slacks[1:][~forms.is_equation[1:]], trace))


def _convex_signs(forms: Forms) -> Array:
    """For each function, 1 or -1 if that multiple of it is a convex constraint, and else 0."""
    quadratic = (forms.row < forms.size) & (forms.column < forms.size)
    diagonal = quadratic & (forms.row == forms.column)
    signs = np.sign(forms.sum_by_form(forms.value.real * diagonal))
    signs[0] = 0
    signs[~forms.is_equation & (signs < 0)] = 0
    signs[forms.sum_by_form(diagonal & (signs[forms.form] * forms.value.real < 0)) > 0] = 0
    starts = np.searchsorted(forms.form, np.arange(len(signs) + 1))
    for k in np.flatnonzero(signs * forms.sum_by_form(quadratic & ~diagonal)):
        own = starts[k] + np.flatnonzero(quadratic[starts[k] : starts[k + 1]])
        _, place = np.unique([forms.row[own], forms.column[own]], return_inverse=True)
        matrix = sparse.csr_array((signs[k] * forms.value[own], tuple(place.reshape(2, -1))))
        signs[k] *= _smallest_eigenvalue(matrix) > -_MARGIN
    return signs


def _smallest_eigenvalue(matrix: sparse.csr_array) -> float:
    if not sparse.triu(matrix, 1).count_nonzero():
        return float(matrix.diagonal().real.min())
    return float(linalg.eigvalsh(matrix.toarray(), subset_by_index=(0, 0))[0])
