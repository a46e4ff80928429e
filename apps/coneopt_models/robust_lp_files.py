"""Robust linear programs from JSON and TOML files."""

import json
import tomllib
from typing import Any

from coneopt.errors import InputError
from coneopt.files import PathLike, read_text
from coneopt_models.robust_lp import RobustConstraint, RobustLP
from coneopt_models.tables import MAX_TEXT_BYTES, naming

_SPELLINGS = {"minimise": "minimize", "maximise": "maximize", "p": "P"}


def read_robust_lp(path: PathLike) -> RobustLP:
    """Read `minimize` or `maximize`, `constraints`, `lower` and `upper` from JSON or TOML."""
    text = read_text(path, MAX_TEXT_BYTES)
    with naming(path):
        table = _keyed(_parse(text), ("minimize", "maximize", "constraints", "lower", "upper"))
        maximise = "maximize" in table
        if maximise == ("minimize" in table):
            raise InputError("give the objective as either 'minimize' or 'maximize'")
        entries = table.get("constraints", [])
        if not isinstance(entries, list):
            raise InputError("'constraints' must be a list")
        return RobustLP(
            table["maximize" if maximise else "minimize"],
            [_constraint(k, entry) for k, entry in enumerate(entries, 1)],
            table.get("lower"),
            table.get("upper"),
            maximise,
        )


def _parse(text: str) -> Any:
    is_json = text.lstrip().startswith("{")
    try:
        return json.loads(text) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid {'JSON' if is_json else 'TOML'}: {error}") from None


def _keyed(table: Any, known: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"a table with the keys {', '.join(known)} is needed")
    keyed = {_SPELLINGS.get(key.lower(), key.lower()): value for key, value in table.items()}
    if len(keyed) < len(table):
        raise InputError(f"one of the keys {', '.join(table)} is given twice")
    for key in keyed:
        if key not in known:
            raise InputError(f"unknown key {key!r}; the keys are {', '.join(known)}")
    return keyed


def _constraint(number: int, entry: Any) -> RobustConstraint:
    try:
        table = _keyed(entry, ("a", "sense", "b", "P", "radius"))
        for key in ("a", "sense", "b"):
            if key not in table:
                raise InputError(f"{key!r} is missing")
        return RobustConstraint(**table)
    except InputError as error:
        raise InputError(f"constraint {number}: {error}") from None
