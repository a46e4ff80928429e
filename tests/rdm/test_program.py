"""The program against explicit operators and states in Fock space."""

from functools import reduce
from itertools import product

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import sparse

from coneopt import InputError, TooLargeError, smat
from coneopt_rdm import Hamiltonian, full_ci, hubbard, molecule, relax
from coneopt_rdm.program.conditions import families, parse_conditions
from coneopt_rdm.program.elimination import null_space
from coneopt_rdm.program.gram import gram_matrix
from coneopt_rdm.program.mixture import count_states, uniform_mixture
from coneopt_rdm.program.moments import Moments
from coneopt_rdm.program.structure import build_structure
from coneopt_rdm.sector import Sector
from rdm_support import (
    WATER,
    annihilators,
    densities_of,
    ground_state,
    random_integrals,
    sector_states,
    sectors,
)

CONDITIONS = st.sampled_from(
    ["DQGT1T2p", "DQGT2", "DQG", "D", "Q", "G", "DQ", "GT1", "QT2", "T1T2"]
)


def blocks_at(relaxation, densities):
    parts = relaxation.cones.split(relaxation.c - relaxation.unknowns(densities) @ relaxation.A)
    return [np.array([[value]]) for value in parts.nonnegative] + parts.psd


def assert_same(densities, expected):
    for found, wanted in zip(densities, expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-10)


def explicit_operators(operators, n):
    terms = [term.split() for term in operators.formula.split("+")]
    for orbitals in product(range(n), repeat=len(terms[0])):
        if operators.where is None or operators.where(*orbitals):
            total = 0
            for term in terms:
                factors = [sparse.eye_array(4**n)]
                for letter, spin in term:
                    mode = annihilators(n)[spin][orbitals["pqr".index(letter.lower())]]
                    factors.append(mode.T if letter.isupper() else mode)
                total = total + reduce(lambda left, right: left @ right, factors)
            yield total / np.sqrt(len(terms))


@pytest.mark.parametrize("condition", ["particle", "hole", "D", "Q", "G", "T1", "T2p"])
@pytest.mark.parametrize("electrons", [(2, 2), (2, 1), (2, 0)])
def test_blocks_are_expectations_of_their_operators(condition, electrons):
    sector = Sector((0, 0, 0), *electrons)
    _, state = ground_state(random_integrals(sector, seed=1))
    moments = Moments(sector)
    values = moments.pack(densities_of(state, 3))
    for family in families(condition, sector):
        forward, backward = [], []
        for operators in family:
            for operator in explicit_operators(operators, 3):
                forward.append(operator @ state[:, 0])
                backward.append(operator.T @ state[:, 0] * operators.anticommutes)
        expected = np.inner(forward, forward) + np.inner(backward, backward)
        (block,) = gram_matrix(family, sector, moments).blocks(dropped=np.array([], int))
        np.testing.assert_allclose(smat(block.entries @ values), expected, atol=1e-12)


@given(sectors())
def test_the_counted_mixture_is_the_average_over_all_states(sector):
    states = sector_states(sector)
    assert count_states(sector) == states.shape[1]
    assert_same(uniform_mixture(sector), densities_of(states, sector.orbitals))


@settings(max_examples=40)
@given(sectors(), CONDITIONS, st.integers(0, 99))
@example(Sector((0, 1, 0, 1), 2, 2, irrep=1), "DQGT1T2p", 0)
@example(Sector((0, 1, 2, 3), 3, 1), "DQGT1T2p", 0)
def test_states_are_feasible_and_their_mixture_is_strictly_so(sector, conditions, seed):
    hamiltonian = random_integrals(sector, seed, real_orbitals=False)
    relaxation = relax(hamiltonian, conditions)
    energy, state = ground_state(hamiltonian)
    densities = densities_of(state, sector.orbitals)
    y = relaxation.unknowns(densities)
    assert relaxation.stated_value(relaxation.b @ y) == pytest.approx(energy, abs=1e-9)
    assert_same(relaxation.densities(y), densities)
    blocks = blocks_at(relaxation, densities)
    assert all(np.linalg.eigvalsh(block)[0] > -1e-10 for block in blocks)
    if relaxation.bounds.variables is not None:
        assert (np.abs(y) <= relaxation.bounds.variables).all()
        assert ([np.trace(block) for block in blocks] <= relaxation.bounds.traces).all()
    mixture = densities_of(sector_states(sector), sector.orbitals)
    assert all(np.linalg.eigvalsh(block)[0] > 1e-4 for block in blocks_at(relaxation, mixture))
    assert np.linalg.matrix_rank(relaxation.A.toarray()) == relaxation.m


