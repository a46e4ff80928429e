"""The largest input that the readers accept."""

from coneopt.memory import require_memory

MAX_COUNT = 10**8
"""Of rows, variables, blocks or entries, and the order of a block."""
MAX_MAGNITUDE = 1e150
"""Of any number, so that its square is finite."""

# A solve holds at least c, x, z and a step in each. Sparse maps between layouts take more.
_BYTES_PER_COORDINATE = 48
_BYTES_PER_MAPPED_COORDINATE = 200


def require_dimension(coordinates: float, place: str, mapped: bool = True) -> None:
    """Refuse a header whose cones could not be held, before anything is made for them."""
    each = _BYTES_PER_MAPPED_COORDINATE if mapped else _BYTES_PER_COORDINATE
    require_memory(each * coordinates, f"{place}: a problem of this size")
