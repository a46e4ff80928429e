"""Newton's method on the largest eigenvalue, simple or multiple, in the whole space or a subspace.

See van Bossum, Semidefinite Optimization, a Spectral Approach, 2002, chapter 3. The eigenvectors
near the top enter a semidefinite model, which is exact to first order whatever the multiplicity.
The others give the second derivative. Damping takes the place of a search along the step.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from coneopt.arrays import Array, Floats
from coneopt.firstorder.eigenform import EigenvalueForm
from coneopt.firstorder.model import Model
from coneopt.firstorder.pencil import Block, Columns, dense
from coneopt.firstorder.spectrum import (
    Pairs,
    Spectra,
    dense_pairs,
    lanczos_pairs,
    largest_value,
    most_important,
    ritz_pairs,
)
from coneopt.firstorder.step import Step
from coneopt.memory import require_memory
from coneopt.settings import Method, Settings

_DEFAULT_SUBSPACE = 20
_SPARE_VECTORS = 3
_MOST_MODEL_UNKNOWNS = 700
_REMEMBERED_CLUSTERS = 4
_ACTIVE_WEIGHT = 1e-5
_SUFFICIENT_DECREASE = 0.01


class _Iterate(NamedTuple):
    u: Floats
    spectra: Spectra
    largest: float


class _Move(NamedTuple):
    """A step from `origin`, and how much the model says that it lowers h."""

    origin: _Iterate
    change: Floats
    expected: float


def newton_steps(form: EigenvalueForm, settings: Settings, y: Floats | None) -> Iterator[Step]:
    newton = _Newton(form, settings, y)
    while True:
        step, move = newton.propose()
        yield step
        ratio = newton.take(move, move)
        if not ratio > _SUFFICIENT_DECREASE:
            # A good step along a ridge of equal eigenvalues parts them, and so raises h at first.
            step, correction = newton.propose()
            yield step
            ratio = newton.take(correction, move)
        newton.conclude(move, ratio)


class _Newton:
    def __init__(self, form: EigenvalueForm, settings: Settings, y: Floats | None) -> None:
        self._form = form
        in_subspace = settings.method is Method.EIGEN_SUBSPACE
        self._subspace = (settings.vectors or _DEFAULT_SUBSPACE) if in_subspace else None
        self._require_memory(settings)
        self._clusters: list[Columns] = []
        self._W: Columns = {}
        """The factors of the latest multiplier, whose trace is 1."""
        self._here = here = self._evaluate(form.unknowns.start(y), 0.0)
        top = max(here.spectra, key=lambda k: here.spectra[k].values[0])
        self._W = {top: here.spectra[top].vectors[:, :1]}
        spread = here.largest - min(values[-1] for values, _ in here.spectra.values()) or 1.0
        self._expected, self._damping = 0.1 * form.trace * spread, 0.1 * form.trace / spread

    def propose(self) -> tuple[Step, _Move]:
        """Minimise the second-order model here."""
        form, here = self._form, self._here
        wanted = {k: p.values[: self._rank(k) + _SPARE_VECTORS] for k, p in here.spectra.items()}
        counts = most_important(wanted, _MOST_MODEL_UNKNOWNS)
        cluster = {k: here.spectra[k].first(count) for k, count in counts.items()}
        model = Model(form, here.largest, cluster, ())
        hessian = self._hessian(counts)
        rounding = 1e-13 * hessian.diagonal().max(initial=0)
        hessian[np.diag_indices_from(hessian)] += self._damping + rounding
        factor = np.linalg.cholesky(hessian)
        whitened = linalg.solve_triangular(factor, model.gradients, lower=True, check_finite=False)
        weights, whitened_move = model.minimise(whitened, self._expected)

        self._W = model.factors(model.split(weights)[1])
        self._clusters.append({k: pairs.vectors for k, pairs in cluster.items()})
        del self._clusters[:-_REMEMBERED_CLUSTERS]
        slope, loss = whitened @ weights, float(model.losses @ weights)
        change = linalg.solve_triangular(factor, whitened_move, lower=True, trans="T")
        self._expected = max(loss + float(slope @ slope) / 2, form.noise(here.u))
        step = form.step(here.u, here.largest, model.gradients @ weights, loss, self._W)
        return step, _Move(here, form.unknowns.project(change), self._expected)

    def take(self, move: _Move, first: _Move) -> float:
        """Make `move`, and return the decrease of h since `first` over what that one promised."""
        form, origin = self._form, first.origin
        self._here = self._evaluate(move.origin.u + move.change, 0.01 * move.expected / form.trace)
        decrease = form.value(origin.u, origin.largest) - form.value(
            self._here.u, self._here.largest
        )
        return (decrease + form.noise(origin.u)) / first.expected

    def conclude(self, move: _Move, ratio: float) -> None:
        """Go back if h has not fallen, and adapt the damping and the multiplier."""
        if not ratio > _SUFFICIENT_DECREASE:
            self._here, self._expected = move.origin, move.expected
            noticeable = 0.1 * move.expected / (float(move.change @ move.change) or np.inf)
            self._damping = max(4 * self._damping, noticeable)
        elif ratio > 0.5:
            self._damping /= 4
        if self._form.penalised:
            self._adapt_trace()

    def _adapt_trace(self) -> None:
        """Keep the penalty above the multiplier, which is the weight off the zero block."""
        zero_block = len(self._here.spectra) - 1
        spare = float(np.sum(self._W.get(zero_block, 0.0) ** 2))
        factor = 2.0 if spare < 0.2 else max(5 * (1 - spare), 0.01) if spare > 0.9 else 1.0
        self._form.trace *= factor
        self._damping *= factor
        self._W = {k: F / np.sqrt(factor) for k, F in self._W.items()}

    def _rank(self, block: int) -> int:
        if block not in self._W:
            return 0
        return int(np.count_nonzero(np.linalg.norm(self._W[block], axis=0) ** 2 > _ACTIVE_WEIGHT))

    def _evaluate(self, u: Floats, accuracy: float) -> _Iterate:
        spectra = {}
        for k, block in enumerate(self._form.pencil.blocks):
            matrix = block.at(u)
            count = max(self._subspace or block.order, self._rank(k) + 2 * _SPARE_VECTORS)
            if 2 * count >= block.order:
                spectra[k] = dense_pairs(matrix)
                continue
            # How the cluster has turned of late shows which of the lower eigenvectors matter.
            earlier = [cluster[k] for cluster in self._clusters if k in cluster]
            top = lanczos_pairs(matrix, count, earlier[-1] if earlier else None, accuracy)
            spectra[k] = ritz_pairs(matrix, top.vectors, *earlier)
        return _Iterate(u, spectra, largest_value(spectra))

    def _hessian(self, counts: dict[int, int]) -> Floats:
        form, here = self._form, self._here
        hessian = np.zeros((len(here.u), len(here.u)))
        for k, count in counts.items():
            block, pairs = form.pencil.blocks[k], here.spectra[k]
            if self._rank(k) and count < block.order:
                cluster = pairs.vectors[:, :count]
                active = cluster @ (cluster.conj().T @ self._W[k][:, : self._rank(k)])
                inverse_gaps = self._inverse_gaps(block, pairs)
                inverse_gaps[:count] = 0.0
                _add_curvature(hessian, block, active, pairs.vectors, inverse_gaps)
        hessian *= 2 * form.trace
        return form.unknowns.project(form.unknowns.project(hessian).T)

    def _inverse_gaps(self, block: Block, pairs: Pairs) -> Floats:
        """1/(λmax - λ) for each known eigenvalue, and lastly for the mean of the unknown ones."""
        here, unknown = self._here, block.order - len(pairs.values)
        mean = (
            (block.at(here.u).trace().real - pairs.values.sum()) / unknown if unknown else -np.inf
        )
        gaps = here.largest - np.append(pairs.values, mean)
        return 1 / np.maximum(gaps, self._expected / self._form.trace)

    def _require_memory(self, settings: Settings) -> None:
        m = len(self._form.unknowns.b)
        orders = np.array([block.order for block in self._form.pencil.blocks], dtype=np.float64)
        widths = orders if self._subspace is None else np.minimum(orders, 4 * self._subspace)
        needed = 8 * (3.0 * m * (m + widths.max() + _MOST_MODEL_UNKNOWNS) + 6 * orders @ widths)
        require_memory(needed, f"the method {settings.method}", settings.memory_limit)


def _add_curvature(
    hessian: Floats, block: Block, active: Array, vectors: Array, inverse_gaps: Floats
) -> None:
    """Add Σ Re(fᴴAₖq qᴴAₗf)/(λmax - λ) over the `active` f and the block's eigenpairs (λ, q)."""
    known, rest = inverse_gaps[:-1], inverse_gaps[-1]
    for column in active.T:
        products = block.products(column)
        couplings = products @ vectors.conj()
        hessian += ((couplings * (known - rest)) @ couplings.conj().T).real
        if rest:
            hessian += rest * dense(products @ products.conj().T).real
