"""The uniform mixture of all states of a sector, whose RDMs are as far inside as any can be.

A state is a choice of empty, single and double orbitals with a coupling of the single spins, so
the mixture's RDMs follow from counting.
"""

from collections.abc import Iterator
from itertools import product
from math import comb

import numpy as np

from coneopt.arrays import Floats
from coneopt_rdm.densities import Densities, diagonal_densities
from coneopt_rdm.sector import Sector

_UP_DOWN = np.array([1.0, -1.0])


def count_states(sector: Sector) -> float:
    """The dimension of the sector."""
    return sum(count for _, _, count in _cases(sector, ()))


def uniform_mixture(sector: Sector) -> Densities:
    if sector.irrep is None:
        sector = Sector((0,) * sector.orbitals, sector.alpha, sector.beta, 0)
    n, labels = sector.orbitals, np.array(sector.labels)
    occupied, together, flips = np.zeros((2, n)), np.zeros((2, 2, n, n)), np.zeros((n, n))
    distinct = ~np.eye(n, dtype=bool)
    for first in set(sector.labels):
        (members,) = np.nonzero(labels == first)
        by_spin, double = _one_orbital(sector, first)
        occupied[:, members] = by_spin[:, None]
        together[0, 1, members, members] = double
        for second in set(sector.labels):
            pairs = np.outer(labels == first, labels == second) & distinct
            if pairs.any():
                by_spins, flips[pairs] = _two_orbitals(sector, first, second)
                together[:, :, pairs] = by_spins[:, :, None]
    total = count_states(sector)
    return diagonal_densities(occupied / total, together / total, flips / total)


def _one_orbital(sector: Sector, label: int) -> tuple[Floats, float]:
    """n_σ and n_α n_β of one orbital, summed over all states."""
    by_spin, double = np.zeros(2), 0.0
    for (occupation,), singles, count in _cases(sector, (label,)):
        by_spin += count * _spin_occupations(occupation, singles, sector.spin)
        double += count * (occupation == 2)
    return by_spin, double


def _two_orbitals(sector: Sector, first: int, second: int) -> tuple[Floats, float]:
    """n_σ n_τ and S₊S₋ between two different orbitals, summed over all states."""
    by_spins, flips, spin = np.zeros((2, 2)), 0.0, sector.spin
    for occupations, singles, count in _cases(sector, (first, second)):
        by_spins += count * np.outer(*(_spin_occupations(k, singles, spin) for k in occupations))
        if occupations == (1, 1):
            # All pairs of single spins are alike, and together they make up Sz² and S².
            pairs = singles * (singles - 1)
            covariance = (spin**2 - singles / 4) / pairs - (spin / singles) ** 2
            by_spins += count * covariance * np.outer(_UP_DOWN, _UP_DOWN)
            flips += count * (spin - singles / 2) / pairs
    return by_spins, flips


def _spin_occupations(occupation: int, singles: int, spin: float) -> Floats:
    return occupation / 2 + _UP_DOWN * (spin / singles if occupation == 1 else 0.0)


def _cases(sector: Sector, chosen: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], int, float]]:
    """(occupations of orbitals with the `chosen` labels, singles in all, number of such states)."""
    others = list(sector.labels)
    for label in chosen:
        others.remove(label)
    subsets = _count_subsets(others, sector.group_order)
    for occupations in product(range(3), repeat=len(chosen)):
        open_labels = [label for label, k in zip(chosen, occupations, strict=True) if k == 1]
        if sector.irrep is None:
            ways = subsets.sum(axis=1)
        else:
            ways = subsets[:, np.bitwise_xor.reduce([sector.irrep, *open_labels])]
        left = sector.electrons - sum(occupations)
        for size in range(left % 2, min(left, len(others)) + 1, 2):
            singles = size + len(open_labels)
            doubles = comb(len(others) - size, (left - size) // 2)
            count = float(ways[size]) * doubles * _couplings(singles, sector.alpha - sector.beta)
            if count:
                yield occupations, singles, count


def _count_subsets(labels: list[int], group_order: int) -> Floats:
    """Entry [k, x] counts the sets of k orbitals whose irreps multiply to x."""
    counts = np.zeros((len(labels) + 1, group_order))
    counts[0, 0] = 1.0
    for label in labels:
        counts[1:] += counts[:-1, np.arange(group_order) ^ label]
    return counts


def _couplings(singles: int, twice_spin: int) -> int:
    """In how many ways that many spins ½ couple to the total spin."""
    down = (singles - twice_spin) // 2
    return comb(singles, down) * (twice_spin + 1) // (singles - down + 1) if down >= 0 else 0
