"""Read and write cone programs in the formats that other solvers use."""

import os

from coneopt.errors import InputError
from coneopt.files import PathLike
from coneopt.formats.cbf_reader import read_cbf
from coneopt.formats.cbf_writer import write_cbf
from coneopt.formats.csdp import read_solution, write_solution
from coneopt.formats.sdpa import read_dense, read_sparse, write_complex, write_sparse
from coneopt.formats.sedumi import read_sedumi, write_sedumi
from coneopt.formats.sniff import guess_ending
from coneopt.problem import Problem

__all__ = [
    "check_writable_format",
    "negates_objective",
    "read_problem",
    "read_solution",
    "write_problem",
    "write_solution",
]

_READERS = {
    ".dat-s": read_sparse,
    ".dat-c": read_sparse,
    ".dat": read_dense,
    ".mat": read_sedumi,
    ".cbf": read_cbf,
}
_WRITERS = {
    ".dat-s": write_sparse,
    ".dat-c": write_complex,
    ".mat": write_sedumi,
    ".cbf": write_cbf,
}
# The `Problem.sign` at which a format's own objective is the stated one. CBF holds either.
_SIGNS = {".dat-s": -1, ".dat-c": -1, ".mat": 1}


def _ending(path: PathLike) -> str:
    return os.path.splitext(os.fspath(path).lower().removesuffix(".gz"))[1]


def read_problem(path: PathLike) -> Problem:
    """The problem in an SDPA, SeDuMi or CBF file, gzipped or not.

    The format is the one that the ending names, or else the one that the content looks like.
    """
    ending = _ending(path)
    # People also save sparse SDPA files as .dat.
    return _READERS[ending if ending in _WRITERS else guess_ending(path)](path)


def check_writable_format(path: PathLike) -> None:
    """Raise `InputError` unless the path's ending names a format that can be written."""
    if _ending(path) not in _WRITERS:
        raise InputError(
            f"{path}: the name must end in one of {', '.join(_WRITERS)}, with or without .gz"
        )


def write_problem(problem: Problem, path: PathLike) -> None:
    """Write any problem, atomically, in the format that the path's ending names."""
    check_writable_format(path)
    _WRITERS[_ending(path)](problem, path)


def negates_objective(problem: Problem, path: PathLike) -> bool:
    """Whether other solvers, given the file written here, report the objective's negative."""
    return _SIGNS.get(_ending(path), problem.sign) != problem.sign
