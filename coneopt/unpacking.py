"""Matrix blocks with both triangles written out, as a sparse linear map."""

import numpy as np
from scipy import sparse

from coneopt.arrays import Ints
from coneopt.layout import SQRT2, Cones


def whole_matrices(cones: Cones, starts: Ints | None = None) -> sparse.csr_array:
    """The map from the coordinates of the matrix blocks to all their entries, column by column.

    The blocks follow one another, or begin at `starts`. The real part of the adjoint maps back.
    """
    areas = cones.matrix_orders**2
    starts = np.cumsum(areas) - areas if starts is None else starts
    coordinate = np.arange(cones.matrix_starts[0], cones.dimension)
    block, row, column, imaginary = cones.matrix_entries(coordinate)
    order, value = cones.matrix_orders[block], np.where(row == column, 0.5, 1 / SQRT2)
    if imaginary.any():
        value = np.where(imaginary, 1j * value, value)
    entry = starts[block] + [column * order + row, row * order + column]
    return sparse.csr_array(
        (np.append(value, value.conj()), (entry.ravel(), np.tile(np.arange(len(value)), 2))),
        shape=(int(areas.sum()), len(value)),
    )
