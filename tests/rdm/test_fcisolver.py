"""The solver inside PySCF's own CASCI, CASSCF, gradients and geometry optimisation."""

import numpy as np
import pytest
from pyscf import gto, mcscf, scf

from coneopt import InputError, Settings
from coneopt_rdm import RDMSolver, lower_bound, molecule, optimise_orbitals, relaxation
from rdm_support import WATER, chain


def mean_field(atoms, basis="sto-3g", **options):
    return scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0, **options)).run(conv_tol=1e-12)


def with_solver(method, *arguments, **options):
    method.fcisolver = RDMSolver(*arguments, **options)
    return method


@pytest.mark.parametrize("symmetry", [False, True])
def test_casci_gives_the_bound(symmetry):
    method = with_solver(mcscf.CASCI(mean_field(chain(4, 1.0), symmetry=symmetry), 4, 4))
    method.natorb = True
    assert method.kernel()[0] == pytest.approx(-2.16843611, abs=1e-6)
    assert method.converged
    rdm1 = method.fcisolver.make_rdm1(method.ci, 4, 4)
    # PySCF solves again in the natural orbitals, so this holds to the accuracy of the RDMs.
    np.testing.assert_allclose(rdm1, np.diag(np.diag(rdm1)), atol=1e-5)
    assert method.fcisolver.spin_square(method.ci, 4, 4) == pytest.approx((0, 1), abs=1e-8)


def test_casci_of_an_open_shell_has_spin_densities():
    reference = mean_field(chain(3, 1.0), spin=1)
    method, exact = (
        with_solver(mcscf.CASCI(reference, 3, 3), "DQGT1T2p"),
        mcscf.CASCI(reference, 3, 3),
    )
    assert method.kernel()[0] == pytest.approx(exact.kernel()[0], abs=1e-6)
    np.testing.assert_allclose(method.make_rdm1s(), exact.make_rdm1s(), atol=1e-3)


def test_wfnsym_selects_a_state():
    reference = mean_field("H 0 0 0; H 0 0 0.74", "6-31g", symmetry="D2h")
    method = with_solver(mcscf.CASCI(reference, 4, 2), mol=reference.mol)
    method.fcisolver.wfnsym = "B1u"
    exact = mcscf.CASCI(reference, 4, 2).set(wfnsym="B1u").fix_spin_(ss=0)
    assert method.kernel()[0] == pytest.approx(exact.kernel()[0], abs=1e-6)


def test_casscf_builds_once_and_meets_pyscf_for_two_electrons(monkeypatch):
    builds, build = [], relaxation.build_structure
    monkeypatch.setattr(relaxation, "build_structure", lambda *a: builds.append(a) or build(*a))
    reference = mean_field("Li 0 0 0; H 0 0 1.6")
    method = with_solver(mcscf.CASSCF(reference, 2, 2)).run()
    assert method.converged
    assert method.e_tot == pytest.approx(mcscf.CASSCF(reference, 2, 2).kernel()[0], abs=1e-6)
    assert len(builds) == 1


@pytest.mark.parametrize(("method", "basis"), [(mcscf.CASCI, "sto-3g"), (mcscf.CASSCF, "6-31g")])
def test_the_gradient_matches_finite_differences(method, basis):
    def at(shift):
        return f"H 0 0 {shift}; H 0 0 0.9; H 0 0 2.0; H 0 0 3.0"

    solver = with_solver(method(mean_field(at(0), basis), 4, 4))
    if method is mcscf.CASSCF:
        solver.conv_tol = 1e-10
    gradient = solver.run().nuc_grad_method().kernel()[0, 2]
    scanner, step = solver.as_scanner(), 2e-3
    slope = (scanner(at(step)) - scanner(at(-step))) / (2 * step)
    assert gradient == pytest.approx(slope * 0.52917721092, abs=1e-5)


def test_geometry_optimisation_finds_the_bond_length_of_casscf():
    optimise = pytest.importorskip("pyscf.geomopt.berny_solver").optimize
    reference = mean_field("H 0 0 0; H 0 0 0.8", "6-31g")
    ours, theirs = (
        np.ptp(optimise(method).atom_coords()[:, 2])
        for method in (with_solver(mcscf.CASSCF(reference, 2, 2)), mcscf.CASSCF(reference, 2, 2))
    )
    assert ours == pytest.approx(theirs, abs=1e-3)


def test_optimised_orbitals_lower_the_energy_and_obey_limits():
    start = molecule(WATER, "sto-3g", cas=(2, 2))
    steps = []
    done = optimise_orbitals(start, report=lambda step, energy: steps.append(step))
    assert done.converged
    assert steps == list(range(1, done.iterations + 1))
    exact = mcscf.CASSCF(start.mean_field, 2, 2).kernel()[0]
    assert lower_bound(done.hamiltonian).energy == pytest.approx(exact, abs=1e-6)
    assert not optimise_orbitals(start, settings=Settings(max_iter=1)).converged


def test_excited_roots_and_unrestricted_integrals_are_refused():
    reference = mean_field(chain(4, 1.0))
    method = with_solver(mcscf.CASCI(reference, 2, 2))
    method.fcisolver.nroots = 2
    with pytest.raises(InputError, match="nroots"):
        method.kernel()
    with pytest.raises(InputError, match="unrestricted"):
        with_solver(mcscf.UCASCI(reference.to_uhf(), 2, 2)).kernel()
