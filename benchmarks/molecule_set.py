"""The systems of the chemistry benchmarks, with values that were computed outside this project.

The bounds are CSDP's, at DIMACS errors below 1e-9, on an independent formulation whose number of
free variables is `m`. Lengths are in ångström and energies in hartree.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from coneopt_rdm import Hamiltonian, Relaxation, hubbard, molecule, relax

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
NITROGEN = "N 0 0 0; N 0 0 1.0977"


class System(NamedTuple):
    hamiltonian: Callable[[], Hamiltonian]
    m: int | None
    full_ci: float | None
    bounds: dict[str, float]


def _chain(atoms: int, distance: float) -> Callable[[], Hamiltonian]:
    return partial(molecule, "; ".join(f"H 0 0 {k * distance}" for k in range(atoms)), "sto-3g")


def _hydride(element: str, distance: float, basis: str, spin: int = 0) -> Callable[[], Hamiltonian]:
    return partial(molecule, f"{element} 0 0 0; H 0 0 {distance}", basis, spin=spin)


def _bounds(dqg: float, dqgt1t2: float) -> dict[str, float]:
    return {"DQG": dqg, "DQGT1T2": dqgt1t2}


SYSTEMS = {
    "H2/6-31G": System(_hydride("H", 0.74, "6-31g"), None, -1.15167254, {"DQG": -1.15167254}),
    "HF/STO-6G": System(_hydride("F", 0.9168, "sto-6g"), None, -99.52579025, {"DQG": -99.52579025}),
    "NH/STO-6G": System(
        _hydride("N", 1.0362, "sto-6g", 2), None, -54.81606506, _bounds(-54.81606506, -54.81606506)
    ),
    "H4": System(_chain(4, 1.0), 37, -2.16638745, _bounds(-2.16843611, -2.16638745)),
    "H6": System(_chain(6, 1.5), 176, -2.99556543, _bounds(-3.00896416, -2.99605231)),
    "H8": System(_chain(8, 1.0), 539, -4.30757160, {"DQG": -4.32291186}),
    "H10": System(_chain(10, 1.0), 1294, -5.37995475, {"DQG": -5.40340493}),
    "H14": System(_chain(14, 1.0), 4892, None, {"DQG": -7.56682691}),
    "LiH/STO-3G": System(
        _hydride("Li", 1.5949, "sto-3g"), 128, -7.88240341, _bounds(-7.88243107, -7.88240344)
    ),
    "BeH/STO-3G": System(
        _hydride("Be", 1.3426, "sto-3g", 1), 287, -14.95696939, _bounds(-14.95699539, -14.95696940)
    ),
    "CH/STO-6G": System(
        _hydride("C", 1.1199, "sto-6g", 1), 287, -38.187129, {"DQGT1T2": -38.18713441}
    ),
    "CH2/STO-3G": System(
        partial(molecule, "C 0 0 0; H 0 0.9911 0.6064; H 0 -0.9911 0.6064", "sto-3g", spin=2),
        517,
        -38.46964875,
        {"DQG": -38.47353534},
    ),
    "H2O/STO-3G": System(
        partial(molecule, WATER, "sto-3g"),
        216,
        -75.01257824,
        {"DQG": -75.01452331, "DQGT1": -75.01366725, "DQGT1T2": -75.01260558},
    ),
    "H2O/6-31G": System(
        partial(molecule, WATER, "6-31g"), 2319, -76.12087435, {"DQG": -76.13767901}
    ),
    "N2/STO-3G": System(
        partial(molecule, NITROGEN, "sto-3g"),
        452,
        -107.65282873,
        {"DQG": -107.66470531, "DQGT1": -107.66147000, "DQGT1T2": -107.65397459},
    ),
    "N2/STO-6G": System(
        partial(molecule, NITROGEN, "sto-6g"), 452, -108.70053366, {"DQGT1T2": -108.70170882}
    ),
    "N2/6-31G": System(partial(molecule, NITROGEN, "6-31g"), 4106, None, {"DQG": -109.15204798}),
    "N2/CAS(6,6)": System(
        partial(molecule, "N 0 0 0; N 0 0 2.0", "cc-pvdz", cas=(6, 6)),
        62,
        -108.74113357,
        _bounds(-108.75718413, -108.74373285),
    ),
    "Hubbard-6": System(
        partial(hubbard, 6, 4.0), 329, -3.66870618, _bounds(-3.87809991, -3.68414945)
    ),
}

FCIDUMP_FULL_CI = {
    "molpro_rhf": -3.27877535,
    "hande_h2o": -72.78619619,
    "hande_n2": -107.64786601,
    "block2_n2": -107.65412245,
}

# From the tests of v2rdm_casscf: N2 at 1.1, cc-pVDZ, CAS(6,6), DQGT2. They compare it to 1e-4, but
# that run stops at a gap of 5e-4 and a residual of 1e-4; the converged energy lies 4e-4 higher.
CASSCF_ENERGY = -109.091487


def named_problem(name: str, conditions: str = "DQG") -> Relaxation:
    """The program for one of `SYSTEMS`, such as "H10", "H2O/6-31G" or "N2/6-31G"."""
    return relax(SYSTEMS[name].hamiltonian(), conditions)
