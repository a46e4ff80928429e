"""Full CI for the same states that a relaxation bounds: the same spin, and any or one irrep."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from pyscf import lib
from pyscf.fci import cistring, direct_nosym, direct_spin1, spin_op

from coneopt.arrays import Floats, Ints
from coneopt.errors import TooLargeError
from coneopt.memory import require_memory
from coneopt_rdm.densities import Densities
from coneopt_rdm.hamiltonian import Hamiltonian
from coneopt_rdm.sector import Sector

_CHEAP_DETERMINANTS = 100_000
_MAX_ORBITALS = 63
_DENSE_DETERMINANTS = 120
_SUBSPACE = 40
# The spin states of a broken bond lie microhartrees apart, and a larger residual would mix them.
_RESIDUAL = 2e-8
_SPIN_PENALTIES = (0.0, *(0.25 * 8.0**k for k in range(12)))

_Operator = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class FullCI:
    energy: float
    converged: bool
    vector: Floats = field(repr=False)
    """Over α and β strings, as in PySCF."""
    _sector: Sector = field(repr=False)

    def densities(self) -> Densities:
        sector = self._sector
        one, two = direct_spin1.make_rdm12s(
            self.vector, sector.orbitals, (sector.alpha, sector.beta)
        )
        return Densities(*one, *two)


def full_ci_is_cheap(hamiltonian: Hamiltonian) -> bool:
    """Whether it takes a few seconds at most."""
    sector = hamiltonian.sector
    return sector.determinants <= _CHEAP_DETERMINANTS and sector.orbitals <= _MAX_ORBITALS


def require_room_for_full_ci(hamiltonian: Hamiltonian) -> None:
    sector = hamiltonian.sector
    if sector.orbitals > _MAX_ORBITALS:
        raise TooLargeError(f"full CI is limited to {_MAX_ORBITALS} orbitals")
    require_memory(
        8.0 * (2 * _SUBSPACE + 12) * sector.determinants,
        f"full CI over {sector.determinants:,} determinants",
    )


def full_ci(hamiltonian: Hamiltonian) -> FullCI:
    """The lowest state of the Hamiltonian's spin, by exact diagonalisation.

    With M = S only higher spins can intrude. If one does, a growing multiple of S₋S₊ lifts it.
    """
    require_room_for_full_ci(hamiltonian)
    sector = hamiltonian.sector
    space = _Determinants(sector)
    apply_hamiltonian = _contraction(hamiltonian, space)
    diagonal = direct_spin1.make_hdiag(
        hamiltonian.one_body, hamiltonian.two_body, sector.orbitals, space.electrons
    ).ravel()[space.kept]
    for penalty in _SPIN_PENALTIES:
        vector, converged = _lowest(space.penalised(apply_hamiltonian, penalty), diagonal)
        if is_pure := bool(vector @ space.spin_excess(vector) < 1e-8):
            break
    energy = float(vector @ apply_hamiltonian(vector)) + hamiltonian.constant
    return FullCI(energy, converged and is_pure, space.embed(vector), sector)


class _Determinants:
    """Vectors over the determinants of the sector's irrep, `kept` of all with its M."""

    def __init__(self, sector: Sector) -> None:
        self.sector = sector
        self.electrons = (sector.alpha, sector.beta)
        irreps = np.bitwise_xor.outer(*(self._string_irreps(count) for count in self.electrons))
        self.shape = irreps.shape
        self.kept = slice(None) if sector.irrep is None else np.flatnonzero(irreps == sector.irrep)

    def _string_irreps(self, count: int) -> Ints:
        occupied = np.asarray(cistring.gen_occslst(range(self.sector.orbitals), count), dtype=int)
        labels = np.array(self.sector.labels, dtype=np.uint8)
        return np.asarray(np.bitwise_xor.reduce(labels[occupied], axis=1))

    def embed(self, vector: Floats) -> Floats:
        whole = np.zeros(self.shape)
        whole.ravel()[self.kept] = vector
        return whole

    def spin_excess(self, vector: Floats) -> Floats:
        """(S² - S(S + 1)) times the vector."""
        sector = self.sector
        if sector.spinless or sector.alpha == sector.orbitals:
            return np.zeros_like(vector)
        product = spin_op.contract_ss(self.embed(vector), sector.orbitals, self.electrons)
        return np.asarray(product).ravel()[self.kept] - sector.spin * (sector.spin + 1) * vector

    def penalised(self, operator: _Operator, penalty: float) -> _Operator:
        if not penalty:
            return operator
        return lambda vector: operator(vector) + penalty * self.spin_excess(vector)


def _contraction(hamiltonian: Hamiltonian, space: _Determinants) -> _Operator:
    n, packed = space.sector.orbitals, hamiltonian.has_real_orbitals
    module = direct_spin1 if packed else direct_nosym
    absorbed = module.absorb_h1e(
        hamiltonian.one_body, hamiltonian.two_body, n, space.electrons, 0.5
    )
    link = cistring.gen_linkstr_index_trilidx if packed else cistring.gen_linkstr_index
    links = tuple(link(range(n), count) for count in space.electrons)

    def apply(vector: Floats) -> Floats:
        product = module.contract_2e(absorbed, space.embed(vector), n, space.electrons, links)
        return np.asarray(product).ravel()[space.kept]

    return apply


def _lowest(operator: _Operator, diagonal: Floats) -> tuple[Floats, bool]:
    """The lowest eigenvector, and whether it has converged."""
    if len(diagonal) <= _DENSE_DETERMINANTS:
        matrix = np.array([operator(column) for column in np.eye(len(diagonal))])
        return np.linalg.eigh(matrix)[1][:, 0], True
    # A determinant as the start would confine the search to its own symmetry. A random start has
    # some of each, and a positive preconditioner lets the lowest state grow out of it.
    excitation = diagonal - diagonal.min()
    scale = max(float(np.median(excitation)) / 10, 0.1)
    start = np.random.default_rng(0).normal(size=len(diagonal)) / (1 + excitation / scale) ** 3
    converged, _, vectors = lib.davidson1(
        lambda trials: [operator(trial) for trial in trials],
        start / np.linalg.norm(start),
        lambda residual, energy, _: (
            residual / (excitation + max(diagonal.min() - energy, scale / 4))
        ),
        tol=1e-11,
        tol_residual=_RESIDUAL * scale,
        lindep=(_RESIDUAL * scale / 10) ** 2,
        max_cycle=1000,
        max_space=_SUBSPACE,
        max_memory=np.inf,
        verbose=0,
    )
    return vectors[0] / np.linalg.norm(vectors[0]), bool(converged[0])
