import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf.tools import fcidump

from coneopt import InputError, TooLargeError
from coneopt_rdm import full_ci, hartree_fock_energy, read_fcidump
from rdm_support import random_integrals, sectors

HEADER = " &FCI NORB=2,NELEC=2,MS2=0,\n  ORBSYM=1,5,\n  ISYM=1,\n &END\n"
BODY = """ 0.675E+00 1 1 1 1
 0.181 2 1 2 1
 0.664 2 2 1 1
 0.697 2 2 2 2
 -1.253 1 1 0 0
 -0.476 2 2 0 0
 0.714 0 0 0 0
"""
DUMP = HEADER + BODY
GROUND = 0.714 + np.linalg.eigvalsh([[0.675 - 2.506, 0.181], [0.181, 0.697 - 0.952]])[0]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "FCIDUMP"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_fcidump(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        DUMP,
        DUMP.lower().replace(" ", "\t").replace("\n", "\r\n\r\n").encode("utf-16"),
        gzip.compress(DUMP.encode("utf-8-sig")),
        DUMP.replace("&END", "/").replace("E+00", "D+00"),
        DUMP.replace("1,5", "0,15"),
        "$FCI\nNORB = 2 NELEC= 2 UHF=.FALSE. IUHF=0 ! one/two\nORBSYM=2*1 SYMLZ=0,\n0\n$END\n"
        + BODY,
        DUMP + " -0.58 1 0 0 0\n 0.181 1 2 2 1\n",
    ],
)
def test_dialects_give_the_same_energy(read, content):
    hamiltonian = read(content)
    assert full_ci(hamiltonian).energy == pytest.approx(GROUND)
    assert not hamiltonian.notes


@given(sector=sectors(), seed=st.integers(0, 99))
def test_files_of_pyscf_are_read_back(tmp_path_factory, sector, seed):
    written, path = random_integrals(sector, seed), tmp_path_factory.mktemp("dump") / "FCIDUMP"
    integrals = (written.one_body, written.two_body)
    fcidump.from_integrals(path, *integrals, sector.orbitals, (sector.alpha, sector.beta), nuc=1.5)
    found = read_fcidump(path)
    assert (found.electrons, found.spin, found.constant) == (written.electrons, written.spin, 1.5)
    np.testing.assert_allclose(found.one_body, written.one_body, atol=1e-13)
    np.testing.assert_allclose(found.two_body, written.two_body, atol=1e-13)


def test_hartree_fock_does_not_depend_on_the_order_of_the_orbitals(read):
    swapped = BODY.replace(" 1", " x").replace(" 2", " 1").replace(" x", " 2")
    assert hartree_fock_energy(read(HEADER + swapped)) == pytest.approx(0.714 + 0.675 - 2.506)


@pytest.mark.parametrize(("labels", "irrep"), [("1,5", 5), ("0,5", 5), ("0,1", 1)])
def test_a_target_irrep_is_numbered_like_the_file(read, labels, irrep):
    excited = read(DUMP.replace("1,5", labels), irrep=irrep)
    assert full_ci(excited).energy == pytest.approx(0.714 - 1.253 - 0.476 + 0.664 + 0.181)


def test_labels_that_the_integrals_break_are_not_used(read):
    broken = DUMP + " 0.1 2 1 0 0\n"
    hamiltonian = read(broken)
    assert hamiltonian.sector.labels == (0, 0)
    assert "orbitals 1 2 is 0.1" in hamiltonian.notes[0]
    with pytest.raises(InputError, match="valid ORBSYM"):
        read(broken, irrep=5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BODY, "no header"),
        (HEADER, "no integrals"),
        (DUMP.replace("NORB=2,", ""), "one number for NORB"),
        (DUMP.replace("MS2=0", "MS2=1"), "2S = 1 is impossible"),
        (DUMP.replace("ISYM=1", "UHF=.TRUE."), r"unrestricted integrals \(UHF\)"),
        (DUMP.replace("ISYM=1", "SYMLZ=1,-1"), "complex"),
        (DUMP.replace("0.181", "(0.181,0.1)"), "complex"),
        (HEADER + " 0.1 0.2 1 1 1 1\n", "line 5.*complex"),
        (DUMP + BODY, "line 18.*unrestricted"),
        (DUMP + " 0.3 1 2 2 1\n", "line 6.*disagrees"),
        (DUMP.replace("2 2 2 2", "2 2 2 3"), "line 8.*no orbitals of 1 to 2"),
        (DUMP.replace("2 2 2 2", "2 0 2 2"), "line 8.*zero before"),
        (DUMP.replace("0.697", "nan"), "line 8.*not a value"),
        (DUMP[:-4], "line 11.*not a value"),
        (DUMP.replace(" 0.714 0 0 0 0\n", ""), "cut short"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(read, content, message):
    with pytest.raises(InputError, match=f"FCIDUMP: .*{message}"):
        read(content)


def test_a_huge_header_is_refused_before_memory_is_taken(read):
    with pytest.raises(TooLargeError, match="limit of 64"):
        read(DUMP.replace("NORB=2", "NORB=100000"))


@pytest.mark.parametrize(
    ("name", "energy"),
    [("molpro_rhf", -3.27877535), ("hande_h2o", -72.78619619), ("hande_n2", -107.64786601)],
)
def test_files_of_other_programs(public_data, name, energy):
    hamiltonian = read_fcidump(public_data / "fcidump" / f"{name}.fcidump")
    assert full_ci(hamiltonian).energy == pytest.approx(energy, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "kind"), [("molpro_uhf", "unrestricted"), ("hande_complex", "complex")]
)
def test_files_of_other_programs_that_are_refused(public_data, name, kind):
    with pytest.raises(InputError, match=f"{kind} integrals"):
        read_fcidump(public_data / "fcidump" / f"{name}.fcidump")
