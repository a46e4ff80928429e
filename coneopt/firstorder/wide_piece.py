"""A linear piece of any rank, for problems whose solution has more vectors than a bundle holds."""

import numpy as np

from coneopt.arrays import Floats
from coneopt.firstorder.eigenform import EigenvalueForm
from coneopt.firstorder.model import Piece
from coneopt.firstorder.pencil import Columns, dense
from coneopt.firstorder.spectrum import dense_pairs


def wide_piece(
    form: EigenvalueForm, W: Columns, length: float, trial: Floats, centre: Floats, largest: float
) -> Piece:
    """The nearest matrix of trace 1 to W + length · S(trial), which takes dense blocks.

    This is a projected gradient step on the subproblem with every vector in the bundle.
    """
    blocks, spectra = form.pencil.blocks, []
    for k, block in enumerate(blocks):
        factor = W.get(k, np.zeros((block.order, 0)))
        spectra.append(dense_pairs(factor @ factor.conj().T + length * dense(block.at(trial))))
    level = _water_level(np.concatenate([values for values, _ in spectra]))
    factors = {
        k: vectors[:, values > level] * np.sqrt(values[values > level] - level)
        for k, (values, vectors) in enumerate(spectra)
        if values[0] > level
    }
    trace = sum(np.vdot(F, F).real for F in factors.values())
    factors = {k: F / np.sqrt(trace) for k, F in factors.items()}
    image = sum(blocks[k].image(F) for k, F in factors.items())
    value = sum(np.vdot(F, blocks[k].at(centre) @ F).real for k, F in factors.items())
    gradient = form.unknowns.project(form.trace * image - form.unknowns.b)
    return Piece(gradient, form.trace * max(largest - value, 0.0), factors)


def _water_level(values: Floats) -> float:
    """The level above which the values add up to 1."""
    levels = (np.cumsum(np.sort(values)[::-1]) - 1) / np.arange(1, len(values) + 1)
    return float(levels.max())
