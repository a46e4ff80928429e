"""What a target irrep says about the 2-RDM.

A symmetry operation multiplies a state by (-1)^K, where K counts the electrons in the orbitals
that it negates. The irrep therefore fixes whether K is even or odd. RDMs know only ⟨K⟩ and ⟨K²⟩,
so all that can be asked is that this pair lies in the convex hull of the permitted (k, k²).
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from coneopt_rdm.program.moments import Moments
from coneopt_rdm.sector import Sector


def parity_inequalities(sector: Sector, moments: Moments) -> sparse.csr_array:
    """Rows over the moments that are nonnegative for every state of the sector's irrep."""
    rows = []
    for negated, parity in _operations(sector):
        count = sum(negated)
        fewest = max(0, sector.electrons - 2 * (sector.orbitals - count))
        most = min(sector.electrons, 2 * count)
        permitted = [k for k in range(fewest, most + 1) if k % 2 == parity]
        counter = np.diag(np.array(negated, dtype=float))
        one = np.eye(1, moments.size)[0]
        mean = moments.expectation(counter, np.zeros(counter.shape * 2))
        square = moments.expectation(counter, 2 * np.multiply.outer(counter, counter))
        # (K - j)(K - k) is nonnegative for neighbours j and k, and nonpositive for the two ends.
        edges = [(1, j, k) for j, k in pairwise(permitted)] + [(-1, permitted[0], permitted[-1])]
        rows += [sign * (square - (j + k) * mean + j * k * one) for sign, j, k in edges]
    return sparse.csr_array(np.reshape(rows, (len(rows), moments.size)))


def _operations(sector: Sector) -> list[tuple[tuple[int, ...], int]]:
    """For each distinct operation, which orbitals it negates and the parity that K must have."""
    if sector.irrep is None:
        return []
    operations = {
        tuple((label & mask).bit_count() % 2 for label in sector.labels): mask
        for mask in range(1, sector.group_order)
    }
    return [
        (negated, (sector.irrep & mask).bit_count() % 2)
        for negated, mask in operations.items()
        if 0 < sum(negated) < sector.orbitals
    ]
