"""SDPA files: minimise ⟨cost, v⟩ with Σ vᵢ Fᵢ - F₀ ⪰ 0.

That is a `Problem` in dual form with c = -F₀, Aᵢ = Fᵢ, b = cost and y = -v.
"""

from dataclasses import dataclass, replace
from itertools import chain, takewhile

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints
from coneopt.files import PathLike, write_text
from coneopt.formats.blocks import Blocks
from coneopt.formats.embedding import Embedding, recover
from coneopt.formats.entries import distinct_entries
from coneopt.formats.limits import require_dimension
from coneopt.formats.statement import Note, absorb_constant, restate
from coneopt.formats.text import Lines, Table, format_numbers, format_table
from coneopt.problem import Form, Problem

COMMENT_MARKS = '"*#%'
_PLAIN_NOTE = Note(Form.DUAL, -1)
_EXTENSIONS = {"integer": "integer variables", "rank1": "rank-one constraints"}
# The format has no count of entries, so empty matrices at the end are the sign of a cut.
_MOST_EMPTY_AT_END = 2


@dataclass(frozen=True, eq=False)
class SdpaProblem(Problem):
    """A problem that remembers the order of its file's blocks, which solution files follow."""

    blocks: Blocks | None = None


def read_sparse(path: PathLike) -> Problem:
    """Read a real (.dat-s) or complex (.dat-c) sparse file."""
    lines = Lines(path, COMMENT_MARKS)
    cost, blocks = _read_header(lines)
    table = lines.table(4, "the entries (matrix block row column value)", allow_complex=True)
    _refuse_extensions(table)
    table.require_range(0, "matrix", 0, len(cost))
    blocks.check(table)
    _refuse_cut(table, len(cost))
    return _assemble(lines, cost, blocks, *distinct_entries(table, symmetric=True))


def read_dense(path: PathLike) -> Problem:
    """Read a dense file (.dat), which lists every entry of every block of F₀, F₁, ..."""
    lines = Lines(path, COMMENT_MARKS)
    cost, blocks = _read_header(lines)
    lengths = _dense_lengths(blocks)
    starts, total = np.cumsum(lengths) - lengths, int(lengths.sum())
    after_header = lines.number
    numbers = lines.vector(total * (len(cost) + 1), "the matrices")
    if lines.next_words():
        raise lines.error(f"more follows the last of the {len(cost) + 1} matrices")
    position = np.flatnonzero(numbers)
    matrix, within = np.divmod(position, max(total, 1))
    block = np.searchsorted(starts, within, side="right") - 1
    within, size = within - starts[block], blocks.sizes[block]
    row, column = np.where(size < 0, within, np.divmod(within, size))
    values = numbers[position]
    mirror = numbers[position + (column - row) * (size - 1)]
    # A block may give its upper triangle alone, with zeros below.
    uneven = (row > column) & ~np.isclose(values, mirror, rtol=1e-9, atol=0)
    if uneven.any():
        k = uneven.argmax()
        counts = [len(lines.words(n + 1)) for n in range(after_header, lines.number)]
        line = after_header + 1 + int(np.searchsorted(np.cumsum(counts), position[k], "right"))
        raise lines.error(f"block {block[k] + 1} of matrix {matrix[k]} is not symmetric", line)
    index = np.array([matrix, block + 1, row + 1, column + 1])
    return _assemble(lines, cost, blocks, index[:, row <= column], values[row <= column])


def looks_sparse(lines: Lines) -> bool:
    """Whether what follows the header is lines of entries, and not all of every matrix."""
    cost, blocks = _read_header(lines)
    rows = list(iter(lines.next_words, []))
    fills_every_matrix = sum(map(len, rows)) == (len(cost) + 1) * _dense_lengths(blocks).sum()
    # With the right count of numbers for a dense file, every line has to look like an entry.
    return all(
        _is_entry(row, len(blocks.sizes)) for row in rows[: None if fills_every_matrix else 1]
    )


def _is_entry(words: list[str], block_count: int) -> bool:
    whole = len(words) >= 5 and all(word.isdecimal() for word in words[:4])
    return whole and 0 < float(words[1]) <= block_count and min(map(float, words[2:4])) > 0


def _dense_lengths(blocks: Blocks) -> Ints:
    return np.where(blocks.sizes < 0, -blocks.sizes, blocks.sizes**2)


