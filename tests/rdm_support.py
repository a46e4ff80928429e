"""Dense quantum mechanics on a few orbitals, written without any of the code under test."""

from functools import cache, reduce
from itertools import product

import numpy as np
from hypothesis import strategies as st
from scipy import sparse

from coneopt_rdm import Hamiltonian
from coneopt_rdm.densities import Densities
from coneopt_rdm.sector import Sector

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
HYDROGEN = "H 0 0 0; H 0 0 0.74"


def chain(atoms, distance):
    return "; ".join(f"H 0 0 {k * distance}" for k in range(atoms))


@cache
def annihilators(n):
    """Jordan-Wigner matrices, by spin and then orbital."""
    lower, parity = np.array([[0.0, 1.0], [0.0, 0.0]]), np.diag([1.0, -1.0])
    modes = [
        sparse.csr_array(reduce(np.kron, [parity] * k + [lower] + [np.eye(2)] * (2 * n - k - 1)))
        for k in range(2 * n)
    ]
    return {"a": modes[:n], "b": modes[n:]}


def sector_states(sector):
    """Orthonormal columns in Fock space for all states of the sector."""
    modes = annihilators(sector.orbitals)
    up, down = (np.array([(a.T @ a).diagonal() for a in modes[spin]], int) for spin in "ab")
    chosen = (up.sum(0) == sector.alpha) & (down.sum(0) == sector.beta)
    if sector.irrep is not None:
        irreps = np.bitwise_xor.reduce((up ^ down) * np.array(sector.labels)[:, None])
        chosen &= irreps == sector.irrep
    determinants = np.eye(len(chosen))[:, chosen]
    raised = sum(a.T @ b for a, b in zip(modes["a"], modes["b"], strict=True)) @ determinants
    values, vectors = np.linalg.eigh(raised.T @ raised)
    return determinants @ vectors[:, values < 1e-9]


def _removals(states, n):
    """The states with one electron taken away, and with two."""
    modes = annihilators(n)
    singles = {s: np.array([a @ states for a in modes[s]]) for s in "ab"}
    pairs = {
        s + t: np.array([[a @ single for a in modes[t]] for single in singles[s]])
        for s, t in product("ab", repeat=2)
    }
    return singles, pairs


def densities_of(states, n):
    """The RDMs of the equal mixture of these columns."""
    singles, pairs = _removals(states / np.sqrt(states.shape[1]), n)
    return Densities(
        *(np.einsum("pxk,qxk->pq", singles[s], singles[s]) for s in "ab"),
        *(np.einsum("prxk,qsxk->pqrs", pairs[s], pairs[s]) for s in ("aa", "ab", "bb")),
    )


def ground_state(hamiltonian):
    """The lowest energy of the sector and its state, as one column."""
    states = sector_states(hamiltonian.sector)
    singles, pairs = _removals(states, hamiltonian.sector.orbitals)
    matrix = sum(
        np.einsum("pq,pxk,qxl->kl", hamiltonian.one_body, v, v, optimize=True)
        for v in singles.values()
    ) + sum(
        np.einsum("pqrs,prxk,qsxl->kl", hamiltonian.two_body / 2, v, v, optimize=True)
        for v in pairs.values()
    )
    values, vectors = np.linalg.eigh(matrix)
    return values[0] + hamiltonian.constant, states @ vectors[:, :1]


@st.composite
def sectors(draw, least_orbitals=1):
    n = draw(st.sampled_from([k for k in (4, 4, 3, 2, 1) if k >= least_orbitals]))
    labels = tuple(draw(st.lists(st.integers(0, 3), min_size=n, max_size=n)))
    beta, alpha = sorted(draw(st.lists(st.sampled_from([2, 1, 3, 0, 4]), min_size=2, max_size=2)))
    sector = Sector(labels, min(alpha, n), min(beta, n), draw(st.none() | st.integers(0, 3)))
    return sector if sector_states(sector).size else Sector(labels, sector.alpha, sector.beta)


def random_integrals(sector, seed, real_orbitals=True):
    """A Hamiltonian with the sector's symmetry."""
    generator, n, labels = np.random.default_rng(seed), sector.orbitals, np.array(sector.labels)
    pairs = labels[:, None] ^ labels
    one = generator.normal(size=(n, n)) * (pairs == 0)
    two = generator.normal(size=(n,) * 4) * (pairs[:, :, None, None] == pairs) / 4
    two = two + two.transpose(1, 0, 3, 2)
    if real_orbitals:
        two = two + two.transpose(1, 0, 2, 3)
    spin = sector.alpha - sector.beta
    return Hamiltonian(
        one + one.T, two, sector.electrons, spin, 1.5, orbsym=sector.labels, irrep=sector.irrep
    )
