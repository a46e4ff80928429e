"""The largest input that the readers accept."""

from coneopt.memory import require_memory

MAX_COUNT = 10**8
"""Of rows, variables, blocks or entries, and the order of a block."""
MAX_MAGNITUDE = 1e150
"""Of any number, so that its square is finite."""

# A solve holds at least c, x, z and a step in each.
_BYTES_PER_COORDINATE = 6 * 8


def require_dimension(coordinates: float, place: str) -> None:
    """Refuse a header whose cones could not be held, before anything is made for them."""
    require_memory(_BYTES_PER_COORDINATE * coordinates, f"{place}: a problem of this size")