def _read_header(lines: Lines) -> tuple[Floats, Blocks]:
    m, count = (
        lines.count(lines.expect(what)[0], what)
        for what in ("the number of constraints", "the number of blocks")
    )
    sizes = lines.vector(count, "the block sizes")
    if (sizes % 1).any():
        raise lines.error("the block sizes must be whole numbers")
    coordinates = np.where(sizes < 0, -sizes, sizes * (sizes + 1) / 2).sum()
    require_dimension(coordinates, lines.place(), mapped=False)
    blocks = Blocks(sizes.astype(np.int64), np.zeros(count, dtype=bool))
    return lines.vector(m, "the objective"), blocks


def _refuse_extensions(table: Table) -> None:
    """Sections that follow the entries look like comments, but they change the problem."""
    lines = table.lines
    if len(lines.lines) - table.after_line <= len(table.values) + 1 and not lines.lines[-1]:
        return
    for number, line in enumerate(lines.lines[table.after_line :], table.after_line + 1):
        if "*" in line and (what := _EXTENSIONS.get(line.strip("* \t").lower())):
            raise lines.error(f"{what} ({line.strip()}) are not supported", number)


def _refuse_cut(table: Table, m: int) -> None:
    last, lines = int(table.index[0].max(initial=0)), table.lines
    ends_in_mid_line = bool(lines.lines[-1].strip())
    if m - last > (0 if ends_in_mid_line else _MOST_EMPTY_AT_END):
        raise lines.error(
            f"the file seems cut short, as it ends with no entry beyond matrix {last} of {m}; "
            f"if that is meant, add the line '{m} 1 1 1 0'",
            len(lines.lines) - (not ends_in_mid_line),
        )


def _assemble(lines: Lines, cost: Floats, blocks: Blocks, index: Ints, values: Array) -> Problem:
    if np.iscomplexobj(values):
        complex_entries = np.bincount(index[1, values.imag != 0] - 1, minlength=len(blocks.sizes))
        blocks = Blocks(blocks.sizes, complex_entries > 0)
    c, A = blocks.to_rows(index, np.where(index[0] == 0, -values, values), len(cost))
    stored = SdpaProblem(A, cost, c, blocks.cones, Form.DUAL, -1.0, blocks=blocks)
    for number in takewhile(lambda n: not lines.words(n), range(1, len(lines.lines))):
        place = lines.place(number)
        if note := Note.parse(lines.lines[number - 1].strip().lstrip(COMMENT_MARKS), place):
            return restate(recover(stored, note, place), note, place)
    return stored


def file_layout(problem: Problem, complex_file: bool) -> tuple[Embedding, Blocks]:
    """How a problem with no offset lies in an SDPA file."""
    embedding = Embedding(problem.cones, complex_file)
    own = problem.blocks if isinstance(problem, SdpaProblem) else None
    return embedding, own if own and own.cones == embedding.target else Blocks.of(embedding.target)


def write_sparse(problem: Problem, path: PathLike, complex_file: bool = False) -> None:
    """Write a sparse file that any SDPA reader takes, whatever cones the problem has."""
    cones = problem.cones
    note = replace(
        Note.of(problem),
        free=cones.free,
        second_order=sum(map(bool, cones.second_order)),
        hermitian=0 if complex_file else sum(map(bool, cones.hermitian)),
    )
    problem = absorb_constant(problem)
    embedding, blocks = file_layout(problem, complex_file)
    if embedding.target != problem.cones:
        require_dimension(embedding.target.dimension, f"{path}, cones as matrices", mapped=False)
    stored = embedding.embed(problem)
    rows = sparse.vstack([sparse.csr_array(-stored.c[None]), stored.A], format="csr")
    header = [] if note == _PLAIN_NOTE else [f"* {note}"]
    if problem.sign > 0:
        header.append("* The stated objective is the negative of this file's.")
    header += [str(stored.m), str(len(blocks.sizes)), " ".join(map(str, blocks.sizes))]
    header.append(" ".join(format_numbers(stored.b)))
    ending = [f"{stored.m} 1 1 1 0", ""] if stored.m and not rows[-1:].nnz else [""]
    write_text(path, "\n".join(chain(header, format_table(*blocks.to_entries(rows)), ending)))


def write_complex(problem: Problem, path: PathLike) -> None:
    """Write a sparse file whose Hermitian blocks have complex entries."""
    write_sparse(problem, path, complex_file=True)
