"""SeDuMi's MATLAB files: minimise Re ⟨c,x⟩ with Ax = b and x in the cones that K lists.

Matrix blocks are stored whole, column by column. Only their symmetric or Hermitian part counts.
"""

import gzip
import io
import os
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import savemat

from coneopt.arrays import Array, Ints
from coneopt.errors import InputError, TooLargeError
from coneopt.files import PathLike, atomic_path, read_bytes
from coneopt.formats.limits import MAX_COUNT, MAX_MAGNITUDE, require_dimension
from coneopt.formats.matlab import load_mat
from coneopt.formats.segments import Kind, arrange
from coneopt.formats.statement import Note, absorb_constant, restate
from coneopt.layout import Cones
from coneopt.problem import Form, Problem
from coneopt.unpacking import whole_matrices

_FIELDS = ("f", "l", "q", "r", "s", "z", "scomplex", "xcomplex", "ycomplex")
_NOTE_VARIABLE = "coneopt"
_PLAIN_NOTE = Note(Form.PRIMAL, 1)
_UNSUPPORTED = dict.fromkeys(("e", "ep", "ed"), "exponential cones") | {"p": "power cones"}


def read_sedumi(path: PathLike) -> Problem:
    """Read the variables A or At, b, c and K."""
    content = read_bytes(path)
    try:
        return _problem(load_mat(content))
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _problem(stored: dict[str, Any]) -> Problem:
    exact = {name: stored[name] for name in ("A", "At", "b", "c", "K") if name in stored}
    variables = {name.lower(): value for name, value in [*stored.items(), *exact.items()]}
    name = "A" if "a" in variables else "At"
    if name.lower() not in variables or "b" not in variables:
        raise InputError("a SeDuMi file needs the variables A (or At) and b")
    given = _matrix(name, variables[name.lower()])
    if "k" in variables:
        K = _cone_fields(variables["k"])
    else:
        K = dict.fromkeys(_FIELDS, np.zeros(0, np.int64)) | {"l": np.array([max(given.shape)])}
    cones, T = _coordinates(K)
    length = T.shape[0]
    transposed = given.shape[0] == length and (name == "At" or given.shape[1] != length)
    A = given.conj().T if transposed else given
    if A.shape == (0, 0):
        A = sparse.csr_array((0, length))
    if A.shape[1] != length:
        raise InputError(f"{name} has shape {given.shape}, but K describes {length} variables")
    b = _vector("b", variables["b"], A.shape[0])
    c = _vector("c", variables.get("c", np.zeros(0)), length)
    rows, both = sparse.csr_array(A @ T), _listed(K, "ycomplex", len(b))
    problem = Problem(
        sparse.vstack([rows.real, rows[both].imag]),
        np.concatenate([b.real, b[both].imag]),
        (T.T @ c.conj()).real,
        cones,
    )
    place = f"variable '{_NOTE_VARIABLE}'"
    note = Note.parse(" ".join(map(str, np.ravel(variables.get(_NOTE_VARIABLE, "")))), place)
    return restate(problem, note, place) if note else problem


def _matrix(name: str, value: Any) -> sparse.coo_array:
    """Any of MATLAB's numeric types and byte orders as doubles, checked to be finite."""
    if np.ndim(value) > 2 or not hasattr(value, "dtype") or value.dtype.kind not in "biufc":
        raise InputError(f"{name} is not a matrix of numbers")
    if max(value.shape, default=0) > MAX_COUNT:
        raise TooLargeError(f"{name} has shape {value.shape}, past the limit of {MAX_COUNT:,}")
    double = np.complex128 if value.dtype.kind == "c" else np.float64
    if sparse.issparse(value):
        value.data = value.data.astype(double)
        try:
            if value.format == "csc":
                value.check_format()
        except ValueError as error:
            raise InputError(f"the sparse matrix {name} is damaged ({error})") from None
    matrix = sparse.coo_array(
        value if sparse.issparse(value) else np.atleast_2d(value), dtype=double
    )
    if len(wrong := np.flatnonzero(~(np.abs(matrix.data) <= MAX_MAGNITUDE))):
        row, column, entry = matrix.row[wrong[0]], matrix.col[wrong[0]], matrix.data[wrong[0]]
        raise InputError(
            f"{name}({row + 1},{column + 1}) is {entry}, "
            f"not a finite number within ±{MAX_MAGNITUDE:g}"
        )
    return matrix


def _vector(name: str, value: Any, length: int) -> Array:
    """A row or a column. A lone 0 or an empty matrix stands for zeros."""
    matrix = _matrix(name, value)
    size = matrix.shape[0] * matrix.shape[1]
    if size <= 1 and not matrix.nnz:
        return np.zeros(length)
    if size != length:
        raise InputError(f"{name} has {size} entries, but {length} are needed")
    return matrix.toarray().ravel(order="F")


