"""A problem and its full result in one file, which loads without pickle.

The file is a ZIP archive of `result.json`, arrays in NumPy's .npy format, and a SHA-256 checksum
of them all. docs/trust.md lists the fields.
"""

import hashlib
import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from coneopt import __version__
from coneopt.arrays import Array
from coneopt.errors import InputError
from coneopt.files import PathLike, atomic_path
from coneopt.formats.limits import require_dimension
from coneopt.layout import Cones
from coneopt.memory import require_memory
from coneopt.problem import KnownBounds, Problem
from coneopt.settings import Method
from coneopt.solution import Dimacs, Progress, Solution, Status, StopReason

__all__ = ["FORMAT_VERSION", "SavedResult", "load_result", "save_result"]

FORMAT_VERSION = 1
_FORMAT_NAME = "coneopt-result"
_HEADER, _CHECKSUM = "result.json", "sha256.txt"
_CONE_FIELDS = ("free", "nonnegative", "second_order", "psd", "hermitian")
_BOUND_FIELDS = ("variables", "traces")
_REAL_FIELDS = ("objective", "dual_objective", "tol", "seconds")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
_MALFORMED = (ValueError, TypeError, AttributeError, OverflowError)


@dataclass(frozen=True, eq=False)
class SavedResult:
    problem: Problem
    solution: Solution
    record: dict[str, Any]
    """What the command printed with `--json`."""
    attachments: dict[str, Any]
    intact: bool
    """Whether the content still has the checksum that it was saved with."""


