"""Quadratically constrained programs from JSON and TOML files."""

from typing import Any

import numpy as np
from scipy import sparse

from coneopt.errors import InputError
from coneopt.files import PathLike, read_text
from coneopt_models.checks import checked_array, require_whole
from coneopt_models.keyed_files import parse_table, with_keys
from coneopt_models.qcqp import QCQP, require_variables
from coneopt_models.quadratics import Quadratic, QuadraticConstraint
from coneopt_models.tables import MAX_TEXT_BYTES, naming, parse_number

_KEYS = ("minimize", "maximize", "constraints", "lower", "upper", "variables", "complex")
_PARTS = ("quadratic", "linear", "constant")


def read_qcqp(path: PathLike) -> QCQP:
    """Read a program from JSON or TOML; docs/qcqp.md describes the keys."""
    text = read_text(path, MAX_TEXT_BYTES)
    with naming(path):
        table = with_keys(parse_table(text), _KEYS)
        goals = [key for key in ("minimize", "maximize") if key in table]
        if len(goals) != 1:
            raise InputError("give the objective as either 'minimize' or 'maximize'")
        size, entries = table.get("variables"), table.get("constraints", [])
        if size is not None:
            require_whole("variables", size, 1)
            require_variables(size)
        if not isinstance(entries, list):
            raise InputError("'constraints' must be a list")
        if not isinstance(table.get("complex", False), bool):
            raise InputError("'complex' must be true or false")
        with naming("the objective"):
            objective = _function(with_keys(table[goals[0]], _PARTS), size)
        return QCQP(
            objective,
            [_constraint(k, entry, size) for k, entry in enumerate(entries, 1)],
            table.get("lower"),
            table.get("upper"),
            maximise=goals == ["maximize"],
            complex=table.get("complex", False),
        )


def _constraint(number: int, entry: Any, size: int | None) -> QuadraticConstraint:
    with naming(f"constraint {number}"):
        table = with_keys(entry, (*_PARTS, "sense", "b"))
        if "sense" not in table:
            raise InputError("'sense' is missing")
        return QuadraticConstraint(_function(table, size), table["sense"], table.get("b", 0.0))


def _function(table: dict[str, Any], size: int | None) -> Quadratic:
    quadratic, linear = table.get("quadratic"), table.get("linear")
    function = Quadratic(
        _from_entries("quadratic", quadratic, 2, size)
        if isinstance(quadratic, dict)
        else _numbers(quadratic, 2),
        _from_entries("linear", linear, 1, size).toarray()
        if isinstance(linear, dict)
        else _numbers(linear, 1),
        table.get("constant", 0.0),
    )
    if size is not None and function.size not in (None, size):
        raise InputError(f"it has {function.size} variables, but 'variables' says {size}")
    return function


def _numbers(value: Any, depth: int) -> Any:
    """Nested lists with their texts, such as "1-2j", read as numbers."""
    if isinstance(value, list) and depth:
        return [_numbers(item, depth - 1) for item in value]
    if not isinstance(value, str):
        return value
    number = parse_number(value)
    if number is None:
        raise InputError(f"{value[:40]!r} is not a number")
    return number


def _from_entries(name: str, table: Any, dimensions: int, size: int | None) -> sparse.coo_array:
    """A sparse array from rows of indices, counted from 1, and a value. Repeats add up."""
    if size is None:
        raise InputError(f"{name} is given by its entries, so 'variables' is needed")
    listed = _numbers(with_keys(table, ("entries",)).get("entries", []), 2)
    if listed == []:
        return sparse.coo_array((size,) * dimensions)
    rows = checked_array(f"the entries of {name}", listed, 2, allow_complex=True)
    if rows.shape[1] != dimensions + 1:
        layout = "[row, column, value]" if dimensions == 2 else "[index, value]"
        raise InputError(f"each entry of {name} must be {layout}")
    indices = rows[:, :-1]
    wrong = (indices != np.clip(indices.real.round(), 1, size)).any(axis=1)
    if wrong.any():
        raise InputError(
            f"entry {wrong.argmax() + 1} of {name}: indices are whole numbers from 1 to {size}"
        )
    place = tuple(indices.real.astype(np.int64).T - 1)
    return sparse.coo_array((rows[:, -1], place), shape=(size,) * dimensions)
