"""Lines of fields, as editors and spreadsheets save them."""

import cmath
import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from coneopt.errors import InputError
from coneopt.files import PathLike

MAX_TEXT_BYTES = 2**28
# A spreadsheet's error cell must not pass for a comment.
_COMMENT = re.compile(r"(^|\s)(#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)|%|//).*")


class Row(NamedTuple):
    line: int
    fields: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")

    def number(self, place: int) -> complex:
        """A field as a finite number; `i` or `j` marks an imaginary part."""
        text = self.fields[place]
        value = parse_number(text)
        if value is None or not cmath.isfinite(value):
            hint = "; write decimals with a point" if "," in text else ""
            raise self.error(f"{text[:40]!r} is not a finite number{hint}")
        return value

    def real(self, place: int) -> float:
        value = self.number(place)
        if value.imag:
            raise self.error(f"{self.fields[place]!r} is not a real number")
        return value.real

    def whole(self, place: int, least: int = 0, most: float = cmath.inf) -> int:
        value = self.real(place)
        if not value.is_integer() or not least <= value <= most:
            wanted = f"from {least} to {most}" if most < cmath.inf else f"of at least {least}"
            raise self.error(f"{self.fields[place]!r} is not a whole number {wanted}")
        return int(value)


def parse_number(text: str) -> complex | None:
    try:
        return float(text)
    except ValueError:
        spelled = text.lower().replace("−", "-").replace(" ", "").replace("d", "e")
    try:
        return complex(spelled.replace("i", "j")) if re.search(r"\d", spelled) else None
    except ValueError:
        return None


def split_rows(text: str) -> list[Row]:
    """The lines that hold data, split at semicolons, commas or white space, without comments."""
    lines = [_COMMENT.sub("", line).strip(" \t\xa0\x1a") for line in text.split("\n")]
    data = [(k, line) for k, line in enumerate(lines, 1) if line.strip(",; \t")]
    if data and data[0][1].lower().startswith("sep="):
        del data[0]
    last = data[-1][1] if data else ""
    separator = ";" if ";" in last else "\t" if _has_tabbed_cells(last) else ","
    return [_split(k, line, separator if separator in last else None) for k, line in data]


def _has_tabbed_cells(line: str) -> bool:
    """Whether tabs part cells that may hold spaces or commas, rather than merely align numbers."""
    return "\t" in line and ",\t" not in line and not re.search(r"\d +[-+.]?\d|\t\s|\s\t", line)


def _split(number: int, line: str, separator: str | None) -> Row:
    if separator is None or separator not in line:
        return Row(number, line.split())
    try:
        cells = next(
            csv.reader([line.rstrip(separator)], delimiter=separator, skipinitialspace=True)
        )
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None
    return Row(number, [cell.strip() for cell in cells])


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before any complaint about its content."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
