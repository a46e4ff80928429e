"""Abelian symmetry as labels of orbitals: an integral vanishes unless its labels XOR to zero."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from pyscf import symm

from coneopt.arrays import Array, Floats
from coneopt.errors import InputError

_MAX_GENERATORS = 6
MAX_LABEL = 2**_MAX_GENERATORS - 1
_NEGLIGIBLE = 1e-9
"""Relative to the largest integral."""


def forbidden_elements(labels: Any, rank: int) -> Array:
    """Where a tensor with `rank` orbital indices must vanish."""
    return reduce(np.bitwise_xor.outer, [np.asarray(labels, dtype=np.uint8)] * rank) != 0


def symmetry_violation(one_body: Floats, two_body: Floats, labels: Sequence[int]) -> str | None:
    """The largest integral that the labels forbid, in words, unless all those are negligible."""
    for integrals in (one_body, two_body):
        sizes = np.abs(integrals) * forbidden_elements(labels, integrals.ndim)
        if sizes.max() > _threshold(one_body, two_body):
            place = np.unravel_index(sizes.argmax(), sizes.shape)
            orbitals = " ".join(str(k + 1) for k in place)
            return f"the integral over orbitals {orbitals} is {integrals[place]:.2g} and not 0"
    return None


def detect_labels(one_body: Floats, two_body: Floats) -> tuple[int, ...]:
    """Labels for the changes of orbital signs that leave the integrals as they are.

    Each orbital starts with a bit of its own. An integral that should vanish and does not is a
    linear relation between the bits, which eliminates one.
    """
    labels = np.uint64(1) << np.arange(len(one_body), dtype=np.uint64)
    labels[0] = 0  # Changing all signs at once is no symmetry of any use.
    for integrals in (one_body, two_body):
        present = np.nonzero(np.abs(integrals) > _threshold(one_body, two_body))
        relations = np.unique(reduce(np.bitwise_xor, (labels[index] for index in present)))
        while len(relations := relations[relations != 0]):
            relation = relations[0]
            bit = np.uint64(1 << (int(relation).bit_length() - 1))
            labels, relations = (np.where(v & bit, v ^ relation, v) for v in (labels, relations))
    bits = [k for k in range(len(labels)) if (labels & np.uint64(1 << k)).any()][:_MAX_GENERATORS]
    return tuple(
        sum((label >> bit & 1) << k for k, bit in enumerate(bits)) for label in labels.tolist()
    )


def abelian_labels(pyscf_ids: Any) -> Any:
    """PySCF's irreps of atoms and linear molecules, as those of their subgroup D2h or C2v."""
    return np.asarray(pyscf_ids) % 10


def irrep_label(name: str, group: str) -> int:
    """The label of an irrep that is given by its name in one of PySCF's point groups."""
    try:
        return int(abelian_labels(symm.irrep_name2id(group, name.strip())))
    except (KeyError, IndexError, ValueError, RuntimeError):
        names = ", ".join(symm.param.IRREP_ID_TABLE.get(group, ()))
        raise InputError(
            f"the point group {group} has no irrep {name!r}" + (names and f"; it has {names}")
        ) from None


def _threshold(one_body: Floats, two_body: Floats) -> float:
    return _NEGLIGIBLE * float(max(np.abs(one_body).max(), np.abs(two_body).max()))
