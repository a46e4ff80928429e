"""Bounds against reference values, full CI and closed forms."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import cc, fci, mcscf

from coneopt import Settings, Status
from coneopt_rdm import (
    ccsd_t_energy,
    full_ci,
    hartree_fock_energy,
    hubbard,
    lower_bound,
    molecule,
    random_hamiltonian,
    relax,
)
from rdm_support import HYDROGEN, WATER, chain, ground_state, random_integrals, sectors

METHYLENE = "C 0 0 0; H 0 0.9911 0.6064; H 0 -0.9911 0.6064"


def optimal_energy(hamiltonian, conditions="DQG"):
    result = lower_bound(hamiltonian, conditions)
    assert result.status is Status.OPTIMAL
    return result.energy


@pytest.mark.parametrize(
    ("atoms", "basis", "options", "conditions", "bound", "exact", "m"),
    [
        (chain(4, 1.0), "sto-3g", {}, "DQG", -2.16843611, -2.16638745, 37),
        (chain(4, 1.0), "sto-3g", {}, "DQGT1T2", -2.16638745, -2.16638745, 37),
        (chain(6, 1.5), "sto-3g", {}, "DQG", -3.00896416, -2.99556543, 176),
        ("Li 0 0 0; H 0 0 1.5949", "sto-3g", {}, "DQG", -7.88243107, -7.88240341, 128),
        ("Be 0 0 0; H 0 0 1.3426", "sto-3g", {"spin": 1}, "DQG", -14.95699539, -14.95696939, 287),
        (METHYLENE, "sto-3g", {"spin": 2}, "DQG", -38.47353534, -38.46964875, 517),
        (WATER, "sto-3g", {}, "DQG", -75.01452331, -75.01257824, 216),
        (WATER, "sto-3g", {}, "DQGT1", -75.01366725, -75.01257824, 216),
        ("N; N 1 2.0", "cc-pvdz", {"cas": (6, 6)}, "DQGT1T2", -108.74373285, -108.74113357, 62),
        # These three have no interior until it is restored.
        (HYDROGEN, "6-31g", {}, "DQG", -1.15167254, -1.15167254, 30),
        ("F 0 0 0; H 0 0 0.9168", "sto-6g", {}, "DQG", -99.52579025, -99.52579025, 128),
        ("N 0 0 0; H 0 0 1.0362", "sto-6g", {"spin": 2}, "DQG", -54.81606506, -54.81606506, 287),
    ],
)
def test_reference_values(atoms, basis, options, conditions, bound, exact, m):
    hamiltonian = molecule(atoms, basis, **options)
    result = lower_bound(hamiltonian, conditions)
    assert result.status is Status.OPTIMAL
    assert result.energy == pytest.approx(bound, abs=1e-6)
    assert len(result.solution.y) <= m
    assert bound - 1e-5 < result.certified_bound < bound + 2e-8
    assert full_ci(hamiltonian).energy == pytest.approx(exact, abs=1e-7)
    spin = hamiltonian.spin / 2
    assert result.spin_square == pytest.approx(spin * (spin + 1), abs=1e-9)


@settings(max_examples=12)
@given(sectors(), st.integers(0, 99), st.booleans())
def test_each_condition_tightens_a_bound_on_the_exact_energy(sector, seed, real_orbitals):
    hamiltonian = random_integrals(sector, seed, real_orbitals)
    ladder = ["D", "DQ", "DQG", "DQGT1", "DQGT1T2", "DQGT1T2p"]
    energies = [lower_bound(hamiltonian, conditions).energy for conditions in ladder]
    exact, _ = ground_state(hamiltonian)
    assert all(lower <= higher + 1e-5 for lower, higher in pairwise([*energies, exact]))
    if min(sector.electrons, sector.holes) <= 2:
        assert energies[1] == pytest.approx(exact, abs=1e-5)


def test_the_hubbard_ring():
    ring = hubbard(6, 4.0)
    assert optimal_energy(ring) == pytest.approx(-3.87809991, abs=1e-6)
    assert optimal_energy(ring, "DQGT1T2") == pytest.approx(-3.68414945, abs=1e-6)


def test_the_border_of_t2_tightens_the_bound_over_spin_orbitals():
    model = random_hamiltonian(7, 3)
    plain, bordered = (optimal_energy(model, conditions) for conditions in ("DQGT2", "DQGT2p"))
    assert plain + 0.01 < bordered < full_ci(model).energy


def test_t2_contains_its_border_when_both_spins_are_counted():
    ring = hubbard(5, 4.0)
    assert relax(ring, "DQGT2p").cones == relax(ring, "DQGT2").cones


def test_rdms_follow_pyscf_where_the_relaxation_is_exact():
    hamiltonian = molecule("He 0 0 0; H 0 0 0.8", "6-31g", charge=1)
    result = lower_bound(hamiltonian, settings=Settings(tol=1e-9))
    solver = mcscf.CASCI(hamiltonian.mean_field, 4, 2).run()
    rdm1, rdm2 = solver.fcisolver.make_rdm12(solver.ci, 4, 2)
    np.testing.assert_allclose(result.rdm1, rdm1, atol=1e-5)
    np.testing.assert_allclose(result.rdm2, rdm2, atol=1e-5)
    np.testing.assert_allclose(
        result.natural_occupations, np.linalg.eigvalsh(rdm1)[::-1], atol=1e-5
    )
    dipole = hamiltonian.mean_field.dip_moment(dm=solver.make_rdm1(), verbose=0)
    np.testing.assert_allclose(result.dipole, dipole, atol=1e-4)


def test_the_dipole_is_in_the_axes_of_the_input_and_counts_the_core():
    hamiltonian = molecule("Li 1 1 1; H 2 2 1", "sto-3g", frozen_core=1)
    solver = mcscf.CASCI(hamiltonian.mean_field, 5, 2).run()
    dipole = lower_bound(hamiltonian).dipole
    expected = hamiltonian.mean_field.dip_moment(dm=solver.make_rdm1(), verbose=0)
    np.testing.assert_allclose(dipole, expected, atol=1e-3)
    np.testing.assert_allclose(dipole / dipole[0], [1, 1, 0], atol=1e-6)


def test_symmetry_shrinks_the_program_and_keeps_the_bound():
    plain, adapted = (molecule(chain(4, 1.0), "sto-3g", symmetry=use) for use in (False, True))
    assert relax(adapted).m < relax(plain).m
    assert optimal_energy(plain) == pytest.approx(optimal_energy(adapted), abs=1e-6)


def test_a_target_irrep_lifts_the_bound_towards_its_own_state():
    excited = molecule(WATER, "sto-3g", frozen_core=True, irrep="b1")
    solver = mcscf.CASCI(excited.mean_field, 6, 8).set(wfnsym="B1").fix_spin_(ss=0).run()
    assert full_ci(excited).energy == pytest.approx(solver.e_tot, abs=1e-7)
    assert -75.01257824 + 0.1 < optimal_energy(excited) < solver.e_tot + 1e-6


@given(sectors(), st.integers(0, 99), st.booleans())
def test_full_ci_is_the_lowest_state_of_the_sector(sector, seed, real_orbitals):
    hamiltonian = random_integrals(sector, seed, real_orbitals)
    state = full_ci(hamiltonian)
    assert state.converged
    assert state.energy == pytest.approx(ground_state(hamiltonian)[0], abs=1e-9)


def test_full_ci_takes_the_doublet_of_ch_and_not_the_lower_quartet():
    doublet = molecule("C 0 0 0; H 0 0 1.1199", "sto-6g", spin=1)
    assert full_ci(doublet).energy == pytest.approx(-38.187129, abs=1e-6)


@pytest.mark.parametrize(("shape", "electrons"), [(6, 4), ((2, 3), 5), (6, 6)])
def test_iterative_full_ci_finds_the_lowest_state_of_any_symmetry(shape, electrons):
    model = hubbard(shape, 4.0, electrons=electrons)
    pair = (model.sector.alpha, model.sector.beta)
    _, matrix = fci.direct_spin1.pspace(model.one_body, model.two_body, 6, pair, np=400)
    values, vectors = np.linalg.eigh(matrix)
    spins = np.array([fci.spin_square(vector, 6, pair)[1] - 1 for vector in vectors.T])
    assert full_ci(model).energy == pytest.approx(values[spins < model.spin + 1][0], abs=1e-8)


def test_the_hubbard_dimer_in_closed_form():
    result = lower_bound(hubbard(2, 3.0, t=0.5))
    root = np.hypot(3.0, 4 * 0.5)
    assert result.energy == pytest.approx((3.0 - root) / 2, abs=1e-6)
    # The RDMs are over sites, so this is twice the double occupancy, which sums to dE/dU.
    assert result.rdm2[0, 0, 0, 0] == pytest.approx((1 - 3.0 / root) / 2, abs=1e-5)


def test_free_electrons_on_an_open_rectangle_fill_the_lowest_levels():
    levels = np.add.outer(*(-2 * np.cos(np.pi * np.arange(1, k + 1) / (k + 1)) for k in (2, 3)))
    lowest = np.sort(levels, axis=None)
    model = hubbard((2, 3), 0.0, electrons=3, periodic=False)
    assert optimal_energy(model) == pytest.approx(2 * lowest[0] + lowest[1], abs=1e-6)


def test_random_hamiltonians_are_seeded_and_bounded():
    first, again, other = (random_hamiltonian(6, 3, seed) for seed in (1, 1, 2))
    assert full_ci(first).energy == full_ci(again).energy != full_ci(other).energy
    assert optimal_energy(first) < full_ci(first).energy + 1e-6
    pair = random_hamiltonian(4, 2, seed=3)
    assert optimal_energy(pair) == pytest.approx(ground_state(pair)[0], abs=1e-5)


@pytest.mark.parametrize(("atoms", "spin"), [(WATER, 0), (METHYLENE, 2)])
def test_ccsd_t_over_the_integrals_is_that_of_the_molecule(atoms, spin):
    hamiltonian = molecule(atoms, "sto-3g", spin=spin, frozen_core=True)
    coupled = cc.CCSD(hamiltonian.mean_field, frozen=1).run()
    assert ccsd_t_energy(hamiltonian) == pytest.approx(coupled.e_tot + coupled.ccsd_t(), abs=1e-6)


@pytest.mark.parametrize(("sites", "u"), [(4, 4.0), (6, 4.0), (8, 8.0)])
def test_hartree_fock_of_half_filled_rings_leaves_saddle_points(sites, u):
    levels = np.sort(-2 * np.cos(2 * np.pi * np.arange(sites) / sites))
    expected = 2 * levels[: sites // 2].sum() + u * sites / 4
    assert hartree_fock_energy(hubbard(sites, u)) == pytest.approx(expected, abs=1e-7)


def test_ccsd_t_with_no_empty_alpha_orbital():
    model = hubbard(5, 2.0, electrons=7, spin=3, periodic=False)
    assert ccsd_t_energy(model) == pytest.approx(full_ci(model).energy, abs=1e-7)


def test_full_ci_resolves_the_spin_states_of_broken_bonds():
    apart = molecule(chain(6, 4.0), "sto-3g")
    assert hartree_fock_energy(apart) == pytest.approx(-1.84468862, abs=1e-6)
    assert full_ci(apart).energy == pytest.approx(-2.79951617, abs=1e-8)


def test_the_gap_is_absolute_where_the_reference_determinant_is_far_off():
    result = lower_bound(hubbard(4, 1000.0))
    assert result.status is Status.OPTIMAL
    assert result.energy == pytest.approx(result.certified_bound, abs=2e-6)
