"""Write the stated problem, with its own sense and constant, in the Conic Benchmark Format."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt.files import PathLike, write_text
from coneopt.formats.blocks import without_sqrt2
from coneopt.formats.embedding import real_blocks
from coneopt.formats.text import format_table
from coneopt.layout import Cones
from coneopt.problem import Form, Problem


def write_cbf(problem: Problem, path: PathLike) -> None:
    """Write a version 1 file. A Hermitian block becomes a real one of twice the order."""
    cones, M = real_blocks(problem.cones)
    A, c = problem.A @ M.T, sparse.csr_array((M @ problem.c)[None])
    orders = [order for order in cones.psd if order]
    cones = Cones(cones.free, cones.nonnegative, cones.second_order, tuple(orders))
    (equation,) = np.nonzero(problem.b)
    lines = _section("VER", "1") + _section("OBJSENSE", "MIN" if problem.minimises else "MAX")
    constant = _section("OBJBCOORD", repr(float(problem.offset))) if problem.offset else []
    if problem.form is Form.PRIMAL:
        costs, matrix_costs = _entries(problem.sign * c, cones)
        scalars, matrices = _entries(A, cones)
        lines += _list("PSDVAR", orders) + _cones("VAR", _scalar_cones(cones, "F"))
        lines += _cones("CON", [("L=", problem.m)])
        lines += _table("OBJFCOORD", *matrix_costs[1:]) + _table("OBJACOORD", *costs[1:])
        lines += constant + _table("FCOORD", *matrices) + _table("ACOORD", *scalars)
        lines += _table("BCOORD", equation, -problem.b[equation])
    else:
        constants, matrix_constants = _entries(c, cones)
        (variable, row, values), (matrix_variable, block, *rest) = _entries(-A, cones)
        lines += _cones("VAR", [("F", problem.m)]) + _list("PSDCON", orders)
        lines += _cones("CON", _scalar_cones(cones, "L="))
        lines += _table("OBJACOORD", equation, problem.sign * problem.b[equation]) + constant
        lines += _table("ACOORD", row, variable, values) + _table("BCOORD", *constants[1:])
        lines += _table("HCOORD", block, matrix_variable, *rest)
        lines += _table("DCOORD", *matrix_constants[1:])
    write_text(path, "\n".join(lines))


def _entries(rows: sparse.csr_array, cones: Cones) -> tuple[list[Ints | Floats], ...]:
    """(row, coordinate, value) for scalars, and (row, block, i, j, value), i ≥ j, for matrices."""
    entries = rows.tocoo()
    scalar = entries.col < cones.matrix_starts[0]
    block, low, high, _ = cones.matrix_entries(entries.col[~scalar])
    values = entries.data[~scalar]
    values[low != high] = without_sqrt2(values[low != high])
    return (
        [entries.row[scalar], entries.col[scalar], entries.data[scalar]],
        [entries.row[~scalar], block, high, low, values],
    )


def _scalar_cones(cones: Cones, free_name: str) -> list[tuple[str, int]]:
    second_order = [("Q" if size > 1 else "L+", size) for size in cones.second_order]
    return [(free_name, cones.free), ("L+", cones.nonnegative), *second_order]


def _section(keyword: str, *lines: str) -> list[str]:
    return [keyword, *lines, ""]


def _list(keyword: str, items: Sequence[object]) -> list[str]:
    return _section(keyword, str(len(items)), *map(str, items)) if items else []


def _table(keyword: str, *columns: Ints | Floats) -> list[str]:
    return _list(keyword, list(format_table(columns[:-1], columns[-1])))


def _cones(keyword: str, cones: list[tuple[str, int]]) -> list[str]:
    lines = [f"{name} {size}" for name, size in cones if size]
    total = sum(size for _, size in cones)
    return _section(keyword, f"{total} {len(lines)}", *lines) if lines else []
