"""Tell the format of a file whose name does not."""

from coneopt.files import PathLike, read_bytes
from coneopt.formats import sdpa
from coneopt.formats.text import Lines


def guess_ending(path: PathLike) -> str:
    """The usual ending of the format that this file's content looks like."""
    if read_bytes(path).startswith(b"MATLAB"):
        return ".mat"
    lines = Lines(path, sdpa.COMMENT_MARKS)
    if lines.expect("an SDPA, SeDuMi or CBF problem")[0].upper() == "VER":
        return ".cbf"
    lines.number = 0
    return ".dat-s" if sdpa.looks_sparse(lines) else ".dat"