@pytest.mark.parametrize(
    "system",
    [
        lambda: molecule(WATER, "sto-3g"),
        lambda: molecule("Be 0 0 0; H 0 0 1.3426", "sto-3g", spin=1),
        lambda: hubbard(6, 4.0),
    ],
)
def test_the_rdms_of_full_ci_satisfy_every_block(system):
    hamiltonian = system()
    relaxation, exact = relax(hamiltonian, "DQGT1T2p"), full_ci(hamiltonian)
    blocks = blocks_at(relaxation, exact.densities())
    assert min(np.linalg.eigvalsh(block)[0] for block in blocks) > -1e-7
    y = relaxation.unknowns(exact.densities())
    assert relaxation.stated_value(relaxation.b @ y) == pytest.approx(exact.energy, abs=1e-6)


@pytest.mark.parametrize(
    "sector",
    [
        Sector((0, 1, 2, 3, 0, 1, 2, 3, 0, 0), 8, 8, irrep=1),
        Sector((0, 1, 1, 0, 0, 1, 0, 1, 0, 0), 9, 8, irrep=1),
        Sector(tuple(k % 8 for k in range(20)), 2, 1),
    ],
)
def test_equalities_of_larger_sectors_are_exact(sector):
    structure = build_structure(sector, ("D", "Q", "G"))
    centre = structure.moments.pack(uniform_mixture(sector))
    expanded = structure.expansion @ np.append(1.0, centre[structure.free])
    np.testing.assert_allclose(expanded, centre, rtol=0, atol=1e-12)
    assert np.abs(structure.A.data).min() > 1e-4


@given(st.integers(0, 999))
def test_elimination_finds_the_whole_null_space(seed):
    generator = np.random.default_rng(seed)
    matrix = generator.integers(-1, 2, (8, 4)) @ generator.integers(-2, 3, (4, 9))
    basis, free = null_space(map(sparse.csr_array, np.split(matrix / 6, 2)), generator.random(9))
    assert len(free) == 9 - np.linalg.matrix_rank(matrix)
    np.testing.assert_allclose(matrix @ basis.toarray(), 0, atol=1e-9)
    np.testing.assert_array_equal(basis.toarray()[free], np.eye(len(free)))


def test_constraints_are_reused_only_for_the_same_sector_and_conditions():
    first = relax(hubbard(4, 1.0))
    again = relax(hubbard(4, 7.0), reuse=first)
    assert np.shares_memory(again.A.data, first.A.data)
    np.testing.assert_array_equal(again.b, relax(hubbard(4, 7.0)).b)
    assert relax(hubbard(4, 1.0), "DQ", reuse=first).cones != first.cones
    assert relax(hubbard(4, 1.0, spin=2), reuse=first).cones != first.cones


@pytest.mark.parametrize(
    ("text", "names"),
    [("pqg+t1+t2'", ("D", "Q", "G", "T1", "T2p")), ("T2pT2 G", ("G", "T2p")), ("T2D", ("D", "T2"))],
)
def test_spellings_of_conditions(text, names):
    assert parse_conditions(text) == names


@pytest.mark.parametrize("text", ["", "DQGT3", "DQGT", "X"])
def test_unknown_conditions_are_refused(text):
    with pytest.raises(InputError, match="not understood"):
        parse_conditions(text)


def test_a_program_that_cannot_fit_is_refused_with_the_figure(monkeypatch):
    monkeypatch.setattr("coneopt.memory.available_memory", lambda: 1e9)
    hamiltonian = Hamiltonian(np.ones((24, 24)), np.zeros((24,) * 4), 24)
    with pytest.raises(TooLargeError, match=r"DQGT1T2 for 24 orbitals needs about [\d.]+ GB"):
        relax(hamiltonian, "DQGT1T2")
