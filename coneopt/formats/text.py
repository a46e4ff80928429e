"""Numbers from the lines of a text file, with errors that name the line."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from coneopt.arrays import Array, Ints
from coneopt.errors import InputError, TooLargeError
from coneopt.files import PathLike, read_text
from coneopt.formats.limits import MAX_COUNT, MAX_MAGNITUDE

_PUNCTUATION = str.maketrans(",(){}=", " " * 6)
_SPELLINGS = str.maketrans("dD−", "ee-")


def excerpt(text: str) -> str:
    """A piece of the user's file, short and printable enough for a one-line message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def _as_number(word: str) -> complex | None:
    """The value of a word such as 1.5, 1.5D+2, 1+2j or 1+2i, or None."""
    if "_" in word:
        return None
    word = word.translate(_SPELLINGS)
    try:
        return complex(word[:-1] + "j" if word[-1] in "iI" else word)
    except ValueError:
        return None


class Lines:
    """A cursor over a file's lines. Blank lines and those that begin with a comment mark are
    passed over; commas, brackets and equals signs count as spaces."""

    def __init__(self, path: PathLike, comment_marks: str) -> None:
        self.path = path
        self.lines = read_text(path).split("\n")
        self.comment_marks = comment_marks
        self.number = 0
        """The number of the last line read, counting from 1."""

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.place(line)}: {cause}")

    def place(self, line: int | None = None) -> str:
        return f"{self.path}, line {max(self.number, 1) if line is None else line}"

    def words(self, number: int) -> list[str]:
        """The words of a line, up to any comment."""
        line = self.lines[number - 1]
        for mark in self.comment_marks:
            line = line.partition(mark)[0]
        return line.translate(_PUNCTUATION).split()

    def next_words(self) -> list[str]:
        """The words of the next line that has any; none at the end of the file."""
        for number in range(self.number + 1, len(self.lines) + 1):
            if words := self.words(number):
                self.number = number
                return words
        return []

    def expect(self, what: str, count: int | None = None) -> list[str]:
        """The words of the next line, which must be there and, if given, `count` in number."""
        words = self.next_words()
        if not words:
            raise self.error(f"the file ends where {what} should follow")
        if count is not None and len(words) != count:
            raise self.error(f"expected {what}, but found {excerpt(' '.join(words))}")
        return words

    def value(self, word: str, what: str, allow_complex: bool = False) -> complex:
        value = _as_number(word)
        if value is None:
            raise self.error(f"{excerpt(word)} in {what} is not a number")
        if not (abs(value.real) <= MAX_MAGNITUDE and abs(value.imag) <= MAX_MAGNITUDE):
            raise self.error(
                f"{excerpt(word)} in {what} is not a finite number within ±{MAX_MAGNITUDE:g}"
            )
        if value.imag and not allow_complex:
            raise self.error(f"{excerpt(word)} in {what} must be real")
        return value

    def integer(self, word: str, what: str) -> int:
        value = self.value(word, what).real
        if not value.is_integer():
            raise self.error(f"{excerpt(word)} in {what} is not a whole number")
        if abs(value) > MAX_COUNT:
            raise TooLargeError(
                f"{self.place()}: {excerpt(word)} in {what} is past the limit of {MAX_COUNT:,}"
            )
        return int(value)

    def count(self, word: str, what: str) -> int:
        value = self.integer(word, what)
        if value < 0:
            raise self.error(f"{what} cannot be {value}")
        return value

    def vector(self, length: int, what: str) -> Array:
        """`length` real numbers over one or more lines. Words after the last are a remark."""
        pieces, found = [np.empty(0)], 0
        while found < length:
            words = self.expect(f"the rest of {what}" if found else what)
            words, extra = words[: length - found], words[length - found :]
            pieces.append(self.reals(words, what))
            found += len(words)
            if extra and _as_number(extra[0]) is not None:
                raise self.error(f"this line overruns the length of {what}, which is {length}")
        return np.concatenate(pieces)

    def reals(self, words: list[str], what: str) -> Array:
        """The numbers that these words of the current line spell."""
        try:
            values = np.array(words, dtype=np.float64)
            if np.abs(values).max() <= MAX_MAGNITUDE and "_" not in "".join(words):
                return values
        except ValueError:
            pass
        return np.array([self.value(word, what).real for word in words])

    def table(
        self, indices: int, what: str, length: int | None = None, allow_complex: bool = False
    ) -> "Table":
        """`length` lines, or all that are left, each of some whole numbers and then one value."""
        first = self.number
        end = len(self.lines) if length is None else min(first + length, len(self.lines))
        table = _plain_table(self.lines[first:end], indices, np.float64)
        if table is None:
            tidied = [" ".join(self.words(number + 1)) for number in range(first, end)]
            table = _plain_table(tidied, indices, np.complex128 if allow_complex else np.float64)
        if table is not None and length in (None, len(table[1])):
            self.number = end
        else:
            table = self._careful_table(indices, what, length, allow_complex)
        index, values = table
        is_complex = np.iscomplexobj(values) and values.imag.any()
        return Table(self, first, index, values if is_complex else values.real)

    def _careful_table(
        self, indices: int, what: str, length: int | None, allow_complex: bool
    ) -> tuple[Ints, Array]:
        index: list[list[int]] = []
        values: list[complex] = []
        while len(values) != length and (words := self.next_words()):
            if len(words) <= indices or (
                len(words) > indices + 1 and _as_number(words[indices + 1]) is not None
            ):
                raise self.error(
                    f"a line of {what} has {indices + 1} numbers, "
                    f"but this one is {excerpt(' '.join(words))}"
                )
            index.append([self.integer(word, what) for word in words[:indices]])
            values.append(self.value(words[indices], what, allow_complex))
        if length is not None and len(values) < length:
            raise self.error(f"the file ends after {len(values)} of the {length} lines of {what}")
        return np.array(index, np.int64).reshape(-1, indices).T, np.array(values, np.complex128)


