"""A case as its file states it: MATPOWER's tables, in MW, MVAr and degrees."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from coneopt.arrays import Array, Floats
from coneopt.errors import InputError
from coneopt_opf.columns import Branch, Bus, BusType, Cost, DcLine, Gen

# For each table: its columns, how many it must have, and how many it is padded to.
_TABLES: dict[str, tuple[type[IntEnum], int, int]] = {
    "bus": (Bus, 13, 13),
    "gen": (Gen, 10, 16),
    "branch": (Branch, 11, 13),
    "gencost": (Cost, 4, 4),
    "dcline": (DcLine, 17, 17),
    "dclinecost": (Cost, 4, 4),
}
_SOLVED_VERSION_ONE_WIDTHS = {"gen": (14,), "branch": (15, 17)}
_HUGE = 1e20
"""Numbers from here on stand for infinity, and their inverses for 0, so nothing can overflow."""
_MAY_BE_INFINITE = {"PMIN", "PMAX", "QMIN", "QMAX", "RATE_A", "ANGMIN", "ANGMAX"} | {
    f"Q{limit}{end}" for limit in ("MIN", "MAX") for end in "FT"
}
_WITHOUT_EFFECT = {"BUS_AREA", "VM", "BASE_KV", "ZONE", "PG", "QG", "VG", "MBASE"} | {
    *("RATE_B", "RATE_C", "PF", "PT", "QF", "QT", "VF", "VT")
}
_KNOWN_FIELDS = {*_TABLES, "basemva", "version", "bus_name", "gentype", "genfuel", "areas"}
_UNSUPPORTED_FIELDS = {
    "user-defined constraints": ("a",),
    "user-defined costs": ("n", "cw"),
    "reserve requirements": ("reserves",),
    "interface flow limits": ("if",),
    "soft limits": ("softlims",),
    "a meshed DC grid": ("dcbus", "busdc", "bus_dc"),
    "storage units": ("storage",),
    "switches": ("switch",),
    "a three-phase network": ("bus3p",),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """The tables of a case. Absent ones have no rows."""

    name: str
    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    gencost: Floats
    dcline: Floats
    dclinecost: Floats
    bus_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What the case holds that plays no part."""

    def with_load_scale(self, factor: float) -> "Case":
        """This case with every fixed load, active and reactive, times `factor`."""
        if not (factor == 0 or 1 / _HUGE < factor < _HUGE):
            raise InputError(f"the load scale must be 0 or lie from 1e-20 to 1e20, not {factor}")
        bus = self.bus.copy()
        bus[:, [Bus.PD, Bus.QD]] *= factor
        return replace(self, bus=bus)

    def refuse_rows(self, table: str, wrong: Array, reason: str, rows: Any = None) -> None:
        """Raise for the first of the `rows` (by default all) of a table at which `wrong` holds."""
        if wrong.any():
            first = int(np.argmax(wrong))
            row = first if rows is None else rows[first]
            raise InputError(f"{self.name}: {table} row {row + 1}: {reason}")


def case_from_fields(given: Mapping[str, Any], name: str) -> Case:
    """Check the fields of a MATPOWER struct or a PYPOWER dict."""
    fields = {str(key).lower(): value for key, value in given.items()}
    missing = [key for key in ("baseMVA", "bus", "gen", "branch") if key.lower() not in fields]
    if missing:
        raise InputError(f"{name}: not a MATPOWER case, as it has no {', '.join(missing)}")
    for feature, keys in _UNSUPPORTED_FIELDS.items():
        for key in keys:
            if not _is_empty(fields.get(key)):
                raise InputError(f"{name}: field '{key}' asks for {feature}, which is not modelled")
    tables = {key: _table(fields, key, name) for key in _TABLES}
    unused = [key for key in fields if key not in _KNOWN_FIELDS and not _is_empty(fields[key])]
    names = _texts(fields.get("bus_name"))
    if names and len(names) != len(tables["bus"]):
        names, unused = (), [*unused, "bus_name (not one for each bus)"]
    case = Case(
        name=name,
        base_mva=_base_mva(fields["basemva"], name),
        bus_names=names,
        notes=(f"These fields play no part: {', '.join(unused)}.",) if unused else (),
        **tables,
    )
    _check_entries(case)
    _check_references(case)
    return case


