"""MATLAB's operations on values: matrices (2-D arrays), text, cells (lists), structs (dicts)."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from coneopt.arrays import Array, Ints
from coneopt_opf.matlab.tokens import ScriptError

MAX_NUMBERS = 50_000_000
_OBJECT_COST = 20
ALL = slice(None)
"""A bare colon as a subscript."""

CONSTANTS = {"pi": math.pi, "inf": math.inf, "nan": math.nan, "true": True, "false": False}
FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "isinf", "isnan")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    "find": lambda mask: _oriented(np.flatnonzero(mask.T) + 1.0, mask),
}
OPERATORS: dict[str, Callable[[Array, Array], Array]] = {
    **dict.fromkeys(("|", "||"), np.logical_or),
    **dict.fromkeys(("&", "&&"), np.logical_and),
    **dict.fromkeys(("*", ".*"), np.multiply),
    **dict.fromkeys(("/", "./"), np.divide),
    **dict.fromkeys(("^", ".^"), np.power),
    "+": np.add,
    "-": np.subtract,
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def matrix(value: Any) -> Array:
    if not isinstance(value, np.ndarray):
        raise ScriptError("a number or a matrix is needed here")
    return value


def numbers(value: Any) -> Array:
    return matrix(value).astype(np.float64, copy=False)


def scalar(value: Any) -> float:
    if matrix(value).size != 1:
        raise ScriptError("a single number is needed here")
    return float(value.item())


class Calculator:
    """The operations that make new matrices, within one budget so that no file exhausts memory."""

    def __init__(self) -> None:
        self._budget = MAX_NUMBERS

    def spend(self, count: float) -> None:
        if not count <= self._budget:
            raise ScriptError(f"the file computes more than the limit of {MAX_NUMBERS:,} numbers")
        self._budget -= int(count)

    def shared(self, value: Any) -> Any:
        """The same value, paid for now because changing one of its entries later copies it."""
        pending = [value]
        while pending:
            part = pending.pop()
            self.spend(_OBJECT_COST + getattr(part, "size", 0))
            pending += part.values() if isinstance(part, dict) else ()
        return value

    def apply(self, function: Callable[[Array], Array], value: Any) -> Array:
        self.spend(matrix(value).size)
        return function(numbers(value))

    def combine(self, operator: str, left: Any, right: Any) -> Array:
        left, right = numbers(left), numbers(right)
        single = (left.size == 1, right.size == 1)
        if not {"*": any(single), "/": single[1], "^": all(single)}.get(operator, True):
            raise ScriptError(f"'{operator}' between matrices is not supported; '.{operator}' is")
        try:
            self.spend(math.prod(np.broadcast_shapes(left.shape, right.shape)))
        except ValueError:
            raise ScriptError(f"the sizes {left.shape} and {right.shape} do not agree") from None
        return OPERATORS[operator](left, right)

    def range(self, first: float, step: float, last: float) -> Array:
        count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
        self.spend(count)
        return first + step * np.arange(count)[None, :]

    def join(self, parts: Sequence[Any], axis: int) -> Array:
        filled = [part for part in parts if matrix(part).size]
        if len({part.shape[1 - axis] for part in filled}) > 1:
            raise ScriptError("the parts of the matrix do not fit together")
        self.spend(sum(part.size for part in filled))
        return np.concatenate(filled, axis) if filled else np.empty((0, 0))

    def select(self, table: Any, subscripts: Sequence[Any]) -> Array:
        rows, columns = self._places(matrix(table), subscripts)
        return table[np.ix_(rows, columns)]

    def replaced(self, table: Any, subscripts: Sequence[Any], value: Any) -> Array:
        """A copy of `table` after `table(subscripts) = value`, where `[]` deletes rows."""
        rows, columns = self._places(matrix(table), subscripts)
        shape = (len(rows), len(columns))
        if matrix(value).shape == (0, 0) and subscripts[-1] is ALL:
            return np.delete(table, rows, axis=0)
        if value.size != 1 and value.shape != shape:
            if not (1 in shape and value.shape == shape[::-1]):
                raise ScriptError(f"a value of size {value.shape} cannot fill a part of {shape}")
            value = value.T
        result = table.astype(np.float64)
        result[np.ix_(rows, columns)] = value
        return result

    def _places(self, table: Array, subscripts: Sequence[Any]) -> tuple[Ints, Ints]:
        if len(subscripts) == 1 and 1 in table.shape and subscripts[0] is not ALL:
            subscripts = [ALL, *subscripts] if len(table) == 1 else [*subscripts, ALL]
        if len(subscripts) != 2:
            raise ScriptError("a matrix needs a row and a column subscript")
        rows, columns = map(_positions, subscripts, table.shape)
        self.spend(len(rows) * len(columns))
        return rows, columns


def _positions(subscript: Any, length: int) -> Ints:
    if subscript is ALL:
        return np.arange(length)
    places = matrix(subscript).T.ravel()
    if places.dtype == bool:
        places = np.flatnonzero(places) + 1
    wrong = (places != np.round(places)) | (places < 1) | (places > length)
    if wrong.any():
        raise ScriptError(f"the subscript {places[wrong][0]:g} is not one of 1 to {length}")
    return places.astype(np.int64) - 1


def _oriented(vector: Array, like: Array) -> Array:
    return vector[None, :] if len(like) == 1 else vector[:, None]
