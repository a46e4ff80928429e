"""FCIDUMP files: a Fortran namelist, then one line `value i j k l` for each integral."""

import io
import re
import warnings
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from coneopt.arrays import Floats, Ints
from coneopt.errors import InputError
from coneopt.files import PathLike, read_text
from coneopt.formats.text import excerpt
from coneopt_rdm.hamiltonian import Hamiltonian, check_filling
from coneopt_rdm.inputs.numbers import as_number
from coneopt_rdm.symmetry import MAX_LABEL, abelian_labels, symmetry_violation

_MAX_BYTES = 2**28
_MAX_HEADER = 2**16
_HEADER = re.compile(r"[&$]\s*FCI\b((?:![^\n]*|[^&$/])*+)(?:[&$]\s*END|[&$/])", re.IGNORECASE)
_KEY = re.compile(r"\b([A-Z]\w*)\s*=")
_UNSUPPORTED = {
    "UHF": "unrestricted",
    "IUHF": "unrestricted",
    "TUHF": "unrestricted",
    "COMPLEX": "complex",
    "SYMLZ": "complex-orbital",
    "NPROP": "complex-orbital",
    "TREL": "relativistic (complex)",
    "IGENERAL": "general (not eightfold symmetric)",
}
_DISAGREEMENT = 1e-7

_Header = dict[str, list[str]]


def read_fcidump(
    path: PathLike,
    *,
    electrons: int | None = None,
    spin: int | None = None,
    irrep: int | None = None,
) -> Hamiltonian:
    """Real restricted integrals; `electrons` and `spin` replace NELEC and MS2.

    `irrep` is numbered like the file's ORBSYM. Without it the states have any irrep, whatever ISYM
    says, and the symmetry is taken from the integrals themselves.
    """
    text = read_text(path, _MAX_BYTES)
    try:
        return _parse(text, electrons, spin, irrep)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _parse(text: str, electrons: int | None, spin: int | None, irrep: int | None) -> Hamiltonian:
    match = _HEADER.search(text[:_MAX_HEADER])
    if not match:
        raise InputError("not an FCIDUMP file: there is no header from &FCI to &END or /")
    header = _namelist(match[1])
    _refuse_unsupported(header, text[match.end() :])
    orbitals = _integer(header, "NORB")
    electrons = _integer(header, "NELEC") if electrons is None else electrons
    if spin is None:
        spin = abs(_integer(header, "MS2")) if "MS2" in header else electrons % 2
    check_filling(orbitals, electrons, spin)
    body = _Body(text[match.end() :], first_line=text.count("\n", 0, match.end()) + 1)
    one_body, two_body, constant = _integrals(body, orbitals)

    labels, misfit = _labels(header, one_body, two_body)
    if irrep is not None:
        if labels is None:
            raise InputError(
                f"a target irrep needs a valid ORBSYM, but {misfit or 'there is none'}"
            )
        target = _to_labels([irrep], header)[0]
        if not 0 <= target <= MAX_LABEL:
            raise InputError(f"{irrep} is not the number of an irrep, as ORBSYM counts them")
        return Hamiltonian(
            one_body, two_body, electrons, spin, constant, orbsym=labels, irrep=target
        )
    notes = []
    if misfit:
        notes.append(f"ORBSYM was ignored, because {misfit}.")
    if (state := _integers(header, "ISYM")) not in ([], [0], [1]):
        notes.append(f"The bound is for any irrep; ISYM={state[0]} applies only as a target irrep.")
    return Hamiltonian(one_body, two_body, electrons, spin, constant, notes=tuple(notes))


def _namelist(text: str) -> _Header:
    _, *parts = _KEY.split(re.sub(r"!.*", "", text).upper())
    return {
        key: values.replace(",", " ").split()
        for key, values in zip(parts[::2], parts[1::2], strict=True)
    }


def _integers(header: _Header, key: str) -> list[int]:
    values: list[int] = []
    for word in header.get(key, []):
        match = re.fullmatch(r"(?:([0-9]{1,3})\*)?([+-]?[0-9]{1,12})", word)
        if not match:
            raise InputError(f"{key} must hold whole numbers, not {excerpt(word)}")
        values += [int(match[2])] * int(match[1] or 1)
    return values


def _integer(header: _Header, key: str) -> int:
    values = _integers(header, key)
    if len(values) != 1:
        raise InputError(f"the header must give one number for {key}")
    return values[0]