def _is_empty(value: Any) -> bool:
    if hasattr(value, "shape"):
        return 0 in value.shape
    return value is None or (hasattr(value, "__len__") and not len(value))


def _texts(value: Any) -> tuple[str, ...]:
    entries = [value] if isinstance(value, str) else value
    return tuple(str(entry).strip() for entry in entries) if np.iterable(entries) else ()


def _real_array(value: Any, what: str) -> Floats:
    try:
        array = np.asarray(value)
        # PYPOWER and pandapower keep real tables in complex arrays.
        if array.dtype.kind in "biufO" or (array.dtype.kind == "c" and not array.imag.any()):
            return np.array(array.real, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} must hold real numbers, in rows of equal length")


def _base_mva(value: Any, name: str) -> float:
    base = _real_array(value, f"{name}: baseMVA")
    if base.size != 1 or not 1 / _HUGE < base.item() < _HUGE:
        raise InputError(f"{name}: baseMVA must be one positive number")
    return float(base.item())


def _table(fields: Mapping[str, Any], key: str, name: str) -> Floats:
    _, least, padded = _TABLES[key]
    if _is_empty(fields.get(key)):
        return np.empty((0, padded))
    table = _real_array(fields[key], f"{name}: {key}")
    if table.ndim != 2 or table.shape[1] < least:
        raise InputError(f"{name}: {key} needs {least} columns, but has {table.shape[-1]}")
    if _version(fields, name) == "1" and table.shape[1] in _SOLVED_VERSION_ONE_WIDTHS.get(key, ()):
        table = table[:, :least]  # Version 1 keeps results where version 2 has further limits.
    table[abs(table) < 1 / _HUGE] = 0.0
    table[abs(table) >= _HUGE] *= np.inf
    return np.pad(table, ((0, 0), (0, max(padded - table.shape[1], 0))))


def _version(fields: Mapping[str, Any], name: str) -> str:
    """As stated, or else as MATPOWER guesses it, from the width of the generator table."""
    if "version" not in fields:
        narrow = _real_array(fields["gen"], f"{name}: gen").shape[-1] <= Gen.APF
        return "1" if narrow else "2"
    version = "".join(map(str, np.ravel(fields["version"]))).removesuffix(".0")
    if version not in ("1", "2"):
        raise InputError(f"{name}: case format version {version[:20]!r} is not 1 or 2")
    return version


def _check_entries(case: Case) -> None:
    if not len(case.bus):
        raise InputError(f"{case.name}: the bus table is empty")
    for key, (columns, _, padded) in _TABLES.items():
        for column in columns:
            if column < padded and column.name not in _WITHOUT_EFFECT:
                values = getattr(case, key)[:, column]
                case.refuse_rows(key, np.isnan(values), f"{column.name} is NaN")
                if column.name not in _MAY_BE_INFINITE:
                    case.refuse_rows(key, np.isinf(values), f"{column.name} must be finite")
    known_type = np.isin(case.bus[:, Bus.BUS_TYPE], list(BusType))
    case.refuse_rows("bus", ~known_type, "BUS_TYPE must be 1, 2, 3 or 4")


def _check_references(case: Case) -> None:
    numbers = case.bus[:, Bus.BUS_I]
    whole = (numbers == np.round(numbers)) & (abs(numbers) < 2**53)
    case.refuse_rows("bus", ~whole, "BUS_I must be a whole number")
    repeated = np.ones(len(numbers), dtype=bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    case.refuse_rows("bus", repeated, f"bus {numbers[np.argmax(repeated)]:.0f} is listed twice")
    for key, ends in (("gen", 1), ("branch", 2), ("dcline", 2)):
        for named in getattr(case, key)[:, :ends].T:
            if (unknown := ~np.isin(named, numbers)).any():
                case.refuse_rows(key, unknown, f"there is no bus {named[unknown][0]:.15g}")
    for key, table, multiples in (("gencost", "gen", (1, 2)), ("dclinecost", "dcline", (1,))):
        rows, needed = len(getattr(case, key)), len(getattr(case, table))
        if rows and rows not in [needed * multiple for multiple in multiples]:
            raise InputError(f"{case.name}: {key} has {rows} rows, but {table} has {needed}")