def save_result(
    path: PathLike,
    problem: Problem,
    solution: Solution,
    record: Mapping[str, Any] | None = None,
    attachments: Mapping[str, Any] | None = None,
) -> None:
    """Write the file atomically. `record` and `attachments` may hold any JSON data."""
    header = {
        "format": _FORMAT_NAME,
        "version": FORMAT_VERSION,
        "written_by": f"coneopt {__version__}",
        "problem": {
            "cones": {name: getattr(problem.cones, name) for name in _CONE_FIELDS},
            "form": problem.form,
            "sign": float(problem.sign),
            "offset": float(problem.offset),
        },
        "solution": _solution_fields(solution),
        "record": dict(record or {}),
        "attachments": dict(attachments or {}),
    }
    try:
        members = {_HEADER: json.dumps(header, indent=1).encode()}
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{path}: the record and attachments must be JSON data ({error})"
        ) from None
    for name, array in _arrays(problem, solution).items():
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    members[_CHECKSUM] = _checksum(members)
    with (
        atomic_path(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, content in members.items():
            archive.writestr(name, content)


def load_result(path: PathLike, *, allow_altered: bool = False) -> SavedResult:
    """Read a saved result. One whose checksum is wrong is refused, unless `allow_altered`."""
    members = _read_members(path)
    intact = members.pop(_CHECKSUM, b"").strip() == _checksum(members)
    try:
        header = _header(members)
        if not (intact or allow_altered):
            raise InputError("the content was altered after it was saved")
        problem = _problem(header["problem"], members)
        solution = _solution(header["solution"], members, problem)
        return SavedResult(
            problem, solution, dict(header["record"]), dict(header["attachments"]), intact
        )
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except KeyError as error:
        raise InputError(f"{path}: the saved result lacks {error}") from None
    except (*_MALFORMED, RecursionError) as error:
        raise InputError(f"{path}: the saved result is malformed ({error})") from None


def _solution_fields(solution: Solution) -> dict[str, Any]:
    bound = solution.certified_bound
    return {
        "status": solution.status,
        "stop_reason": solution.stop_reason,
        "method": solution.method,
        "iterations": int(solution.iterations),
        **{name: _json_number(getattr(solution, name)) for name in _REAL_FIELDS},
        "certified_bound": None if bound is None else _json_number(bound),
        "dimacs": [_json_number(error) for error in solution.dimacs],
        "notes": solution.notes,
    }


def _json_number(value: float) -> float | str:
    """JSON has no NaN or infinity, so they are written as the text that `float` reads."""
    return float(value) if math.isfinite(value) else str(float(value))


def _arrays(problem: Problem, solution: Solution) -> dict[str, Array]:
    bounds = {name: getattr(problem.bounds, name, None) for name in _BOUND_FIELDS}
    reals = {
        "A_data": problem.A.data,
        "b": problem.b,
        "c": problem.c,
        **solution.point._asdict(),
        "history": np.ravel(solution.history),
        **{f"bounds_{name}": values for name, values in bounds.items() if values is not None},
    }
    return {
        "A_indptr": problem.A.indptr,
        "A_indices": problem.A.indices,
        **{name: np.asarray(values, dtype=np.float64) for name, values in reals.items()},
    }


def _checksum(members: dict[str, bytes]) -> bytes:
    digest = hashlib.sha256()
    for name, content in sorted(members.items()):
        digest.update(f"{name} {len(content)}\n".encode())
        digest.update(content)
    return digest.hexdigest().encode()


def _read_members(path: PathLike) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            require_memory(3.0 * size, f"{path}: the saved result")
            return {name: archive.read(name) for name in archive.namelist()}
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None
    except (*_DAMAGE, UnicodeDecodeError) as error:
        raise InputError(f"{path}: not a file written by --save, or damaged ({error})") from None


def _header(members: dict[str, bytes]) -> dict[str, Any]:
    header = json.loads(members.get(_HEADER, b"{}"))
    if header.get("format") != _FORMAT_NAME:
        raise InputError("not a file written by --save")
    if header["version"] != FORMAT_VERSION:
        raise InputError(
            f"the format version is {header['version']!r}, and this coneopt reads "
            f"version {FORMAT_VERSION}; a newer coneopt may read it"
        )
    return header


def _vector(members: dict[str, bytes], name: str, integer: bool = False) -> Array:
    """The header's shape is checked against the bytes that are there, not used to allocate."""
    content = members[f"{name}.npy"]
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind != ("i" if integer else "f"):
        raise InputError(f"{name} must hold {'integers' if integer else 'real numbers'}")
    values = np.frombuffer(content, dtype, offset=stream.tell())
    if values.shape != shape:
        raise InputError(f"{name} should have shape {shape}, but holds {len(values)} numbers")
    return values.astype(dtype.newbyteorder("=") if integer else np.float64)


def _problem(fields: dict[str, Any], members: dict[str, bytes]) -> Problem:
    cones = Cones(*(fields["cones"][name] for name in _CONE_FIELDS))
    squares = sum(float(order) ** 2 / 2 for order in cones.psd + cones.hermitian)
    require_dimension(cones.free + cones.nonnegative + sum(cones.second_order) + squares, "cones")
    b, c = _vector(members, "b"), _vector(members, "c")
    pattern = (_vector(members, name, integer=True) for name in ("A_indices", "A_indptr"))
    A = sparse.csr_array((_vector(members, "A_data"), *pattern), shape=(len(b), len(c)))
    A.check_format(full_check=True)
    known = {
        name: _vector(members, f"bounds_{name}")
        for name in _BOUND_FIELDS
        if f"bounds_{name}.npy" in members
    }
    sign, offset = float(fields["sign"]), float(fields["offset"])
    bounds = KnownBounds(**known) if known else None
    return Problem(A, b, c, cones, fields["form"], sign, offset, bounds)


def _solution(fields: dict[str, Any], members: dict[str, bytes], problem: Problem) -> Solution:
    x, y, z = (_vector(members, name) for name in "xyz")
    if (len(x), len(y), len(z)) != (len(problem.c), problem.m, len(problem.c)):
        raise InputError("the solution does not have the dimensions of the problem")
    history = _vector(members, "history").reshape(-1, len(Progress._fields)).tolist()
    bound = fields["certified_bound"]
    return Solution(
        status=Status(fields["status"]),
        stop_reason=StopReason(fields["stop_reason"]),
        method=Method(fields["method"]),
        iterations=int(fields["iterations"]),
        objective=float(fields["objective"]),
        dual_objective=float(fields["dual_objective"]),
        tol=float(fields["tol"]),
        seconds=float(fields["seconds"]),
        certified_bound=None if bound is None else float(bound),
        dimacs=Dimacs(*map(float, fields["dimacs"])),
        notes=tuple(map(str, fields["notes"])),
        history=tuple(Progress(int(number), *rest) for number, *rest in history),
        x=x,
        y=y,
        z=z,
    )