def _refuse_unsupported(header: _Header, body: str) -> None:
    if re.search(r"\([ \t]*[-+.\d]", body):
        raise InputError("complex integrals (re,im) are not supported, only real restricted ones")
    for key, kind in _UNSUPPORTED.items():
        if any(re.match(r"\.?T|(\d+\*)?[+-]?0*[1-9]\d*$", word) for word in header.get(key, [])):
            raise InputError(
                f"{kind} integrals ({key}) are not supported, only real restricted ones"
            )


def _to_labels(numbers: list[int], header: _Header) -> list[int]:
    """Molpro counts irreps from 1. PySCF counts from 0, and past 8 for linear molecules."""
    listed = _integers(header, "ORBSYM")
    if min(listed) == 0 or max(listed) > 8:
        return list(abelian_labels(numbers).tolist())
    return [number - 1 for number in numbers]


def _labels(
    header: _Header, one_body: Floats, two_body: Floats
) -> tuple[tuple[int, ...] | None, str | None]:
    """ORBSYM as labels, if it is given and fits the integrals, and otherwise why it does not."""
    listed = _integers(header, "ORBSYM")
    if not listed:
        return None, None
    if len(listed) != len(one_body):
        return None, f"it has {len(listed)} labels for {len(one_body)} orbitals"
    labels = _to_labels(listed, header)
    if not 0 <= min(labels) <= max(labels) <= MAX_LABEL:
        return None, "it has negative labels"
    violation = symmetry_violation(one_body, two_body, labels)
    return (None, violation) if violation else (tuple(labels), None)


class _Body(NamedTuple):
    """The text after the header."""

    text: str
    first_line: int

    def table(self) -> Floats:
        """Five numbers to a row."""
        plain = io.StringIO(self.text.translate(str.maketrans("Dd,", "ee ")))
        try:
            with warnings.catch_warnings(action="ignore"):
                table = np.loadtxt(plain, comments=("#", "!"), ndmin=2)
            if table.shape[1] == 5 and np.isfinite(table).all():
                return table
        except ValueError:
            pass
        for row, (_, line) in enumerate(self._lines()):
            numbers = [as_number(word) for word in line.replace(",", " ").split()]
            if len(numbers) == 6 and None not in numbers:
                self.refuse(
                    row, "has six numbers: complex integrals and decimal commas are refused"
                )
            if len(numbers) != 5 or None in numbers:
                self.refuse(row, "is not a value and four orbital numbers")
        raise InputError("no integrals in plain ASCII follow the header")

    def refuse(self, row: int, reason: str) -> NoReturn:
        number, line = self._lines()[row]
        raise InputError(f"line {number}, {excerpt(' '.join(line.split()))}, {reason}")

    def refuse_any(self, rows: ArrayLike, reason: str) -> None:
        if np.any(rows):
            self.refuse(int(np.argmax(rows)), reason)

    def _lines(self) -> list[tuple[int, str]]:
        lines = enumerate(re.sub(r"[#!].*", "", self.text).split("\n"), self.first_line)
        return [(number, line) for number, line in lines if line.replace(",", " ").strip()]


def _integrals(body: _Body, n: int) -> tuple[Floats, Floats, float]:
    table = body.table()
    values, numbers = table[:, 0], table[:, 1:]
    body.refuse_any(~np.isin(numbers, np.arange(n + 1)).all(axis=1), f"has no orbitals of 1 to {n}")
    index = numbers.astype(np.int64)
    # The zeros come last: four for the constant, three for an orbital energy, which is not needed.
    body.refuse_any((np.diff(np.sign(index)) > 0).any(axis=1), "has a zero before an orbital")
    rank = np.count_nonzero(index, axis=1)
    body.refuse_any(rank == 3, "has three orbitals")
    body.refuse_any(
        (rank == 0) & (np.cumsum(rank == 0) > 1),
        "is a second constant: this is the layout of unrestricted integrals, which are refused",
    )
    if not (rank == 0).any():
        raise InputError("the constant `value 0 0 0 0` is missing, so the file may be cut short")

    place = _pair(_pair(index[:, 0], index[:, 1]), _pair(index[:, 2], index[:, 3]))
    pairs = _pair(*np.indices((n, n)) + 1)
    packed = np.zeros(_pair(pairs.max(), pairs.max()) + 1)
    packed[place] = values
    body.refuse_any(
        (np.abs(packed[place] - values) > _DISAGREEMENT) & (rank != 1),
        "disagrees with a later line that real restricted orbitals would make equal to it",
    )
    two_body = packed[_pair(pairs[:, :, None, None], pairs)]
    return packed[_pair(pairs, 0)], two_body, float(packed[0])


def _pair(i: Ints, j: Ints | int) -> Ints:
    """One number for an unordered pair."""
    high = np.maximum(i, j)
    return np.asarray(high * (high + 1) // 2 + np.minimum(i, j))
