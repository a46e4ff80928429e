"""A determinant of low energy in the orbitals as they are given."""

import numpy as np

from coneopt.arrays import Floats
from coneopt_rdm.hamiltonian import Hamiltonian


def lowest_determinant(hamiltonian: Hamiltonian) -> Floats:
    """Occupations [spin, orbital] of a high-spin determinant that no swap of orbitals improves.

    Files often list orbitals by irrep and not by energy, so the first ones are only the start.
    """
    sector = hamiltonian.sector
    n = sector.orbitals
    core = np.diag(hamiltonian.one_body)
    coulomb = np.einsum("ppqq->pq", hamiltonian.two_body)
    exchange = np.einsum("pqqp->pq", hamiltonian.two_body)

    def energies(occupied: Floats) -> Floats:
        total = occupied.sum(axis=1)
        repulsion = (total @ coulomb * total).sum(1) - (occupied @ exchange * occupied).sum((1, 2))
        return np.asarray(total @ core + repulsion / 2)

    occupied = (np.arange(n) < np.array([[sector.alpha], [sector.beta]])).astype(float)
    p, q = np.triu_indices(n, k=1)
    swaps = np.tile(np.arange(n), (len(p) + 1, 1))
    rows = np.arange(1, len(p) + 1)
    swaps[rows, p], swaps[rows, q] = q, p
    while True:
        candidates = occupied[:, swaps].transpose(1, 0, 2)
        values = energies(candidates)
        if values.min() >= values[0] - 1e-9 * (1 + abs(values[0])):
            return occupied
        occupied = candidates[values.argmin()]
