"""From a geometry and a basis name to PySCF's molecule, with every failure in plain words."""

import os
import re
import warnings
from typing import Any

from pyscf import gto
from pyscf.lib.exceptions import BasisNotFoundError, PointGroupSymmetryError

from coneopt.errors import InputError, TooLargeError
from coneopt.formats.text import excerpt
from coneopt_rdm.inputs.geometry import Geometry

MAX_BASIS_FUNCTIONS = 1000
_BASIS_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9 _+*(),@.-]{0,60}")
_ABELIAN_SUBGROUPS = {"SO3": "D2h", "Dooh": "D2h", "Coov": "C2v"}


def build_mole(geometry: Geometry, basis: str, charge: int, spin: int, symmetry: bool) -> gto.Mole:
    """The molecule in its largest Abelian point group, with the core potentials of its basis."""
    elements = dict.fromkeys(geometry.symbols)
    mole = gto.M(
        atom=list(zip(geometry.symbols, geometry.positions.tolist(), strict=True)),
        basis={element: _load_basis(basis, element) for element in elements},
        ecp={element: ecp for element in elements if (ecp := _core_potential(basis, element))},
        spin=None,
        verbose=0,
        parse_arg=False,
    )
    if mole.nao > MAX_BASIS_FUNCTIONS:
        raise TooLargeError(
            f"{mole.nao} basis functions are more than the limit of {MAX_BASIS_FUNCTIONS}"
        )
    _check_charge_and_spin(mole, charge, spin)
    mole.charge, mole.spin = charge, spin
    try:
        mole.build(parse_arg=False, symmetry=symmetry)
        if subgroup := _ABELIAN_SUBGROUPS.get(mole.groupname):
            mole.build(parse_arg=False, symmetry_subgroup=subgroup)
    except (PointGroupSymmetryError, IndexError):
        # A geometry at the edge of the tolerance can be given a group that it then fails to have.
        mole.build(parse_arg=False, symmetry=False)
    return mole


def _check_charge_and_spin(mole: gto.Mole, charge: int, spin: int) -> None:
    electrons = mole.nelectron - charge
    if electrons < 1:
        raise InputError(f"charge {charge} leaves none of the {mole.nelectron} electrons")
    if electrons > 2 * mole.nao:
        raise InputError(
            f"charge {charge} makes {electrons} electrons, too many for {mole.nao} orbitals"
        )
    highest = min(electrons, 2 * mole.nao - electrons)
    if spin not in range(electrons % 2, highest + 1, 2):
        raise InputError(
            f"spin 2S = {spin} is impossible for {electrons} electrons (charge {charge}): "
            f"it must be {'odd' if electrons % 2 else 'even'}, from {electrons % 2} to {highest}"
        )


def _load_basis(name: str, element: str) -> Any:
    # PySCF evaluates the numbers in a basis file or text, so only its own library is opened.
    if not _BASIS_NAME.fullmatch(name) or os.path.isfile(_library_name(name)):
        raise InputError(f"basis {excerpt(name)} must be a name in PySCF's library, and not a file")
    if "gth" in name.lower():
        raise InputError(f"basis {name!r} needs GTH pseudopotentials, which are not supported")
    try:
        with warnings.catch_warnings(action="ignore"):
            return gto.format_basis({element: name})[element]
    except (BasisNotFoundError, KeyError, IndexError, ValueError, AssertionError, OSError):
        raise InputError(f"unknown basis {name!r} for the element {element}") from None


def _core_potential(name: str, element: str) -> Any:
    """What the basis puts in place of the element's core, as def2 does from rubidium on."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return gto.basis.load_ecp(_library_name(name), element)
    except (RuntimeError, TypeError, OSError):
        return None


def _library_name(name: str) -> str:
    """Without PySCF's prefix for an uncontracted basis and its suffix for a truncated one."""
    return re.sub(r"(?i)^unc|@.*", "", name)