def _plain_table(lines: list[str], indices: int, kind: type) -> tuple[Ints, Array] | None:
    """The common case at the speed of C, or None if anything is out of the ordinary."""
    if not any(map(str.strip, lines)):
        return None
    row_type = [("index", np.int64, (indices,)), ("value", kind)]
    try:
        rows = np.loadtxt(lines, dtype=row_type, comments=None, ndmin=1)
    except ValueError:
        return None
    if not np.abs(rows["value"]).max() <= MAX_MAGNITUDE:
        return None
    return np.ascontiguousarray(rows["index"].T), rows["value"]


@dataclass(frozen=True)
class Table:
    """Entries that were read from consecutive lines: `index` has one row for each column."""

    lines: Lines
    after_line: int
    index: Ints
    values: Array

    def line_of(self, entry: int) -> int:
        numbers = range(self.after_line + 1, len(self.lines.lines) + 1)
        return next(islice(filter(self.lines.words, numbers), entry, None))

    def refuse(self, wrong: Array, cause: str) -> None:
        """Raise an error at the first entry marked wrong, if there is one."""
        if wrong.any():
            raise self.lines.error(cause, self.line_of(int(wrong.argmax())))

    def require_range(self, column: int, what: str, low: int, high: Ints | int) -> None:
        """Check that low ≤ index ≤ high, where `high` may differ from entry to entry."""
        index = self.index[column]
        wrong = (index < low) | (index > high)
        if wrong.any():
            entry = wrong.argmax()
            limit = np.broadcast_to(high, index.shape)[entry]
            span = f"{low} to {limit}" if low <= limit else "there are none"
            self.refuse(wrong, f"{what} {index[entry]} is out of range ({span})")


def format_numbers(values: Array) -> list[str]:
    """The shortest text that reads back as each value."""
    if not np.iscomplexobj(values):
        return list(map(repr, values.tolist()))
    return [f"{v.real!r}{v.imag:+}j" if v.imag else repr(v.real) for v in values.tolist()]


def format_table(index: Sequence[Array] | Ints, values: Array) -> Iterable[str]:
    """One line for each entry, as `Lines.table` reads them."""
    line = " ".join(["{}"] * (len(index) + 1))
    return map(line.format, *(column.tolist() for column in index), format_numbers(values))
