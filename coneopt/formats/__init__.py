"""Read and write cone programs in the formats that other solvers use."""

from pathlib import Path

from coneopt.files import PathLike
from coneopt.formats import sdpa
from coneopt.problem import Problem

__all__ = ["read_problem", "write_problem"]


def _ending(path: PathLike) -> str:
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def read_problem(path: PathLike) -> Problem:
    """The problem in a file, gzipped or not."""
    return sdpa.read_dense(path) if _ending(path) == ".dat" else sdpa.read_sparse(path)


def write_problem(problem: Problem, path: PathLike) -> None:
    """Write a problem in the format that the path's ending names."""
    sdpa.write_sparse(problem, path, _ending(path) == ".dat-c")
