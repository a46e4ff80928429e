"""Geometries and integrals: the forms that are read, and the mistakes that are named."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import gto, mcscf, scf

from coneopt import InputError, TooLargeError
from coneopt_rdm import Hamiltonian, from_mean_field, full_ci, hubbard, molecule
from coneopt_rdm.inputs.geometry import parse_atoms, read_xyz
from coneopt_rdm.symmetry import detect_labels, forbidden_elements
from rdm_support import HYDROGEN, WATER, random_integrals, sectors

ATOMS = "O 0.0 0.0 0.1173\nH 0.0 0.7572 -0.4692\nH 0.0 -0.7572 -0.4692\n"
XYZ = "3\nwater\n" + ATOMS


def assert_is_water(geometry):
    assert geometry.symbols == ["O", "H", "H"]
    np.testing.assert_array_equal(
        geometry.positions, np.loadtxt(ATOMS.splitlines(), usecols=(1, 2, 3))
    )


@pytest.mark.parametrize(
    "content",
    [
        XYZ.encode("utf-8-sig"),
        XYZ.replace("\n", "\r\n").encode("utf-16"),
        XYZ.replace(" ", "\t").lower().encode(),
        ("\n" + XYZ.replace("\n", "\n\n")).encode(),
        ("3\n\n" + ATOMS).encode(),
        ("3\n1 0 0 0\n" + ATOMS).encode(),
        ("3\n-76.02\n" + ATOMS.replace("\n", " 0.3 9\n").replace("O", "8")).encode(),
        ("3\nÅ\n" + ATOMS).encode("cp1252"),
        ATOMS.encode(),
    ],
)
def test_xyz_files_as_people_save_them(tmp_path, content):
    (tmp_path / "water.xyz").write_bytes(content)
    assert_is_water(read_xyz(tmp_path / "water.xyz"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no atoms"),
        ("2\n\n" + ATOMS, "line 1: 2 atoms are announced, but 3 follow"),
        ("4\nwater\n" + ATOMS, "4 atoms are announced, but 3 follow"),
        (XYZ + XYZ, "line 6: a second geometry"),
        (XYZ.replace(".", ","), "line 3: '0,0' is not a number; write a decimal point"),
    ],
)
def test_bad_xyz_files(tmp_path, content, message):
    (tmp_path / "bad.xyz").write_text(content)
    with pytest.raises(InputError, match=message):
        read_xyz(tmp_path / "bad.xyz")


def test_atom_strings():
    assert_is_water(parse_atoms("o,0,0,.1173; H1 0, 0.7572, −0.4692\n1 0 -7.572D-1 -0.4692; # end"))
    assert parse_atoms("H 0 0 1", "Bohr").positions[0, 2] == pytest.approx(0.529177)
    oxygen, first, second = parse_atoms("O; H 1 0.96; H 1 0.96 2 90").positions
    assert np.linalg.norm(first - second) == pytest.approx(0.96 * np.sqrt(2))
    assert np.linalg.norm(second - oxygen) == pytest.approx(0.96)


@given(st.text(alphabet="HOx 0123.,;-e\n(", max_size=30))
def test_any_atom_string_is_read_or_refused_in_one_line(text):
    try:
        outcome = np.isfinite(parse_atoms(text).positions).all()
    except InputError as error:
        outcome = "\n" not in str(error)
    assert outcome


@pytest.mark.parametrize(
    ("atoms", "basis", "options", "message"),
    [
        ("H 0 0 0; Xx 0 0 1", "sto-3g", {}, "atom 2: unknown element 'Xx'"),
        ("H 0 0 0; H 0 0 1+1", "sto-3g", {}, r"atom 2: '1\+1' is not a number"),
        ("H 0 0 0; H 0 0 nan", "sto-3g", {}, "not a number"),
        ("H 0 0 0; H 0 0", "sto-3g", {}, "three coordinates"),
        ("H; H 2 1.0", "sto-3g", {}, "earlier atoms"),
        ("H 0 0 0; H 0 0 0", "sto-3g", {}, r"atoms 1 \(H\) and 2 \(H\) are on top of each other"),
        (HYDROGEN, "sto-42g", {}, "unknown basis 'sto-42g'"),
        (HYDROGEN, "6-31x", {}, "unknown basis"),
        ("U 0 0 0", "6-31g", {}, "unknown basis '6-31g' for the element U"),
        (HYDROGEN, "H S\n 1+1 1.0", {}, "must be a name"),
        (HYDROGEN, "sto-3g", {"charge": 2}, "charge 2 leaves none"),
        (HYDROGEN, "sto-3g", {"charge": -4}, "too many"),
        (HYDROGEN, "sto-3g", {"charge": 1}, "it must be odd"),
        (HYDROGEN, "sto-3g", {"spin": 4}, "2S = 4 is impossible"),
        (HYDROGEN, "sto-3g", {"spin": -2}, "2S = -2 is impossible"),
        (WATER, "sto-3g", {"cas": (4, 3)}, "whole pairs"),
        (WATER, "sto-3g", {"cas": (9, 4)}, "more than the 7"),
        (WATER, "sto-3g", {"cas": (2, 6)}, "do not fit"),
        (WATER, "sto-3g", {"cas": (2, 2), "active": (5, 5)}, "2 different ones"),
        (WATER, "sto-3g", {"frozen_core": 6}, "cannot freeze 6"),
        (WATER, "sto-3g", {"irrep": "Ag"}, "C2v has no irrep 'Ag'; it has A1, A2, B1, B2"),
        (HYDROGEN, "sto-3g", {"irrep": "B2g"}, "no state"),
    ],
)
def test_bad_molecules(atoms, basis, options, message):
    with pytest.raises(InputError, match=message):
        molecule(atoms, basis, **options)


def test_a_file_with_the_name_of_a_basis_is_not_opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sto-3g").write_text("H S\n 1+1 1.0\n")
    with pytest.raises(InputError, match="not a file"):
        molecule(HYDROGEN, "sto-3g")


def test_too_many_orbitals_are_refused_before_hartree_fock(monkeypatch):
    monkeypatch.delattr(scf, "RHF")
    with pytest.raises(TooLargeError, match="115 orbitals are more than the limit of 64"):
        molecule(WATER, "cc-pvqz")
    with pytest.raises(TooLargeError, match="limit of 64"):
        hubbard((10**6, 10**6), 4.0)


def test_hartree_fock_that_fails_is_reported(monkeypatch):
    monkeypatch.setattr("coneopt_rdm.mean_field._MAX_CYCLES", 1)
    with pytest.raises(InputError, match="Hartree-Fock did not converge"):
        molecule("O; H 1 2.5; H 1 2.0 2 100", "6-31g")


def test_chosen_active_orbitals_are_those_of_sort_mo():
    hamiltonian = molecule(WATER, "sto-3g", cas=(2, 2), active=(3, 7))
    solver = mcscf.CASCI(hamiltonian.mean_field, 2, 2)
    assert full_ci(hamiltonian).energy == pytest.approx(solver.kernel(solver.sort_mo([3, 7]))[0])


def test_a_basis_brings_its_core_potential():
    assert molecule("Rb 0 0 0", "def2-svp", spin=1, cas=(1, 1)).mean_field.mol.nelectron == 9


def test_a_calculation_of_the_user_may_be_linear_but_not_unrestricted():
    mole = gto.M(atom=HYDROGEN, basis="cc-pvdz", symmetry=True, verbose=0)
    reference = scf.RHF(mole).run()
    exact = mcscf.CASCI(reference, 10, 2).kernel()[0]
    assert full_ci(from_mean_field(reference)).energy == pytest.approx(exact)
    with pytest.raises(InputError, match="UHF"):
        from_mean_field(scf.UHF(mole))


@given(sectors(), st.integers(0, 99))
def test_detected_labels_forbid_just_what_the_true_ones_do(sector, seed):
    hamiltonian = random_integrals(sector, seed)
    labels = detect_labels(hamiltonian.one_body, hamiltonian.two_body)
    assert (forbidden_elements(labels, 4) == forbidden_elements(sector.labels, 4)).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"one_body": np.array([[0, 1], [2, 0]])}, r"not Hermitian: one_body\[0, 1\]"),
        ({"one_body": np.array([[0, 1j], [-1j, 0]])}, "complex"),
        ({"one_body": np.full((2, 2), np.nan)}, "finite"),
        ({"two_body": np.zeros((3,) * 4)}, "shape"),
        ({"electrons": 5}, "do not fit"),
        ({"electrons": 2.5}, "whole number"),
        ({"orbsym": (0, 1)}, "does not fit the integrals: the integral over orbitals 1 2"),
        ({"orbsym": (0,)}, "1 labels"),
        ({"irrep": 1}, "needs orbsym"),
        ({"adapted_orbitals": np.ones((2, 2))}, "orthogonal"),
    ],
)
def test_bad_integrals(changes, message):
    good = {"one_body": np.ones((2, 2)), "two_body": np.zeros((2,) * 4), "electrons": 2}
    with pytest.raises(InputError, match=message):
        Hamiltonian(**good | changes)
