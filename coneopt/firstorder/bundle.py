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
_NEW_VECTORS = 7
_SUFFICIENT_DECREASE = 0.1
_COPIES_OF_THE_GRADIENTS = 5


def bundle_steps(form: EigenvalueForm, settings: Settings, y: Floats | None) -> Iterator[Step]:
    blocks, size = form.pencil.blocks, settings.vectors or _DEFAULT_VECTORS
    u = form.unknowns.start(y)
    budget = size * (size + 1) // 2
    _require_memory(form, budget, settings)
    top = _top_pairs(form, u, {}, 0.0)
    largest, basis = largest_value(top), _new_vectors(top, budget)
    pieces: list[Piece] = []
    proximity = None
    expected = 0.1 * (abs(form.value(u, largest)) + abs(form.trace * largest)) or 1.0
    while True:
        ritz = {k: ritz_pairs(blocks[k].at(u), vectors) for k, vectors in basis.items()}
        if (missed := largest_value(ritz) - largest) > 0:  # Lanczos stopped short of the top
            largest, pieces = largest + missed, _lowered(pieces, form.trace * missed, 0 * u)
        model = Model(form, largest, ritz, pieces)
        proximity = proximity or _Proximity(form, model.gradients[:, 0], expected)
        weights, whitened_move = model.minimise(
            model.gradients / np.sqrt(proximity.weight), expected
        )
        minimiser = Minimiser(model, pieces, weights)
        gradient, loss, W = minimiser.aggregate
        yield form.step(u, largest, *minimiser.aggregate)

        move = form.unknowns.project(whitened_move) / np.sqrt(proximity.weight)
        noise = form.noise(u)
        expected = max(float(loss - gradient @ move), noise)
        top = _top_pairs(form, u + move, basis, expected / form.trace)
        new = _new_vectors(top, budget)
        if settings.aggregation is Aggregation.POLYHEDRAL:
            kept, pieces = minimiser.polyhedral_aggregation()
        else:
            kept, pieces = minimiser.semidefinite_aggregation(budget, new)
        basis = side_by_side([kept, new])
        if all(block.order <= LARGEST_DENSE_ORDER for block in blocks):
            curvature = np.mean(model.gradients**2) * len(u) / proximity.weight
            pieces.append(wide_piece(form, W, form.trace / curvature, u + move, u, largest))
        change = form.value(u + move, largest_value(top)) - form.value(u, largest)
        ratio = (noise - change) / expected
        proximity.update(ratio)
        if ratio >= _SUFFICIENT_DECREASE:
            u, largest, pieces = u + move, largest_value(top), _lowered(pieces, change, move)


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


def _lowered(pieces: list[Piece], change: float, move: Floats) -> list[Piece]:
    """The pieces as seen from a centre that has moved, where h differs by `change`."""
    return [p._replace(loss=max(p.loss + change - p.gradient @ move, 0.0)) for p in pieces]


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
