"""`coneopt rdm`, with the files that it writes."""

import json

import h5py
import numpy as np
import pytest
from pyscf import gto
from pyscf.tools import molden

from coneopt_cli.main import main
from rdm_support import HYDROGEN, WATER, chain

H4 = ("--atom", chain(4, 1.0), "--basis", "sto-3g")


@pytest.fixture
def run(capsys):
    def run(*arguments, code=0):
        assert main(["rdm", "--quiet", "--json", *map(str, arguments)]) == code
        return json.loads(capsys.readouterr().out)

    return run


def test_the_summary_speaks_of_millihartree_and_correlation(capsys):
    assert main(["rdm", "--quiet", *H4]) == 0
    summary = capsys.readouterr().out
    assert "-2.16638745 hartree" in summary
    assert "-2.049 millihartree; 103.02% of the correlation energy" in summary


def test_an_xyz_file_gives_the_keys_of_the_interface(run, tmp_path):
    (tmp_path / "H2.XYZ").write_text("2\n\n" + HYDROGEN.replace("; ", "\n"))
    record = run(tmp_path / "H2.XYZ", "--basis", "6-31G", "--ccsd-t")
    for key in ("objective", "energy", "fci_energy", "ccsd_t_energy", "certified_bound"):
        assert record[key] == pytest.approx(-1.15167254, abs=1e-6)
    assert record["hf_energy"] == pytest.approx(-1.12675532, abs=1e-7)


def test_models(run):
    ring = run("--hubbard", 6, "--u", 4, "--no-fci")
    assert ring["energy"] == pytest.approx(-3.87809991, abs=1e-6)
    assert ring["fci_energy"] is None
    doped = run("--hubbard", "2x2", "--u", 0, "--t", 2, "--electrons", 1, "--open")
    assert doped["energy"] == pytest.approx(-4, abs=1e-6)
    random = run("--random", "6,3", "--seed", 4)
    assert random["certified_bound"] <= random["fci_energy"] < random["hf_energy"]


def test_a_sector_of_one_state_needs_no_iterations(run):
    record = run("--atom", "He 0 0 0", "--basis", "sto-3g")
    assert record["energy"] == pytest.approx(-2.80778396, abs=1e-7)
    assert record["m"] == 0


def test_casscf_lowers_the_energy(run):
    system = ("--atom", HYDROGEN, "--basis", "6-31g", "--cas", "2,2")
    optimised = run(*system, "--casscf")
    assert optimised["casscf"]["converged"]
    assert optimised["energy"] == pytest.approx(optimised["fci_energy"], abs=1e-6)
    assert optimised["energy"] < run(*system)["energy"] - 0.01


def test_a_limit_leaves_an_estimate_and_a_true_bound(run):
    record = run(*H4, "--max-iter", 4, code=1)
    assert record["status"] == "limit"
    assert record["certified_bound"] < -2.16843611


@pytest.mark.parametrize(("name", "load"), [("rdms.h5", h5py.File), ("RDMS.NPZ", np.load)])
def test_saved_rdms_and_orbitals_give_back_the_energy(run, tmp_path, name, load):
    record = run(
        "--atom", WATER, "--basis", "sto-3g", "--cas", "4,4", "--save-rdms", tmp_path / name
    )
    with load(tmp_path / name) as file:
        saved = {key: np.asarray(file[key][()]) for key in file}
    assert saved["format_version"] == 1
    mole = gto.loads(saved["mol"].astype(str).item())
    active = saved["mo_coeff"][:, saved["ncore"] :][:, :4]
    two_body = mole.ao2mo(active, compact=False).ravel()
    energy = np.vdot(saved["one_body"], saved["rdm1"]) + two_body @ saved["rdm2"].ravel() / 2
    assert saved["constant"] + energy == pytest.approx(record["energy"], abs=1e-9)


def test_molden_orbitals_give_back_the_density(run, tmp_path):
    path = tmp_path / "natural.molden"
    record = run("--atom", WATER, "--basis", "sto-3g", "--cas", "4,4", "--molden", path)
    mole, _, orbitals, occupations, *_ = molden.load(str(path))
    np.testing.assert_allclose(occupations[3:], record["natural_occupations"], atol=1e-5)
    dipole = mole.RHF().dip_moment(dm=orbitals * occupations @ orbitals.T, verbose=0)
    np.testing.assert_allclose(dipole, record["dipole"], atol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "exactly one of"),
        ((*H4, "--hubbard", "4"), "exactly one of"),
        (H4[:2], "needs --basis"),
        ((*H4, "--cas", "4"), "NORB,NELEC"),
        ((*H4, "--u", "4"), "--u does not apply to a molecule"),
        ((*H4, "--casscf"), "needs an active space"),
        ((*H4, "--conditions", "DQX"), "not understood"),
        ((*H4, "--save-rdms", "rdms.txt"), ".h5, .hdf5 or .npz"),
        (("--hubbard", "4"), "needs --u"),
        (("--hubbard", "0", "--u", "1"), "positive whole lengths"),
        (("--hubbard", "4", "--u", "1", "--charge", "0"), "--charge does not apply"),
        (("--hubbard", "4", "--u", "1", "--molden", "x.molden"), "needs a molecule"),
        (("--hubbard", "30", "--u", "1", "--fci"), "full CI over"),
        (("--random", "4,5"), "do not fit"),
        (("--random", "4,2", "--ccsd-t"), "CCSD(T) needs"),
        (("missing.fcidump",), "cannot be read"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(capsys, arguments, message):
    assert main(["rdm", "--quiet", *arguments]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