def _cone_fields(K: Any) -> dict[str, Ints]:
    """Every field of K as its positive entries, so that missing, empty and 0 all mean none."""
    if not isinstance(K, np.ndarray) or K.size != 1 or not (K.dtype.names or K.item() is None):
        raise InputError("K is not a structure")
    fields: dict[str, Ints] = dict.fromkeys(_FIELDS, np.zeros(0, np.int64))
    for name in K.dtype.names or ():
        value = K[name].item()
        entries = _matrix(f"K.{name}", value).data if np.size(value) else np.zeros(0)
        if name.lower() not in fields and entries.any():
            what = _UNSUPPORTED.get(name.lower(), "cones of an unknown kind")
            raise InputError(f"{what} (K.{name}) are not supported")
        if np.iscomplexobj(entries) or (entries < 0).any() or (entries % 1).any():
            raise InputError(f"K.{name} must hold whole numbers of at least 0")
        if (entries.sum() > MAX_COUNT and "complex" not in name) or (entries > MAX_COUNT).any():
            raise TooLargeError(f"K.{name} is past the limit of {MAX_COUNT:,}")
        fields[name.lower()] = entries[entries > 0].astype(np.int64)
    if (fields["r"] < 2).any():
        raise InputError("a rotated cone (K.r) needs at least 2 coordinates")
    return fields


def _listed(K: dict[str, Ints], name: str, count: int) -> Ints:
    """The positions, from 0, that a field lists among `count`."""
    if (K[name] > count).any():
        raise InputError(f"K.{name} lists {K[name].max()}, which is out of range (1 to {count})")
    return np.unique(K[name]) - 1


def _coordinates(K: dict[str, Ints]) -> tuple[Cones, sparse.csr_array]:
    """The cones, and the matrix T for which SeDuMi's variable is Tx."""
    orders = np.concatenate([K["s"], K["z"]])
    require_dimension(sum(K[name].sum() for name in "flqr") + (orders**2).sum(), "K")
    hermitian = np.arange(len(orders)) >= len(K["s"])
    hermitian[_listed(K, "scomplex", len(K["s"]))] = True
    cones, scalars = _scalar_coordinates(K)
    cones = replace(cones, psd=tuple(orders[~hermitian]), hermitian=tuple(orders[hermitian]))
    starts = (np.cumsum(orders**2) - orders**2)[np.argsort(hermitian, kind="stable")]
    return cones, sparse.block_diag([scalars, whole_matrices(cones, starts)], format="csr")


def _scalar_coordinates(K: dict[str, Ints]) -> tuple[Cones, sparse.csr_array]:
    """An imaginary part joins the norm that its real part is in, and otherwise is free."""
    sizes = np.concatenate([[K["f"].sum(), K["l"].sum()], K["q"], K["r"]])
    kinds = [Kind.FREE, Kind.NONNEGATIVE]
    kinds += [Kind.SECOND_ORDER] * len(K["q"]) + [Kind.ROTATED] * len(K["r"])
    total, ends = int(sizes.sum()), np.cumsum(sizes)
    imaginary = _listed(K, "xcomplex", total)
    owner = np.searchsorted(ends, imaginary, side="right")
    outside_norm = np.concatenate([sizes[:2], np.full(len(K["q"]), 1), np.full(len(K["r"]), 2)])
    owner[imaginary - (ends - sizes)[owner] < outside_norm[owner]] = 0
    owners = np.concatenate([np.repeat(np.arange(len(sizes)), sizes), owner])
    order = np.argsort(owners, kind="stable")
    variable = np.concatenate([np.arange(total), imaginary])[order]
    unit = np.where(order < total, 1, 1j) if len(imaginary) else np.ones(total)
    parts = sparse.csr_array((unit, (variable, np.arange(len(order)))), (total, len(order)))
    counts = np.bincount(owners, minlength=len(sizes)).tolist()
    cones, T = arrange(list(zip(kinds, counts, strict=True)))
    return cones, parts @ T


def write_sedumi(problem: Problem, path: PathLike) -> None:
    """Write At, b, c and K in MATLAB's version 5 format."""
    note, problem = Note.of(problem), absorb_constant(problem)
    cones, orders = problem.cones, problem.cones.matrix_orders
    matrices = whole_matrices(cones)
    T = sparse.block_diag([sparse.eye_array(cones.matrix_starts[0]), matrices], format="csr")
    K = {
        "f": cones.free,
        "l": cones.nonnegative,
        "q": [size for size in cones.second_order if size],
        "s": orders[orders > 0],
        "scomplex": np.flatnonzero(cones.matrix_is_hermitian[orders > 0]) + 1,
    }
    variables = {
        "At": sparse.csc_array(T @ problem.A.T),
        "b": problem.b[:, None],
        "c": sparse.csc_array((T @ problem.c)[:, None]),
        "K": {name: np.array(value, dtype=np.float64, ndmin=2) for name, value in K.items()},
    }
    if note != _PLAIN_NOTE:
        variables[_NOTE_VARIABLE] = str(note)
    stream = io.BytesIO()
    savemat(stream, variables, do_compression=True)
    gzipped = os.fspath(path).lower().endswith(".gz")
    with atomic_path(path) as scratch:
        scratch.write_bytes(gzip.compress(stream.getvalue()) if gzipped else stream.getvalue())
