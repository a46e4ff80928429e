"""Atom strings and .xyz files. They are read here because PySCF would evaluate the text."""

import re
from typing import NamedTuple

import numpy as np
from pyscf.data import elements, nist
from pyscf.gto import from_zmatrix
from scipy.spatial.distance import pdist

from coneopt.arrays import Floats
from coneopt.errors import InputError, TooLargeError
from coneopt.files import PathLike, read_text
from coneopt.formats.text import excerpt
from coneopt_rdm.inputs.numbers import as_number

MAX_ATOMS = 500
_MAX_XYZ_BYTES = 2**20
_CLOSEST_ANGSTROM = 0.05
_FARTHEST_ANGSTROM = 1e5
_ANGSTROMS = {
    "angstrom": 1.0,
    "ang": 1.0,
    "a": 1.0,
    "bohr": nist.BOHR,
    "b": nist.BOHR,
    "au": nist.BOHR,
}
_SYMBOLS = {symbol.lower(): symbol for symbol in elements.ELEMENTS[1:]} | {
    str(number): symbol for number, symbol in enumerate(elements.ELEMENTS) if number
}


class Geometry(NamedTuple):
    symbols: list[str]
    positions: Floats
    """In ångström."""


class _Line(NamedTuple):
    place: str
    fields: list[str]


def parse_atoms(text: str, unit: str = "angstrom") -> Geometry:
    """Atoms as "O 0 0 0; H 0 0 0.97", one to a line or between semicolons, or as a Z-matrix."""
    entries = [_fields(entry) for entry in re.split(r"[;\n]", re.sub(r"#.*", "", text))]
    lines = [_Line(f"atom {k}", fields) for k, fields in enumerate(filter(None, entries), 1)]
    _check_count(len(lines), "the atom string")
    if len(lines[0].fields) == 1:
        return _checked(lines, _from_zmatrix(lines), unit)
    return _checked(lines, [_position(line) for line in lines], unit)


def read_xyz(path: PathLike, unit: str = "angstrom") -> Geometry:
    """One geometry in XYZ format. The header may be missing; extra columns are ignored."""
    rows = [
        (number, fields)
        for number, text in enumerate(read_text(path, _MAX_XYZ_BYTES).split("\n"), 1)
        if (fields := _fields(text))
    ]
    if rows and _is_count(rows[0][1]):
        rows = _without_header(rows, path)
    _check_count(len(rows), str(path))
    lines = [_Line(f"{path}, line {number}", fields[:4]) for number, fields in rows]
    return _checked(lines, [_position(line) for line in lines], unit)


def _without_header(
    rows: list[tuple[int, list[str]]], path: PathLike
) -> list[tuple[int, list[str]]]:
    (first, (word,)), *rows = rows
    count = int(word)
    # A comment that reads like an atom can be told only by its place and by the count.
    if rows and (not _is_atom(rows[0][1]) or (rows[0][0] == first + 1 and len(rows) == count + 1)):
        rows = rows[1:]
    if len(rows) > count and _is_count(rows[count][1]):
        raise InputError(f"{path}, line {rows[count][0]}: a second geometry begins; give only one")
    if len(rows) != count:
        raise InputError(
            f"{path}, line {first}: {count} atoms are announced, but {len(rows)} follow"
        )
    return rows


def _fields(text: str) -> list[str]:
    # Where spaces already separate the fields, a comma inside one is a decimal comma.
    spaced = [field for word in text.split() if (field := word.strip(","))]
    return spaced if len(spaced) >= 4 else text.replace(",", " ").split()


def _is_count(fields: list[str]) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,9}", " ".join(fields)))


def _is_atom(fields: list[str]) -> bool:
    numbers = [as_number(field.replace(",", ".")) for field in fields[1:4]]
    return len(numbers) == 3 and None not in numbers


def _check_count(count: int, source: str) -> None:
    if not count:
        raise InputError(f"{source} has no atoms")
    if count > MAX_ATOMS:
        raise TooLargeError(f"{source} has {count} atoms, more than the limit of {MAX_ATOMS}")


def _element(line: _Line) -> str:
    """From a symbol in any case, with or without a numeric tag as in H2, or an atomic number."""
    word = line.fields[0].lower()
    symbol = _SYMBOLS.get(word) or _SYMBOLS.get(word.rstrip("0123456789"))
    if symbol is None:
        raise InputError(f"{line.place}: unknown element {excerpt(line.fields[0])}")
    return symbol


def _numbers(line: _Line, count: int, expected: str) -> list[float]:
    if len(line.fields) != count + 1:
        raise InputError(f"{line.place}: expected {expected}, not {excerpt(' '.join(line.fields))}")
    numbers = []
    for field in line.fields[1:]:
        if (number := as_number(field)) is None:
            hint = "; write a decimal point" if "," in field else ""
            raise InputError(f"{line.place}: {excerpt(field)} is not a number{hint}")
        numbers.append(number)
    return numbers


def _position(line: _Line) -> list[float]:
    return _numbers(line, 3, "an element and three coordinates")


def _from_zmatrix(lines: list[_Line]) -> list[Floats]:
    rows = []
    for k, line in enumerate(lines):
        pairs = min(k, 3)
        numbers = _numbers(line, 2 * pairs, f"an element and {2 * pairs} numbers of a Z-matrix")
        partners, values = numbers[::2], numbers[1::2]
        if len(set(partners) & set(range(1, k + 1))) != pairs:
            raise InputError(f"{line.place}: a Z-matrix line refers to different, earlier atoms")
        if (pairs and values[0] <= 0) or (pairs > 1 and not 0 <= values[1] <= 180):
            raise InputError(f"{line.place}: a length must be positive and an angle from 0 to 180")
        words = (f"{int(atom)} {value!r}" for atom, value in zip(partners, values, strict=True))
        rows.append(" ".join(["H", *words]))
    with np.errstate(all="ignore"):
        return [position for _, position in from_zmatrix("\n".join(rows))]


def _checked(
    lines: list[_Line], coordinates: list[Floats] | list[list[float]], unit: str
) -> Geometry:
    if unit.lower() not in _ANGSTROMS:
        raise InputError(f"the unit must be angstrom or bohr, not {unit!r}")
    symbols = [_element(line) for line in lines]
    positions = np.array(coordinates) * _ANGSTROMS[unit.lower()]
    for line, position in zip(lines, positions, strict=True):
        if not (np.abs(position) <= _FARTHEST_ANGSTROM).all():
            raise InputError(f"{line.place}: a coordinate is beyond {_FARTHEST_ANGSTROM:,.0f} Å")
    distances = pdist(positions)
    if len(distances) and distances.min() < _CLOSEST_ANGSTROM:
        i, j = (pair[distances.argmin()] for pair in np.triu_indices(len(lines), k=1))
        raise InputError(
            f"atoms {i + 1} ({symbols[i]}) and {j + 1} ({symbols[j]}) are on top of each other: "
            f"{distances.min():.2g} Å apart"
        )
    return Geometry(symbols, positions)
