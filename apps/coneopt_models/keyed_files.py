"""Tables of named values from JSON and TOML text."""

import json
import tomllib
from typing import Any

from coneopt.errors import InputError

_SPELLINGS = {"minimise": "minimize", "maximise": "maximize", "p": "P"}


def parse_table(text: str) -> Any:
    is_json = text.lstrip().startswith("{")
    try:
        return json.loads(text) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid {'JSON' if is_json else 'TOML'}: {error}") from None


def with_keys(table: Any, known: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"a table with the keys {', '.join(known)} is needed")
    keyed = {_SPELLINGS.get(key.lower(), key.lower()): value for key, value in table.items()}
    if len(keyed) < len(table):
        raise InputError(f"one of the keys {', '.join(table)} is given twice")
    for key in keyed:
        if key not in known:
            raise InputError(f"unknown key {key!r}; the keys are {', '.join(known)}")
    return keyed
