"""Read the Conic Benchmark Format (Friberg, CBLIB 2014, 2016).

A file optimises ⟨cost, v⟩ + offset over unknowns v in cones, with Gv + h in cones. Here v holds
the scalar variables and then the matrix ones, and Gv + h the scalar and then the matrix rows.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt.files import PathLike
from coneopt.formats.entries import distinct_entries
from coneopt.formats.limits import require_dimension
from coneopt.formats.segments import Kind, Segments, arrange, coordinate_kinds, dual_segments
from coneopt.formats.text import Lines, Table, excerpt
from coneopt.layout import SQRT2, svec_index
from coneopt.problem import Form, Problem

_LATEST_VERSION = 4
_CONES = {
    "F": Kind.FREE,
    "L+": Kind.NONNEGATIVE,
    "L-": Kind.NONPOSITIVE,
    "L=": Kind.ZERO,
    "Q": Kind.SECOND_ORDER,
    "QR": Kind.ROTATED,
}
_UNSUPPORTED = {
    "EXP": "exponential cones",
    "POW": "power cones",
    "GMEANABS": "geometric-mean cones",
    "GMEAN": "geometric-mean cones",
    "POWH": "power cones",
    "POWCONES": "power cones",
    "ONENORM": "1-norm cones",
    "INFNORM": "infinity-norm cones",
    "SVECPSD": "vectorised matrix cones",
    "CHANGE": "sequences of problems",
}
# What the indices of each section name. A matrix is followed by a row and a column within it.
_COEFFICIENTS = {
    "OBJACOORD": (None, "VAR"),
    "OBJFCOORD": (None, "PSDVAR"),
    "ACOORD": ("CON", "VAR"),
    "FCOORD": ("CON", "PSDVAR"),
    "BCOORD": ("CON", None),
    "HCOORD": ("PSDCON", "VAR"),
    "DCOORD": ("PSDCON", None),
}
_NOUNS = {
    "VAR": "variable",
    "CON": "constraint",
    "PSDVAR": "matrix variable",
    "PSDCON": "matrix constraint",
}


@dataclass
class _Content:
    """A file's sections, as they stand."""

    sign: float | None = None
    offset: float = 0.0
    cones: dict[str, Segments] = field(default_factory=lambda: dict.fromkeys(_NOUNS, ()))
    tables: dict[str, Table] = field(default_factory=dict)

    def sizes(self, section: str) -> Ints:
        return np.array([size for _, size in self.cones[section]], dtype=np.int64)


def read_cbf(path: PathLike) -> Problem:
    """Read a file, stating it on whichever side of the standard pair needs fewer equations."""
    lines = Lines(path, "#")
    content = _read_sections(lines)
    if content.sign is None:
        raise lines.error("the file ends without OBJSENSE")
    variables = [*content.cones["VAR"], *content.cones["PSDVAR"]]
    rows = [*content.cones["CON"], *content.cones["PSDCON"]]
    variable_kind, row_kind = coordinate_kinds(variables), coordinate_kinds(rows)
    data = _coefficients(content, (1 + len(row_kind), 1 + len(variable_kind)))
    cost, h = content.sign * data[:1, 1:].toarray().ravel(), data[1:, :1].toarray().ravel()
    G, binding = data[1:, 1:], row_kind != Kind.FREE
    primal_size = binding.sum() + (variable_kind == Kind.FREE).sum()
    dual_size = len(cost) + (row_kind == Kind.ZERO).sum() + (variable_kind == Kind.ZERO).sum()
    if primal_size <= dual_size:
        cones, T = arrange([*variables, *(row for row in rows if row[0] is not Kind.FREE)])
        A = sparse.hstack([G[binding], -sparse.eye_array(binding.sum())], format="csr") @ T
        c = T[: len(cost)].T @ cost
        return Problem(A, -h[binding], c, cones, Form.PRIMAL, content.sign, content.offset)
    cones, T = arrange(dual_segments([*variables, *rows]))
    A = -sparse.hstack([sparse.eye_array(len(cost)), G.T], format="csr") @ T
    return Problem(A, -cost, T[len(cost) :].T @ h, cones, Form.DUAL, -content.sign, content.offset)


def _read_sections(lines: Lines) -> _Content:
    content, seen = _Content(), set[str]()
    while words := lines.next_words():
        keyword = words[0].upper()
        _refuse_unsupported(lines, keyword)
        if not seen and keyword != "VER":
            raise lines.error(f"a CBF file begins with VER, not {excerpt(words[0])}")
        if len(words) > 1:
            raise lines.error(
                f"expected a keyword on a line of its own, but found {excerpt(' '.join(words))}"
            )
        if keyword in seen:
            raise lines.error(f"{keyword} comes a second time")
        seen.add(keyword)
        _read_section(lines, keyword, content)
    return content


