"""The feasible set of a relaxation: a linear matrix inequality with an interior point."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt.layout import Cones, svec_index
from coneopt.memory import require_memory
from coneopt_rdm.program.conditions import exact_conditions, families, needed_conditions
from coneopt_rdm.program.elimination import ROUNDING, NullSpace, null_space, without_rounding
from coneopt_rdm.program.gram import Block, gram_matrix
from coneopt_rdm.program.mixture import uniform_mixture
from coneopt_rdm.program.moments import Moments
from coneopt_rdm.program.parity import parity_inequalities
from coneopt_rdm.sector import Sector


@dataclass(frozen=True, eq=False)
class Structure:
    """The unknowns v are the moments at `free`, and `constant - A.T @ v` lies in `cones`."""

    sector: Sector
    conditions: tuple[str, ...]
    moments: Moments
    expansion: sparse.csr_array
    """All moments are `expansion @ [1, *v]`."""
    free: Ints
    A: sparse.csr_array
    constant: Floats
    cones: Cones
    sizes: Floats | None
    """Bounds on |v| over the feasible set, where known."""
    traces: Floats | None
    """Bounds on the trace of each block."""


def build_structure(sector: Sector, conditions: tuple[str, ...]) -> Structure:
    """Assemble the blocks, and remove what is singular for every state of the sector.

    A null vector of a block at the uniform mixture is one for all states. Each gives equalities
    and lets one row and column go, after which the mixture is strictly feasible.
    """
    needed = needed_conditions(conditions, sector)
    require_memory(
        _bytes_to_build(sector, needed),
        f"building {''.join(conditions)} for {sector.orbitals} orbitals",
    )
    moments = Moments(sector)
    centre = moments.pack(uniform_mixture(sector))
    blocks: list[Block] = []
    equalities: list[sparse.csr_array] = []
    # The null vectors of G state the particle numbers and the spin, so it is always consulted.
    for condition in dict.fromkeys([*needed, "G"]):
        for family in families(condition, sector):
            gram = gram_matrix(family, sector, moments)
            null = gram.null_space_at(centre)
            equalities.append(gram.times(null.basis))
            if condition in needed:
                blocks += gram.blocks(dropped=null.free)
    parity = parity_inequalities(sector, moments)
    has_slack = parity @ centre > ROUNDING
    equalities.append(parity[~has_slack])
    blocks += [Block(1, parity[[k]]) for k in np.flatnonzero(has_slack)]

    expansion, free = _solve_equalities(equalities, blocks, moments.size)
    blocks, entries = _substitute(blocks, expansion)
    orders = [block.order for block in blocks]
    sizes = _moment_sizes(sector, needed, moments)
    return Structure(
        sector,
        conditions,
        moments,
        expansion,
        free[1:],
        A=-entries[1:],
        constant=entries[:1].toarray().ravel(),
        cones=Cones(nonnegative=orders.count(1), psd=tuple(k for k in orders if k > 1)),
        sizes=None if sizes is None else sizes[free[1:]],
        traces=None if sizes is None else np.array([_largest_trace(b, sizes) for b in blocks]),
    )


def _solve_equalities(
    equalities: list[sparse.csr_array], blocks: list[Block], size: int
) -> NullSpace:
    """Eliminate the moments that the blocks use least, which keeps the program sparse."""
    costs = np.ones(size)
    for block in blocks:
        costs += np.bincount(block.entries.indices, minlength=size)
    costs[0] = np.inf
    return null_space(equalities, costs)


def _substitute(
    blocks: list[Block], expansion: sparse.csr_array
) -> tuple[list[Block], sparse.csr_array]:
    """The blocks that still vary, scalars first, and their entries with a row for each unknown."""
    varying, entries = [], [sparse.csr_array((0, expansion.shape[1]))]
    for block in sorted(blocks, key=lambda block: block.order > 1):
        substituted = without_rounding(block.entries @ expansion)
        if substituted.indices.any():
            varying.append(block)
            entries.append(substituted)
    return varying, sparse.vstack(entries, format="csr").T.tocsr()


def _moment_sizes(sector: Sector, needed: tuple[str, ...], moments: Moments) -> Floats | None:
    """Bounds on the moments of any feasible point; T1 and T2 alone give no simple ones."""
    if {"D", "G"} <= set(needed) or exact_conditions(needed, sector):
        # ⟨n_p n_q⟩ is at least 0 by D and at most ⟨n_p⟩ by G, and it bounds the rest of D.
        return moments.sizes(1.0)
    if {"D", "Q", "G"} & set(needed):
        # An entry of D, Q or G is within its trace, and within six terms of a 2-RDM element.
        return moments.sizes((sector.electrons + sector.holes) ** 2 + 6.0)
    return None


def _largest_trace(block: Block, sizes: Floats) -> float:
    diagonal = np.arange(block.order)
    trace = block.entries[svec_index(diagonal, diagonal)].sum(axis=0)
    return float(np.abs(trace) @ sizes) * (1 + ROUNDING)


def _bytes_to_build(sector: Sector, needed: tuple[str, ...]) -> float:
    """An estimate from the dense RDMs and the numbers of terms, which symmetry divides."""
    n = sector.orbitals
    terms = 6 * n**4
    terms += 2 * n**5 * ("T1" in needed) + 6 * n**5 * bool({"T2", "T2p"} & set(needed))
    spin_factor = 2 if sector.alpha > sector.beta > 0 else 1
    return 100.0 * n**4 + 120.0 * spin_factor * terms / len(set(sector.labels))
