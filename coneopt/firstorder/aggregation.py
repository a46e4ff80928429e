"""Making room in a bundle. Both kinds keep the model's minimiser, on which convergence rests."""

from collections.abc import Sequence

import numpy as np

from coneopt.arrays import Array, Floats
from coneopt.firstorder.model import Model, Piece
from coneopt.firstorder.pencil import Columns
from coneopt.firstorder.spectrum import (
    LARGEST_DENSE_ORDER,
    Pairs,
    Spectra,
    dense_pairs,
    most_important,
)

_MOST_PIECES = 8
_HEAVY_PIECE = 1e-2
_HEAVY_VECTOR = 1e-3
_SPARE_VECTORS = 5
_MOST_FACTOR_COLUMNS = 100


class Minimiser:
    """The weights that minimise a model: α on its `pieces`, and V on its vectors."""

    def __init__(self, model: Model, pieces: Sequence[Piece], weights: Floats) -> None:
        self._model, self._pieces = model, pieces
        self._alpha, self._spectra = model.split(weights)
        self._heavy = self._alpha > _HEAVY_PIECE
        self._heavy[np.argsort(-self._alpha)[_MOST_PIECES - 2 :]] = False
        (self.aggregate,) = self._lumped(self._alpha, self._beyond({}))
        """All of it as one piece."""

    def polyhedral_aggregation(self) -> tuple[Columns, list[Piece]]:
        """No vectors; the heavy pieces, the light ones as one, and the aggregate."""
        every = {k: len(pairs.values) for k, pairs in self._spectra.items()}
        return {}, [*self._pieces_without(every), self.aggregate]

    def semidefinite_aggregation(self, budget: int, new: Columns) -> tuple[Columns, list[Piece]]:
        """V's heavy eigenvectors, as far as `budget` goes; the heavy pieces; the rest as one."""
        floor = _HEAVY_VECTOR * max(values[0] for values, _ in self._spectra.values())
        wanted = {
            k: values[: np.count_nonzero(values > floor) + _SPARE_VECTORS]
            for k, (values, _) in self._spectra.items()
        }
        counts = most_important(wanted, budget, {k: vectors.shape[1] for k, vectors in new.items()})
        vectors = {
            k: self._model.ritz[k].vectors @ self._spectra[k].vectors[:, :count]
            for k, count in counts.items()
        }
        return vectors, self._pieces_without(counts)

    def _pieces_without(self, counts: dict[int, int]) -> list[Piece]:
        heavy = [piece for piece, keep in zip(self._pieces, self._heavy, strict=True) if keep]
        return heavy + self._lumped(self._alpha * ~self._heavy, self._beyond(counts))

    def _beyond(self, counts: dict[int, int]) -> Spectra:
        """V without the first `counts` eigenpairs of each block."""
        return {
            k: Pairs(np.maximum(values[counts.get(k, 0) :], 0.0), vectors[:, counts.get(k, 0) :])
            for k, (values, vectors) in self._spectra.items()
        }

    def _lumped(self, alpha: Floats, spectra: Spectra) -> list[Piece]:
        """The one piece that these weights make, scaled to trace 1; none if they are all zero."""
        model = self._model
        total = alpha.sum() + sum(values.sum() for values, _ in spectra.values())
        if not total > 0:
            return []
        weights, parts = model.join(alpha, spectra) / total, [model.factors(spectra)]
        for share, piece in zip(alpha, self._pieces, strict=True):
            if share > 0:
                parts.append({k: np.sqrt(share) * factor for k, factor in piece.factors.items()})
        factors = {k: _thin(factor) / np.sqrt(total) for k, factor in side_by_side(parts).items()}
        return [Piece(model.gradients @ weights, float(model.losses @ weights), factors)]


def side_by_side(parts: Sequence[Columns]) -> Columns:
    numbers = sorted({k for part in parts for k in part})
    return {k: np.hstack([part[k] for part in parts if k in part]) for k in numbers}


def _thin(factor: Array) -> Array:
    """A factor of the same matrix with few columns. Only a large block's is cut to a lower rank."""
    order, width = factor.shape
    if width > order:
        return np.linalg.qr(factor.conj().T).R.conj().T
    if order <= LARGEST_DENSE_ORDER or width <= _MOST_FACTOR_COLUMNS:
        return factor
    return factor @ dense_pairs(factor.conj().T @ factor).vectors[:, :_MOST_FACTOR_COLUMNS]
