"""Finding the constant trace that turns a cone program into an eigenvalue problem.

If Aᵀd = E is positive definite, then ⟨E,x⟩ = ⟨b,d⟩ whenever Ax = b. E is the identity for max-cut.
For a 2-RDM it is only near it, and each block is then taken in a frame in which it is the identity.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats
from coneopt.firstorder.pencil import Block, Pencil
from coneopt.firstorder.spectrum import LARGEST_DENSE_ORDER, dense_pairs
from coneopt.firstorder.unknowns import Unknowns
from coneopt.layout import Cones

_ROUNDING = 1e-9
_LEAST_EIGENVALUE = 1e-3


def frame_to_constant_trace(pencil: Pencil, unknowns: Unknowns, cones: Cones) -> Floats | None:
    """Give the blocks frames in which some move of u is the identity, and return that move.

    The pencil is left as it is if the move nearest to the identity is not safely definite.
    """
    scalars = cones.free + np.arange(cones.nonnegative)
    heads = np.unique(cones.second_order_starts)[:-1]
    identity = np.concatenate([scalars, heads, cones.diagonal_coordinates])
    if not np.isin(identity, unknowns.support).all():
        return None
    target = np.isin(unknowns.support, identity).astype(np.float64)
    direction = unknowns.fit(target, min(4 * len(unknowns.b) + 100, 5000))
    blocks = []
    for block in pencil.blocks:
        if (framed := _framed(block, direction)) is None:
            return None
        blocks.append(framed)
    pencil.blocks = blocks
    return direction


def _framed(block: Block, direction: Floats) -> Block | None:
    weight = block.slope(direction)
    diagonal = weight.diagonal().real
    if not diagonal.min() > _LEAST_EIGENVALUE:
        return None
    if np.abs(weight.data[block.rows != block.columns]).max(initial=0) <= _ROUNDING:
        if np.abs(diagonal - 1).max() <= _ROUNDING:
            return block
        return replace(block, frame=sparse.diags_array(diagonal**-0.5, format="csr"))
    if block.order > LARGEST_DENSE_ORDER:
        return None
    values, vectors = dense_pairs(weight)
    if not values[-1] > _LEAST_EIGENVALUE:
        return None
    return replace(block, frame=vectors / np.sqrt(values))