def _read_section(lines: Lines, keyword: str, content: _Content) -> None:
    if keyword == "VER":
        if not 1 <= (version := _read_count(lines, "the version")) <= _LATEST_VERSION:
            raise lines.error(f"CBF version {version} is not one of 1 to {_LATEST_VERSION}")
    elif keyword == "OBJSENSE":
        sense = lines.expect("MIN or MAX", 1)[0]
        if sense.upper() not in ("MIN", "MAX"):
            raise lines.error(f"expected MIN or MAX, but found {excerpt(sense)}")
        content.sign = 1.0 if sense.upper() == "MIN" else -1.0
    elif keyword == "INT":
        if count := _read_count(lines, "the number of integer variables"):
            raise lines.error(f"integer variables (INT lists {count}) are not supported")
    elif keyword == "OBJBCOORD":
        content.offset = lines.value(lines.expect("the constant", 1)[0], keyword).real
    elif keyword in ("VAR", "CON"):
        content.cones[keyword] = _read_cones(lines, _NOUNS[keyword])
    elif keyword in ("PSDVAR", "PSDCON"):
        content.cones[keyword] = _read_orders(lines, keyword)
    elif keyword in _COEFFICIENTS:
        indices = sum(3 if "PSD" in name else 1 for name in _COEFFICIENTS[keyword] if name)
        length = _read_count(lines, f"the length of {keyword}")
        content.tables[keyword] = lines.table(indices, keyword, length)
    else:
        raise lines.error(f"{excerpt(keyword)} is not a CBF keyword")


def _refuse_unsupported(lines: Lines, word: str) -> None:
    if what := _UNSUPPORTED.get(word.rpartition(":")[2].replace("*", "")):
        raise lines.error(f"{what} ({excerpt(word)}) are not supported")


def _read_count(lines: Lines, what: str) -> int:
    return lines.count(lines.expect(what, 1)[0], what)


def _read_cones(lines: Lines, noun: str) -> Segments:
    what = f"the numbers of {noun}s and of cones"
    total, count = (lines.count(word, what) for word in lines.expect(what, 2))
    require_dimension(total, lines.place())
    segments = []
    for _ in range(count):
        # The equals sign of "L=" is part of its name.
        lines.expect("a cone and its size")
        name, *rest = lines.lines[lines.number - 1].partition("#")[0].upper().split()
        _refuse_unsupported(lines, name)
        if name not in _CONES or len(rest) != 1:
            raise lines.error(
                f"expected one of the cones {', '.join(_CONES)} and its size, "
                f"but found {excerpt(' '.join([name, *rest]))}"
            )
        size = lines.count(rest[0], "the size of a cone")
        if name == "QR" and size == 1:
            raise lines.error("a rotated cone needs at least 2 coordinates")
        segments.append((_CONES[name], size))
    if (held := sum(size for _, size in segments)) != total:
        raise lines.error(f"the cones hold {held} {noun}s, not the {total} that were announced")
    return segments


def _read_orders(lines: Lines, keyword: str) -> Segments:
    count = _read_count(lines, f"the length of {keyword}")
    orders = [_read_count(lines, f"a matrix order of {keyword}") for _ in range(count)]
    require_dimension(sum(order * (order + 1) / 2 for order in orders), lines.place())
    return [(Kind.PSD, order) for order in orders]


def _coefficients(content: _Content, shape: tuple[int, int]) -> sparse.csr_array:
    """The matrix [[0, cost], [h, G]]."""
    data = sparse.csr_array(shape)
    for keyword, table in content.tables.items():
        row, column, values = _placed(content, table, _COEFFICIENTS[keyword])
        data += sparse.csr_array((values, (row, column)), shape)
    return data


def _placed(
    content: _Content, table: Table, sections: tuple[str | None, str | None]
) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and values of one section's entries in the matrix of coefficients."""
    named = [section for section in sections if section]
    for position, section in enumerate(named):
        sizes = content.sizes(section)
        count = len(sizes) if "PSD" in section else int(sizes.sum())
        table.require_range(position, _NOUNS[section], 0, count - 1)
        if "PSD" in section:
            table.require_range(-2, "row", 0, sizes[table.index[position]] - 1)
            table.require_range(-1, "column", 0, sizes[table.index[position]] - 1)
    index, values = distinct_entries(table, symmetric=len(table.index) > len(named))
    places: dict[str | None, Ints] = {None: np.zeros(len(values), dtype=np.int64)}
    for section, number in zip(named, index, strict=False):
        places[section] = 1 + number
        if "PSD" in section:
            lengths = svec_index(0, content.sizes(section))
            first = 1 + content.sizes(section.removeprefix("PSD")).sum()
            starts = first + np.cumsum(lengths) - lengths
            places[section] = starts[number] + svec_index(index[-2], index[-1])
            values = np.where(index[-2] == index[-1], values, SQRT2 * values)
    return places[sections[0]], places[sections[1]], values
