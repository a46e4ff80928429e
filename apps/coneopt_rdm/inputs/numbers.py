"""Numbers as people and Fortran programs write them."""

import math
import re

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_SPELLINGS = str.maketrans("EDd−", "eee-")


def as_number(word: str) -> float | None:
    """The finite number that a word spells, or None."""
    word = word.translate(_SPELLINGS)
    if _DECIMAL.fullmatch(word) and math.isfinite(float(word)):
        return float(word)
    return None
