"""The variables in a MATLAB file."""

import io
import struct
import warnings
import zlib
from typing import Any

from scipy.io import loadmat

from coneopt.errors import InputError, TooLargeError
from coneopt.files import MAX_FILE_BYTES
from coneopt.formats.text import excerpt

_HEADER_BYTES = 128
_COMPRESSED = 15


def load_mat(content: bytes, **options: Any) -> dict[str, Any]:
    """SciPy's `loadmat` on a file's content, with `InputError` for whatever cannot be read."""
    if content.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's version 7.3 files are not supported; save it with -v7")
    try:
        if _unpacked_size(content) <= MAX_FILE_BYTES:
            with warnings.catch_warnings(action="ignore"):
                return dict(loadmat(io.BytesIO(content), spmatrix=False, **options))
    except Exception as error:  # SciPy reports damage through many kinds of exception.
        cause = excerpt(str(error))
        raise InputError(f"not a MATLAB file, or one that is cut short ({cause})") from None
    raise TooLargeError(f"unpacks to more than the limit of {MAX_FILE_BYTES / 2**20:,.0f} MiB")


def _unpacked_size(content: bytes) -> int:
    """The bytes that the compressed variables of a version 5 file say they hold."""
    byte_order = {b"IM": "<", b"MI": ">"}.get(content[_HEADER_BYTES - 2 : _HEADER_BYTES])
    total, position = 0, _HEADER_BYTES
    while byte_order and position + 8 <= len(content):
        kind, length = struct.unpack_from(f"{byte_order}II", content, position)
        position += 8
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(content[position : position + 1024], 8)
            total += struct.unpack(f"{byte_order}II", tag)[1]
        position += length
    return total
