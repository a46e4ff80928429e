"""Model Hamiltonians: the Hubbard model, and random ones over spin orbitals."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from coneopt.arrays import Floats, Ints
from coneopt.errors import InputError
from coneopt_rdm.hamiltonian import Hamiltonian, check_filling


def hubbard(
    shape: int | Sequence[int],
    u: float,
    *,
    t: float = 1.0,
    electrons: int | None = None,
    spin: int | None = None,
    periodic: bool = True,
    symmetry: bool = True,
) -> Hamiltonian:
    """-t Σ (p†q + q†p) over bonds + u Σ n↑ n↓, on a line of sites or a rectangle of `shape`.

    By default it is half filled and has the lowest spin. Sites are numbered row by row, and two
    sites share at most one bond, also where a periodic direction has length two.
    """
    lengths = tuple(np.atleast_1d(np.array(shape, dtype=object)))
    if not lengths or not all(isinstance(k, int | np.integer) and k > 0 for k in lengths):
        raise InputError(f"the lattice needs positive whole lengths, not {shape!r}")
    if not (math.isfinite(u) and math.isfinite(t)):
        raise InputError(f"u and t must be finite, not {u} and {t}")
    n = math.prod(int(length) for length in lengths)
    electrons = n if electrons is None else electrons
    spin = electrons % 2 if spin is None else spin
    check_filling(n, electrons, spin)
    sites = np.arange(n).reshape(lengths)
    bonds = _bonds(sites, periodic)
    two_body = np.zeros((n,) * 4)
    two_body[np.diag_indices(n, ndim=4)] = u
    if not symmetry:
        return Hamiltonian(-t * bonds, two_body, electrons, spin, orbsym=(0,) * n)
    waves = _standing_waves(bonds, _involutions(sites, periodic))
    return Hamiltonian(-t * bonds, two_body, electrons, spin, adapted_orbitals=waves)


def _bonds(sites: Ints, periodic: bool) -> Floats:
    bonds = np.zeros((sites.size, sites.size))
    for axis in range(sites.ndim):
        lines = np.moveaxis(sites, axis, 0)
        end = None if periodic else -1
        bonds[lines[:end], np.roll(lines, -1, axis=0)[:end]] = 1.0
    np.fill_diagonal(bonds, 0.0)
    return np.maximum(bonds, bonds.T)


def _involutions(sites: Ints, periodic: bool) -> Iterator[Ints]:
    """Commuting permutations of order two that keep the bonds: reflections and half turns."""
    for axis, length in enumerate(sites.shape):
        yield np.flip(sites, axis).ravel()
        if periodic and length % 2 == 0:
            yield np.roll(sites, length // 2, axis).ravel()


def _standing_waves(bonds: Floats, involutions: Iterator[Ints]) -> Floats:
    """Eigenvectors of the hopping that are even or odd under each involution, lowest first."""
    # The weights are so far apart that no two symmetry classes share an eigenvalue.
    weight = bonds.sum(axis=1).max() + 1
    separated = bonds.copy()
    for permutation in involutions:
        if (permutation != np.arange(len(bonds))).any():
            separated[np.arange(len(bonds)), permutation] += weight
            weight *= 2
    waves = np.linalg.eigh(separated)[1]
    return waves[:, np.argsort(-np.diag(waves.T @ bonds @ waves), kind="stable")]


def random_hamiltonian(orbitals: int, particles: int, seed: int = 0) -> Hamiltonian:
    """Σ h[p,q] p†q + Σ v[pq,rs] p†q†sr over spin orbitals, with p < q and r < s.

    h and v are symmetric matrices whose upper triangles are independent standard normal numbers.
    They depend on `orbitals` and `seed` only. This is the form of chapter 5 of Nayakkankuppam,
    "Optimization over Symmetric Cones", 1999, which does not give its own distribution.
    """
    if particles > orbitals:
        raise InputError(f"{particles} particles do not fit in {orbitals} spin orbitals")
    check_filling(orbitals, particles, particles)
    if seed < 0:
        raise InputError(f"the seed must be at least 0, not {seed}")
    generator = np.random.default_rng(seed)
    p, q = np.triu_indices(orbitals, k=1)
    one_body, pairs = (_random_symmetric(generator, order) for order in (orbitals, len(p)))
    two_body = np.zeros((orbitals,) * 4)
    two_body[p[:, None], p, q[:, None], q] = 2 * pairs
    return Hamiltonian(one_body, two_body, particles, spin=particles)


def _random_symmetric(generator: np.random.Generator, order: int) -> Floats:
    upper = np.triu(generator.standard_normal((order, order)))
    return upper + np.triu(upper, k=1).T
