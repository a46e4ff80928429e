"""The proximal spectral bundle method.

See Nayakkankuppam, Optimization over Symmetric Cones, 1999, chapter 4.
"""

from collections.abc import Iterator

import numpy as np

from coneopt.arrays import Floats
from coneopt.firstorder.aggregation import Minimiser, side_by_side
from coneopt.firstorder.eigenform import EigenvalueForm
from coneopt.firstorder.model import Model, Piece
from coneopt.firstorder.pencil import Columns
from coneopt.firstorder.spectrum import (
    LARGEST_DENSE_ORDER,
    Spectra,
    dense_pairs,
    lanczos_pairs,
    largest_value,
    most_important,
    ritz_pairs,
)
from coneopt.firstorder.step import Step
from coneopt.firstorder.wide_piece import wide_piece
from coneopt.memory import require_memory
from coneopt.settings import Aggregation, Settings

_DEFAULT_VECTORS = 30
_FEW_VECTORS = 10
_NEW_VECTORS = 7
_SUFFICIENT_DECREASE = 0.1
_COPIES_OF_THE_GRADIENTS = 5


def bundle_steps(form: EigenvalueForm, settings: Settings, y: Floats | None) -> Iterator[Step]:
    bundle = _Bundle(form, settings, y)
    while True:
        model = bundle.model()
        minimiser, move = bundle.minimise(model)
        yield form.step(bundle.centre, bundle.largest, *minimiser.aggregate)
        bundle.try_move(model, minimiser, move)


class _Bundle:
    def __init__(self, form: EigenvalueForm, settings: Settings, y: Floats | None) -> None:
        self._form, self._aggregation = form, settings.aggregation
        self._budget = _entries(settings.vectors or _DEFAULT_VECTORS)
        _require_memory(form, self._budget, settings)
        self.centre = form.unknowns.start(y)
        top = _top_pairs(form, self.centre, {}, 0.0)
        self.largest, self._basis = largest_value(top), _new_vectors(top, self._budget)
        self._pieces: list[Piece] = []
        size = abs(form.value(self.centre, self.largest)) + abs(form.trace * self.largest)
        self._expected = 0.1 * size or 1.0
        self._proximity = _Proximity(form, self.model().gradients[:, 0], self._expected)

    def model(self) -> Model:
        form, blocks = self._form, self._form.pencil.blocks
        ritz = {k: ritz_pairs(blocks[k].at(self.centre), P) for k, P in self._basis.items()}
        if largest_value(ritz) > self.largest:  # Lanczos stopped short of the top
            self._recentre(self.centre, largest_value(ritz))
        return Model(form, self.largest, ritz, self._pieces)

    def minimise(self, model: Model) -> tuple[Minimiser, Floats]:
        root = np.sqrt(self._proximity.weight)
        weights, whitened_move = model.minimise(model.gradients / root, self._expected)
        move = self._form.unknowns.project(whitened_move) / root
        return Minimiser(model, self._pieces, weights), move

    def try_move(self, model: Model, minimiser: Minimiser, move: Floats) -> None:
        """Learn from the trial point, and make it the centre if h is low enough there."""
        form, trial = self._form, self.centre + move
        (gradient, loss, W), noise = minimiser.aggregate, form.noise(self.centre)
        self._expected = max(float(loss - gradient @ move), noise)
        top = _top_pairs(form, trial, self._basis, self._expected / form.trace)
        wide = []
        if all(block.order <= LARGEST_DENSE_ORDER for block in form.pencil.blocks):
            curvature = np.mean(model.gradients**2) * len(move) / self._proximity.weight
            wide = [wide_piece(form, W, form.trace / curvature, trial, self.centre, self.largest)]
        self._renew(minimiser, top, wide)
        decrease = form.value(self.centre, self.largest) - form.value(trial, largest_value(top))
        ratio = (decrease + noise) / self._expected
        self._proximity.update(ratio)
        if ratio >= _SUFFICIENT_DECREASE:
            self._recentre(trial, largest_value(top))

    def _renew(self, minimiser: Minimiser, top: Spectra, wide: list[Piece]) -> None:
        budget = self._budget
        if sum(_entries(F.shape[1]) for piece in wide for F in piece.factors.values()) > 4 * budget:
            # The vectors cannot hold the solution, and more of them would only cost time.
            budget = min(budget, _entries(_FEW_VECTORS))
        new = _new_vectors(top, budget)
        if self._aggregation is Aggregation.POLYHEDRAL:
            kept, pieces = minimiser.polyhedral_aggregation()
        else:
            kept, pieces = minimiser.semidefinite_aggregation(budget, new)
        self._basis, self._pieces = side_by_side([kept, new]), pieces + wide

    def _recentre(self, centre: Floats, largest: float) -> None:
        change = self._form.value(centre, largest) - self._form.value(self.centre, self.largest)
        move = centre - self.centre
        self._pieces = [
            piece._replace(loss=max(piece.loss + change - float(piece.gradient @ move), 0.0))
            for piece in self._pieces
        ]
        self.centre, self.largest = centre, largest


class _Proximity:
    """The weight of the proximal term, steered to about two null steps for each serious one."""

    def __init__(self, form: EigenvalueForm, gradient: Floats, expected: float) -> None:
        # Below this the rounding in a gradient would make a step of its own.
        self._least = 1e-10 * float(form.trace**2 + form.unknowns.b @ form.unknowns.b) / expected
        self.weight = max(float(gradient @ gradient) / expected, self._least)
        self._null_steps = 0

    def update(self, ratio: float) -> None:
        """`ratio` is the decrease of h over that of the model."""
        if ratio < _SUFFICIENT_DECREASE:
            self._null_steps += 1
            self.weight *= 1.3 if self._null_steps > 2 else 1.0
            return
        if self._null_steps == 0:
            # The minimum of the parabola through the model's slope and the value that was found.
            self.weight *= min(max(2 * (1 - ratio), 0.1), 0.7)
        elif self._null_steps == 1:
            self.weight *= 0.7
        self.weight, self._null_steps = max(self.weight, self._least), 0


def _entries(vectors: int) -> int:
    """What this many vectors of one block add to the subproblem."""
    return vectors * (vectors + 1) // 2


def _top_pairs(form: EigenvalueForm, u: Floats, near: Columns, accuracy: float) -> Spectra:
    return {
        k: dense_pairs(block.at(u)).first(_NEW_VECTORS)
        if block.order <= LARGEST_DENSE_ORDER
        else lanczos_pairs(block.at(u), _NEW_VECTORS, near.get(k), accuracy)
        for k, block in enumerate(form.pencil.blocks)
    }


def _new_vectors(top: Spectra, budget: int) -> Columns:
    counts = most_important({k: pairs.values for k, pairs in top.items()}, budget // 3 + 1)
    return {k: top[k].vectors[:, :count] for k, count in counts.items()}


def _require_memory(form: EigenvalueForm, budget: int, settings: Settings) -> None:
    columns = min(budget, form.pencil.order**2)
    needed = 8 * _COPIES_OF_THE_GRADIENTS * columns * (len(form.unknowns.b) + columns)
    require_memory(needed, "the bundle method", settings.memory_limit)
