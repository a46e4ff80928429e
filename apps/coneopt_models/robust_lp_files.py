"""Robust linear programs from JSON and TOML files."""

from typing import Any

from coneopt.errors import InputError
from coneopt.files import PathLike, read_text
from coneopt_models.keyed_files import parse_table, with_keys
from coneopt_models.robust_lp import RobustConstraint, RobustLP
from coneopt_models.tables import MAX_TEXT_BYTES, naming


def read_robust_lp(path: PathLike) -> RobustLP:
    """Read `minimize` or `maximize`, `constraints`, `lower` and `upper` from JSON or TOML."""
    text = read_text(path, MAX_TEXT_BYTES)
    with naming(path):
        table = with_keys(
            parse_table(text), ("minimize", "maximize", "constraints", "lower", "upper")
        )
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


def _constraint(number: int, entry: Any) -> RobustConstraint:
    try:
        table = with_keys(entry, ("a", "sense", "b", "P", "radius"))
        for key in ("a", "sense", "b"):
            if key not in table:
                raise InputError(f"{key!r} is missing")
        return RobustConstraint(**table)
    except InputError as error:
        raise InputError(f"constraint {number}: {error}") from None
