"""Checks on the files that a command is given, made before any work is done."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from coneopt.errors import InputError


def check_readable(path: Path) -> None:
    """Refuse a file that is not there."""
    try:
        path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def check_outputs(outputs: Mapping[str, Path], inputs: Iterable[Path]) -> None:
    """Refuse outputs, given by option, that cannot be written or would replace another file."""
    taken = {os.path.realpath(path): "the input" for path in inputs}
    for name, path in outputs.items():
        flag, target = "--" + name.replace("_", "-"), os.path.realpath(path)
        folder = os.path.dirname(target)
        if not os.path.isdir(folder):
            raise InputError(f"{flag} {path}: the folder {path.parent} does not exist")
        if not os.access(folder, os.W_OK):
            raise InputError(f"{flag} {path}: the folder {path.parent} cannot be written to")
        if target in taken:
            raise InputError(f"{flag} {path}: that is the same file as {taken[target]}")
        taken[target] = flag
