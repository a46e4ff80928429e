"""Results by bus, generator, branch and DC line, in the rows and units of the case."""

import csv
import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from coneopt.arrays import Array, Floats, Ints
from coneopt.errors import InputError
from coneopt.files import PathLike, write_text
from coneopt_opf.columns import Branch, Bus, DcLine, Gen
from coneopt_opf.findings import BindingLimit, Infeasibility
from coneopt_opf.grid import Grid, OperatingPoint, State
from coneopt_opf.relaxation import Estimate

Table: TypeAlias = dict[str, Array]
"""Columns by name. NaN stands for a value that is not known or does not apply."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def equipment_tables(
    grid: Grid, point: OperatingPoint | None, estimate: Estimate | None
) -> dict[str, Table]:
    unknown = State(np.full(grid.network.size, np.nan + 0j), np.full(grid.devices.size, np.nan))
    point = point or OperatingPoint(unknown)
    return {
        "buses": _buses(grid, point, estimate),
        "generators": _generators(grid, point.state.dispatch),
        "branches": _branches(grid, point.state.voltage),
        "dc_lines": _dc_lines(grid, point.state.dispatch),
    }


def limit_table(binding: tuple[BindingLimit, ...], infeasibility: Infeasibility | None) -> Table:
    rows: list[tuple[Any, ...]] = [(*limit, None) for limit in binding]
    if infeasibility:
        loads = {f"load at bus {bus}": weight for bus, weight in infeasibility.buses.items()}
        rows += [(name, None, "", w) for name, w in (loads | infeasibility.limits).items()]
    kinds = {"limit": str, "price": float, "per": str, "certificate_weight": float}
    return {
        name: np.array([row[k] for row in rows], dtype=kind)
        for k, (name, kind) in enumerate(kinds.items())
    }


def write_csv(tables: Mapping[str, Table], folder: PathLike) -> None:
    """Write each table to NAME.csv in a folder, which is made if need be."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder ({error.strerror})") from None
    for name, table in tables.items():
        text = io.StringIO()
        cells = [map(_cell, column.tolist()) for column in table.values()]
        csv.writer(text).writerows([table, *zip(*cells, strict=True)])
        write_text(Path(folder, f"{name}.csv"), text.getvalue())


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # The apostrophe keeps a spreadsheet from running a bus's name as a formula.
        return f"'{value}" if value.lstrip().startswith(_FORMULA_STARTS) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value + 0.0:.12g}"
    return int(value)


def _in_all_rows(table: Floats, rows: Ints, **columns: Floats) -> Table:
    """Columns that are known for the `rows` in service, spread over all rows of a table."""
    spread: Table = {"in_service": np.isin(np.arange(len(table)), rows)}
    for name, values in columns.items():
        spread[name] = np.full(len(table), np.nan)
        spread[name][rows] = values
    return spread


def _ends(kind: str, table: Floats) -> Table:
    tail, head = table[:, :2].astype(np.int64).T
    return {kind: np.arange(len(table)) + 1, "from_bus": tail, "to_bus": head}


def _buses(grid: Grid, point: OperatingPoint, estimate: Estimate | None) -> Table:
    case, network = grid.case, grid.network

    def per_mw(prices: Floats | None) -> list[Floats]:
        return np.split(np.full(2 * network.size, np.nan if prices is None else prices), 2)

    active, reactive = np.divide(per_mw(point.prices), network.base)
    relaxed = per_mw(estimate.prices if estimate else None)[0] / network.base
    return {
        "bus": case.bus[:, Bus.BUS_I].astype(np.int64),
        "name": np.array(case.bus_names or [""] * len(case.bus), dtype=object),
        "load_mw": case.bus[:, Bus.PD],
        "load_mvar": case.bus[:, Bus.QD],
        "voltage_min_pu": case.bus[:, Bus.VMIN],
        "voltage_max_pu": case.bus[:, Bus.VMAX],
    } | _in_all_rows(
        case.bus,
        network.bus_rows,
        voltage_pu=abs(point.state.voltage),
        angle_deg=np.degrees(np.angle(point.state.voltage)),
        price_per_mw=active,
        price_per_mvar=reactive,
        relaxed_price_per_mw=relaxed,
        rank_ratio=estimate.rank_ratios if estimate else np.full(network.size, np.nan),
    )


def _generators(grid: Grid, dispatch: Floats) -> Table:
    gen, devices, cost = grid.case.gen, grid.devices, grid.costs.of_each(dispatch)
    return {
        "generator": np.arange(len(gen)) + 1,
        "bus": gen[:, Gen.GEN_BUS].astype(np.int64),
        "p_min_mw": gen[:, Gen.PMIN],
        "p_max_mw": gen[:, Gen.PMAX],
        "q_min_mvar": gen[:, Gen.QMIN],
        "q_max_mvar": gen[:, Gen.QMAX],
    } | _in_all_rows(
        gen,
        devices.gen_rows,
        p_mw=dispatch[devices.active] * grid.network.base,
        q_mvar=dispatch[devices.reactive] * grid.network.base,
        cost=cost[devices.active] + cost[devices.reactive],
    )


def _branches(grid: Grid, voltage: Array) -> Table:
    branch, network = grid.case.branch, grid.network
    sent, returned = np.split(network.flows(voltage) * network.base, 2)
    rating = branch[:, Branch.RATE_A]
    rating = np.where((rating > 0) & np.isfinite(rating), rating, np.nan)
    return (_ends("branch", branch) | {"rating_mva": rating}) | _in_all_rows(
        branch,
        network.branch_rows,
        p_from_mw=sent.real,
        q_from_mvar=sent.imag,
        p_to_mw=returned.real,
        q_to_mvar=returned.imag,
        loss_mw=(sent + returned).real,
        loading_percent=100 * np.maximum(abs(sent), abs(returned)) / rating[network.branch_rows],
        angle_deg=np.degrees(network.angle_differences(voltage)),
    )


def _dc_lines(grid: Grid, dispatch: Floats) -> Table:
    lines, devices = grid.case.dcline, grid.devices
    power = dispatch * grid.network.base
    standing, rate = lines[devices.dc_rows][:, [DcLine.LOSS0, DcLine.LOSS1]].T
    loss = standing + rate * power[devices.dc_active]
    return _ends("dc_line", lines) | _in_all_rows(
        lines,
        devices.dc_rows,
        p_sent_mw=power[devices.dc_active],
        p_delivered_mw=power[devices.dc_active] - loss,
        q_from_mvar=power[devices.dc_from],
        q_to_mvar=power[devices.dc_to],
        loss_mw=loss,
    )
