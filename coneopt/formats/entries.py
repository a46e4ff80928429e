"""Entries that a file gives more than once."""

import numpy as np

from coneopt.arrays import Array, Ints
from coneopt.formats.text import Table


def distinct_entries(table: Table, symmetric: bool) -> tuple[Ints, Array]:
    """A table's indices and values. A repeat is refused: solvers differ on whether to add it.

    If `symmetric`, the last two indices are a row and a column. An entry may then be given in
    either triangle, or in both if they agree, and is returned once, in the upper one.
    """
    index, values = table.index, table.values
    lower = index[-2] > index[-1] if symmetric else np.zeros(len(values), dtype=bool)
    if lower.any():
        index = np.vstack([index[:-2], np.sort(index[-2:], axis=0)])
        values = np.where(lower, values.conj(), values)
    if _surely_distinct(index):
        return index, values
    order = np.lexsort((lower, *index[::-1]))
    same = np.flatnonzero(~np.diff(index[:, order]).any(axis=0))
    earlier, later = order[same], order[same + 1]
    clash = (lower[earlier] == lower[later]) | (values[earlier] != values[later])
    if clash.any():
        first, second = sorted([earlier[clash][0], later[clash][0]])
        raise table.lines.error(
            f"this entry was already given on line {table.line_of(first)}", table.line_of(second)
        )
    return np.delete(index, later, axis=1), np.delete(values, later)


def _surely_distinct(index: Ints) -> bool:
    """Whether the columns differ, judged by one key each; keys may wrap round and collide."""
    key = index[0]
    for column in index[1:]:
        key = key * (column.max(initial=0) + 1) + column
    key = np.sort(key, kind="stable")
    return bool((key[1:] != key[:-1]).all())
