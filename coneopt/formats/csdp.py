"""Solutions in CSDP's layout: a line with SDPA's unknowns, which are -y, and then entries
`matrix block row column value`, where matrix 1 is z and matrix 2 is x.

The blocks are those of the SDPA file that the problem came from or would be written to.
"""

from itertools import chain

import numpy as np
from scipy import sparse

from coneopt.errors import InputError
from coneopt.files import PathLike, write_text
from coneopt.formats.blocks import Blocks
from coneopt.formats.embedding import Embedding
from coneopt.formats.entries import distinct_entries
from coneopt.formats.sdpa import COMMENT_MARKS, SdpaProblem, file_layout
from coneopt.formats.statement import absorb_constant, constant_coordinate
from coneopt.formats.text import Lines, format_numbers, format_table
from coneopt.problem import Problem
from coneopt.solution import Point, Solution


def _layout(problem: Problem) -> tuple[Embedding, Blocks]:
    return file_layout(absorb_constant(problem), complex_file=isinstance(problem, SdpaProblem))


def write_solution(problem: Problem, solution: Solution | Point, path: PathLike) -> None:
    """Write a point, or a certificate of infeasibility, in CSDP's layout."""
    x, y, z = solution.x, solution.y, solution.z
    if (len(x), len(y), len(z)) != (len(problem.c), problem.m, len(problem.c)):
        raise InputError("the solution does not have the sizes of this problem")
    if problem.offset:
        weight = 0.0 if isinstance(solution, Solution) and solution.status.infeasible else 1.0
        place = constant_coordinate(problem)
        x = np.insert(x, place, weight * abs(problem.offset))
        y, z = np.append(y, weight), np.insert(z, place, 0.0)
    embedding, blocks = _layout(problem)
    index, values = blocks.to_entries(sparse.csr_array([embedding.matrix() @ z, embedding.lift(x)]))
    index[0] += 1
    lines = chain([" ".join(format_numbers(0.0 - y))], format_table(index, values), [""])
    write_text(path, "\n".join(lines))


def read_solution(problem: Problem, path: PathLike) -> Point:
    """Read a point in CSDP's layout, such as one to start `solve` from."""
    embedding, blocks = _layout(problem)
    lines = Lines(path, COMMENT_MARKS)
    m = problem.m + bool(problem.offset)
    y = -lines.reals(lines.expect(f"a line of the {m} unknowns", m), "y") if m else np.zeros(0)
    table = lines.table(4, "the entries (matrix block row column value)", allow_complex=True)
    table.require_range(0, "matrix", 1, 2)
    blocks.check(table)
    slack, x = blocks.to_rows(*distinct_entries(table, symmetric=True), 2)[1].toarray()
    M = embedding.matrix()
    x, z = M.T @ x, M.T @ slack / M.power(2).sum(axis=0)
    z[: problem.cones.free] = 0.0
    if problem.offset:
        place = constant_coordinate(problem)
        return Point(np.delete(x, place), y[:-1], np.delete(z, place))
    return Point(x, y, z)
