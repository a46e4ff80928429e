"""The file from which a killed run of ADMM resumes.

It is a NumPy archive with `version`, `fingerprint`, `iterations`, `penalty`, and the point `x`,
`y`, `z` of the problem as given, so that it does not depend on what presolve does.
"""

import os
import zipfile
from typing import NamedTuple

import numpy as np

from coneopt.arrays import Floats
from coneopt.errors import InputError
from coneopt.files import PathLike, atomic_path
from coneopt.problem import Problem
from coneopt.solution import Point

_VERSION = 1


class State(NamedTuple):
    point: Point
    penalty: float
    iterations: int
    """Of all runs so far."""


class Checkpoint:
    def __init__(self, path: PathLike, problem: Problem) -> None:
        self._path, self._problem = path, problem
        self._fingerprint = _fingerprint(problem)
        self.resumed = self._read() if os.path.isfile(path) and os.path.getsize(path) else None

    def write(self, point: Point, penalty: float, iterations: int) -> None:
        """Store a point after this many iterations of the present run."""
        with atomic_path(self._path) as scratch, open(scratch, "wb") as file:
            np.savez(
                file,
                version=_VERSION,
                fingerprint=self._fingerprint,
                iterations=iterations + (self.resumed.iterations if self.resumed else 0),
                penalty=penalty,
                x=point.x,
                y=point.y,
                z=point.z,
            )

    def _read(self) -> State:
        try:
            with open(self._path, "rb") as file, np.lib.npyio.NpzFile(file) as stored:
                if (version := int(stored["version"])) > _VERSION:
                    raise self._refusal(f"its format version {version} needs a later coneopt")
                if not np.allclose(stored["fingerprint"], self._fingerprint, rtol=1e-6, atol=0):
                    raise self._refusal("it belongs to another problem")
                point = Point(*(stored[name].astype(np.float64) for name in "xyz"))
                state = State(point, float(stored["penalty"]), int(stored["iterations"]))
        except InputError:
            raise
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
            raise self._refusal("it is damaged, or no checkpoint") from None
        shapes = [v.shape for v in (self._problem.c, self._problem.b, self._problem.c)]
        whole = [v.shape for v in point] == shapes and all(np.isfinite(v).all() for v in point)
        if not (whole and 0 < state.penalty < np.inf):
            raise self._refusal("it is damaged")
        return state

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._path}: cannot resume, as {cause}; remove it or name another")


def _fingerprint(problem: Problem) -> Floats:
    """Sizes and norms. A hash would not do, as data built again differ in their last digits."""
    cones = problem.cones
    sizes = [problem.m, cones.dimension, cones.free, cones.nonnegative, cones.block_count]
    return np.array([*sizes, *map(np.linalg.norm, (problem.A.data, problem.b, problem.c))])
