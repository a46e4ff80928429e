"""The Matrix Market format, read line by line so that an error can name its line."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from coneopt.errors import InputError
from coneopt_models.tables import Row, split_rows

_VALUE_FIELDS = {"pattern": 0, "integer": 1, "real": 1, "double": 1, "complex": 2}
_MIRRORS: dict[str, Callable[[complex], complex] | None] = {
    "general": None,
    "symmetric": lambda value: value,
    "skew-symmetric": lambda value: -value,
    "hermitian": lambda value: value.conjugate(),
}


def is_matrix_market(text: str) -> bool:
    return text[:1000].lstrip().lower().lstrip("%").startswith("matrixmarket")


def parse_matrix_market(text: str, check_shape: Callable[[int, int], None]) -> sparse.coo_array:
    """The matrix, with both triangles. `check_shape` can refuse it before the entries are read."""
    layout, field, symmetry = _banner(text)
    rows = split_rows(text)
    if not rows or len(rows[0].fields) != (3 if layout == "coordinate" else 2):
        raise InputError("the line with the size of the matrix is missing or incomplete")
    size, body = rows[0], rows[1:]
    height, width = size.whole(0, 1), size.whole(1, 1)
    check_shape(height, width)
    mirror = _MIRRORS[symmetry]
    if mirror and height != width:
        raise size.error(f"a {symmetry} matrix must be square")
    if layout == "coordinate":
        expected, first = size.whole(2), 2
        places = ((row.whole(0, 1, height) - 1, row.whole(1, 1, width) - 1) for row in body)
    else:
        skip = symmetry == "skew-symmetric"
        expected, first = height * (height + 1 - 2 * skip) // 2 if mirror else height * width, 0
        places = ((i, j) for j in range(width) for i in range(j + skip if mirror else 0, height))
    if len(body) != expected:
        raise size.error(f"{expected:,} entries are announced, but {len(body):,} follow")
    values = list(_values(body, first, _VALUE_FIELDS[field]))
    entries: dict[tuple[int, int], complex] = {}
    for row, (i, j), value in zip(body, places, values, strict=True):
        if entries.setdefault((i, j), value) != value:
            raise row.error(f"entry ({i + 1}, {j + 1}) already has another value")
        if mirror and i != j:
            entries[j, i] = mirror(value)
    indices = np.array(list(entries), dtype=np.int64).reshape(-1, 2)
    return sparse.coo_array((np.array(list(entries.values())), indices.T), (height, width))


def _banner(text: str) -> tuple[str, str, str]:
    words = text[:1000].lstrip().partition("\n")[0].lower().split()
    match words[1:]:
        case ["matrix", "coordinate" | "array" as layout, field, symmetry] if (
            field in _VALUE_FIELDS and symmetry in _MIRRORS
        ):
            return layout, field, symmetry
    raise InputError(
        "the first line must read like '%%MatrixMarket matrix coordinate real general'"
    )


def _values(rows: list[Row], first: int, count: int) -> Iterator[complex]:
    for row in rows:
        if len(row.fields) != first + count:
            raise row.error(f"an entry has {first + count} fields here, not {len(row.fields)}")
        if count == 2:
            yield complex(row.real(first), row.real(first + 1))
        else:
            yield row.real(first) if count else 1.0
