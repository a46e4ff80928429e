"""Matrices from Matrix Market, NumPy and plain text files."""

import io
import math
import zipfile
import zlib
from typing import IO

import numpy as np

from coneopt.arrays import Array
from coneopt.errors import InputError
from coneopt.files import PathLike, read_bytes, read_text
from coneopt_models.checks import checked_array, require_matrix_size
from coneopt_models.matrix_market import is_matrix_market, parse_matrix_market
from coneopt_models.tables import MAX_TEXT_BYTES, naming, parse_number, split_rows

_NPY_MARK, _ZIP_MARK = b"\x93NUMPY", b"PK\x03\x04"


def read_matrices(path: PathLike) -> list[Array]:
    """The matrices in a file: one from text, and any number from .npy (a stack) or .npz."""
    content = read_bytes(path, MAX_TEXT_BYTES)
    text = None if content.startswith((_NPY_MARK, _ZIP_MARK)) else read_text(path, MAX_TEXT_BYTES)
    with naming(path):
        if text is None:
            found = _numpy_matrices(content)
        elif is_matrix_market(text):
            found = [parse_matrix_market(text, _check_shape)]
        else:
            found = [_table(text)]
        if not found:
            raise InputError("the file holds no matrix")
        return [checked_array("the matrix", matrix, 2, allow_complex=True) for matrix in found]


def _check_shape(height: int, width: int) -> None:
    require_matrix_size("the matrix", height * width)


def _table(text: str) -> Array:
    rows = split_rows(text)
    while rows and all(parse_number(field) is None for field in rows[0].fields):
        del rows[0]  # a title, or the names of the columns
    if not rows:
        raise InputError("the file holds no rows of numbers")
    width = len(rows[0].fields)
    _check_shape(len(rows), width)
    for row in rows:
        if len(row.fields) != width:
            raise row.error(f"{len(row.fields)} entries, but line {rows[0].line} has {width}")
    return np.array([[row.number(k) for k in range(width)] for row in rows])


def _numpy_matrices(content: bytes) -> list[Array]:
    try:
        if content.startswith(_NPY_MARK):
            return _stack(io.BytesIO(content), 0)
        matrices: list[Array] = []
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for name in archive.namelist():
                with archive.open(name) as member:
                    matrices += _stack(member, sum(matrix.size for matrix in matrices))
        return matrices
    except InputError:
        raise
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"not a readable NumPy file ({error})") from None


def _stack(stream: IO[bytes], entries_so_far: int) -> list[Array]:
    npy = np.lib.format
    is_first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, kind = read_header(stream)
    if len(shape) not in (2, 3) or kind.kind not in "biufc":
        raise InputError(f"an array of shape {shape} and type {kind} is no matrix or stack of them")
    require_matrix_size("the file", entries_so_far + math.prod(shape))
    stream.seek(0)
    array = npy.read_array(stream, allow_pickle=False)
    return [array] if array.ndim == 2 else list(array)
